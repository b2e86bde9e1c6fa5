"""The belief's arithmetic, against sampling and against plain matrices."""

import numpy as np
import pytest

from controller.methods.adaptive.inference.belief import Belief
from controller.methods.adaptive.inference.detector import Detector
from controller.methods.adaptive.inference.likelihood import NoiseModel, linearise
from controller.methods.adaptive.inference.prior import Prior
from controller.methods.adaptive.inference.propagation import Sites
from tests.support.offline import gaussian

CLEAN = NoiseModel(np.array([0.0, 1.0]), np.full(2, 1e-4), np.zeros(2), flips=0.0)


def errors_of(belief):
    return belief.deviations(np.eye(belief.loadings(np.ones((1, belief.size))).shape[1]))


def covariance(belief):
    root = errors_of(belief).view(float)
    return root.T @ root


def taught(rng, rows, antennas, bits):
    """A belief after some arbitrary bits about one or two beams, with their sites."""
    size = rows * antennas
    prior = Prior(gaussian(rng, size), rng.uniform(0.1, 0.3, size), 0.3 * gaussian(rng, 3, size))
    belief, sites = Belief(prior, antennas), Sites()
    for sign in rng.choice([-1.0, 1.0], bits):
        pair = gaussian(rng, rng.choice([2, 4]), size)
        sites.add(pair, sign, belief.observe(pair, sign, CLEAN).site)
    return belief, sites, prior


@pytest.mark.parametrize("seed", range(5))
def test_the_linear_fit_has_the_sampled_mean_and_variance(seed):
    rng = np.random.default_rng(seed)
    mean, root = rng.normal(size=4), 0.5 * rng.normal(size=(4, 4))
    rises = (mean + rng.normal(size=(200_000, 4)) @ root) ** 2 @ [1, 1, -1, -1]
    fit = linearise(mean[None], (root.T @ root)[None])
    assert (fit.now - fit.before)[0] == pytest.approx(rises.mean(), abs=0.02 * rises.std())
    assert (fit.explained + fit.residual)[0] == pytest.approx(rises.var(), rel=0.04)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_bit_moves_the_belief_as_it_does_the_samples(sign):
    rng = np.random.default_rng(1)
    mean = np.exp(2j * np.pi * rng.random(3))
    belief, pair = Belief(Prior(mean, np.full(3, 0.01)), 1), np.eye(3, dtype=complex)[:2]
    samples = mean + 0.1 * gaussian(rng, 200_000, 3)
    kept = samples[sign * (np.abs(samples[:, 0]) - np.abs(samples[:, 1])) > 0]
    belief.observe(pair, sign, CLEAN)
    assert np.abs(belief.mean - mean).max() > 0.03
    assert np.allclose(belief.mean, kept.mean(axis=0), atol=2e-3)
    assert np.allclose(
        covariance(belief), np.cov(kept.view(float).T), atol=3e-4
    )  # the bit removes 1.6e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_sites_rebuild_the_same_belief(seed):
    belief, sites, prior = taught(np.random.default_rng(seed), 3, 2, bits=20)
    rebuilt = Belief(prior, 2)
    sites.rebuild(rebuilt, prior)
    assert np.allclose(rebuilt.mean, belief.mean, atol=1e-4)
    assert np.allclose(covariance(rebuilt), covariance(belief), atol=1e-5)


@pytest.mark.parametrize(("rows", "antennas"), [(5, 1), (5, 3), (180, 3)])
def test_row_moments_match_the_covariance(rows, antennas):
    rng = np.random.default_rng(2)
    belief, beam = taught(rng, rows, antennas, bits=10)[0], gaussian(rng, antennas)
    beam /= np.linalg.norm(beam)
    assert (belief.blocks > 1) == (rows > 100)
    errors = errors_of(belief).reshape(-1, rows, antennas) @ beam
    variance, pseudo = belief.row_moments(beam)
    assert np.allclose(variance, (np.abs(errors) ** 2).sum(axis=0), atol=1e-5)
    assert np.allclose(pseudo, (errors**2).sum(axis=0), atol=1e-5)


def test_widening_mixes_in_the_prior():
    belief, _, prior = taught(np.random.default_rng(3), 3, 2, bits=20)
    expected = 0.75 * covariance(belief) + 0.25 * prior.covariance()
    belief.widen(prior, 0.25)
    assert np.allclose(covariance(belief), expected, atol=1e-6)


@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_the_detector_finds_the_reading_noise(noise):
    rng, detector = np.random.default_rng(4), Detector()
    for rise in rng.choice([-1, 1], 600) * 10 ** rng.uniform(-3, -0.3, 600):
        detector.weigh(1 + rise / 2, 1 - rise / 2, 0.0, np.sign(rise + noise * rng.normal()))
    _, variance = detector.noise.at(np.ones(1), 1.0)
    assert 0.6 * noise < np.sqrt(variance[0]) < 1.7 * noise
