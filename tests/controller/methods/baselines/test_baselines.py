import numpy as np
import pytest

from controller.methods import create_method
from drivers.interfaces import Capabilities
from tests.support.offline import play, power, rayleigh_channel, share

ONE_BIT = {"states": [1, -1], "static_path": True}


def runs(name, bench, budget=None, count=7):
    capabilities = Capabilities(**{"antennas": 4, "groups": 8, **bench})
    for seed in range(count):
        channel, direct = rayleigh_channel(
            seed, capabilities.groups, capabilities.antennas, direct=float(capabilities.static_path)
        )
        method = create_method(name, capabilities, seed=seed, budget=budget)
        play(method, channel, direct)
        yield method, channel, direct


@pytest.mark.parametrize(
    ("name", "bench", "budget", "least"),
    [
        ("greedy", {}, None, 0.98),
        ("greedy", {"max_beams": 1}, None, 0.95),
        ("greedy", {"groups": 1, "antennas": 16}, None, 0.99),
        ("greedy", {"states": np.exp(2j * np.pi * np.arange(64) / 64)}, None, 0.98),
        ("greedy", {"states": [1, 1j, -1, -1j], "peak_hold": True}, None, 0.9),
        ("greedy", ONE_BIT, None, 0.9),
        ("greedy", {**ONE_BIT, "max_beams": 1}, None, 0.85),
        ("greedy", {**ONE_BIT, "groups": 256, "antennas": 1}, 400, 0.85),
        ("greedy", {}, 100, 0.8),
        ("vote", {}, None, 0.8),
        ("vote", ONE_BIT, None, 0.9),
        ("vote", {**ONE_BIT, "max_beams": 1}, None, 0.85),
        ("vote", {"states": [1, -1], "antennas": 1, "groups": 16}, None, 0.8),
        ("vote", ONE_BIT, 150, 0.7),
    ],
)
def test_lab_baselines_learn_both_surface_and_beam(name, bench, budget, least):
    count = 5 if bench.get("groups", 8) > 100 else 25
    assert np.median([share(*run) for run in runs(name, bench, budget, count)]) > least


def test_greedy_ends_where_no_single_flip_helps():
    for method, channel, direct in runs("greedy", {**ONE_BIT, "antennas": 1, "groups": 32}):
        best = method.best()
        flipped = best.reflection * (1 - 2 * np.eye(32))
        rivals = [power(channel, direct, best.beams, pattern) for pattern in flipped]
        assert max(rivals) < power(channel, direct, best.beams, best.reflection)


@pytest.mark.parametrize(("peak_hold", "intervals"), [(True, 11), (False, 20)])
def test_greedy_confirms_an_optimum_in_one_sweep(peak_hold, intervals):
    capabilities = Capabilities(antennas=1, groups=10, peak_hold=peak_hold, **ONE_BIT)
    assert len(play(create_method("greedy", capabilities), np.ones((10, 1)), 1)) == intervals


def test_greedy_does_not_chase_a_dead_group():
    capabilities = Capabilities(antennas=1, groups=3, peak_hold=True, **ONE_BIT)
    assert len(play(create_method("greedy", capabilities), np.array([[1], [0], [1]]), 1)) <= 7


@pytest.mark.parametrize("peak_hold", [False, True])
def test_beam_training_finds_the_best_pair_of_codewords(peak_hold):
    for method, channel, direct in runs("beam-training", {"peak_hold": peak_hold}):
        pairs = np.abs(np.fft.fft2(channel)) ** 2 / 4
        best = method.best()
        assert power(channel, direct, best.beams, best.reflection) / pairs.max() == pytest.approx(1)


def test_beam_training_tries_no_rounded_codeword_twice():
    capabilities = Capabilities(antennas=1, groups=8, peak_hold=True, **ONE_BIT)
    probes = play(create_method("beam-training", capabilities), *rayleigh_channel(0, 8, 1))
    assert len({probe.reflection.tobytes() for probe in probes}) == len(probes) > 8


def test_random_is_isotropic_and_asks_nothing():
    first, second = (method for method, _, _ in runs("random", {"power_w": 2.0}, count=2))
    assert first.intervals == 0
    assert np.allclose(first.best().beams @ first.best().beams.conj().T, np.eye(4) / 2)
    assert not np.allclose(first.best().reflection, second.best().reflection)
