"""The Gram matrix's features, and what bits teach about it."""

import numpy as np

from controller import Capabilities
from controller.methods.adaptive.history import History
from controller.methods.adaptive.inference.gram import GramLearner, features, matrices
from controller.methods.adaptive.space import IsotropicSpace
from tests.support.offline import gaussian


def test_features_and_matrices_give_the_same_energy():
    rng = np.random.default_rng(0)
    weights, patterns = rng.normal(size=25), gaussian(rng, 7, 5)
    gram = matrices(weights, 5)[0]
    assert np.allclose(gram, gram.conj().T)
    assert np.allclose(features(patterns) @ weights, ((patterns @ gram) * patterns.conj()).sum(1))


def test_random_comparisons_teach_the_energy_of_other_patterns():
    rng, history = np.random.default_rng(1), History()
    space, channel = IsotropicSpace(Capabilities(antennas=3, groups=4)), gaussian(rng, 4, 3)
    reference = 0.0
    for _ in range(200):
        probe = space.probe(space.random(rng, 1), rng.uniform(0.3, 1))
        energy = np.linalg.norm(probe.reflection @ channel @ probe.beams) ** 2
        history.add(probe, energy >= reference)
        reference = energy
    others = space.random(rng, 50).patterns
    expected = features(others) @ GramLearner(space, 3, history).mean
    assert np.corrcoef(expected, np.linalg.norm(others @ channel, axis=1) ** 2)[0, 1] > 0.98
