import itertools

import numpy as np
import pytest

from controller.numerics.design import by_coordinate_descent, by_projection, by_relaxation
from controller.numerics.ideal import (
    aligned,
    best_reflection,
    ideal_setting,
    multi_start_reflection,
)
from drivers.interfaces import Capabilities
from tests.support.offline import gaussian, power, rayleigh_channel

TABLES = {
    "1-bit": ([1, -1], 13),
    "2-bit": ([1, 1j, -1, -1j], 7),
    "3-bit": (np.exp(2j * np.pi * np.arange(8) / 8), 4),
    "uneven": ([0.9, 0.6 * np.exp(2.4j)], 13),
    "on and off": ([1, 0], 12),
    "uneven with off": ([1, 0.3j, -0.7 - 0.2j, 0], 6),
}


def gain(reflection, channel, direct):
    return np.linalg.norm(reflection @ channel + direct) ** 2


def cases(groups, count):
    for seed in range(count):
        yield rayleigh_channel(seed, groups, (1, 4, 8)[seed % 3], direct=(0, 0.5, 0, 2)[seed % 4])


@pytest.mark.parametrize("search", [best_reflection, multi_start_reflection, by_coordinate_descent])
@pytest.mark.parametrize("table", TABLES)
def test_searches_find_the_exhaustive_optimum(table, search):
    states, groups = TABLES[table]
    every = np.array(list(itertools.product(states, repeat=groups)))
    for channel, direct in cases(groups, 12):
        optimum = np.linalg.norm(every @ channel + direct, axis=1).max() ** 2
        found = search(channel, direct, np.array(states, dtype=complex))
        assert np.isin(found, states).all()
        assert gain(found, channel, direct) / optimum == pytest.approx(1)


@pytest.mark.parametrize("count", [2, 3, 30])
def test_many_amplitudes_are_aligned_as_a_few_are(count):
    rng = np.random.default_rng(count)
    states, amplitudes = gaussian(rng, count), gaussian(rng, 600, 1000)
    assert np.array_equal(aligned(amplitudes, states)[0], aligned(amplitudes[0], states))


def test_one_antenna_and_any_phase_has_a_closed_form():
    channel, direct = rayleigh_channel(0, 200, 1, direct=1)
    setting = ideal_setting(channel, direct, Capabilities(antennas=1, groups=200, power_w=3))
    closed_form = 3 * (np.abs(channel).sum() + abs(direct[0])) ** 2
    assert power(channel, direct, *setting) / closed_form == pytest.approx(1)


def test_the_ideal_lies_between_the_relaxations_answer_and_its_bound():
    tightness = []
    for channel, direct in cases(8, 8):
        ideal = gain(best_reflection(channel, direct, None), channel, direct)
        reflection, bound = by_relaxation(channel, direct, None)
        assert np.allclose(np.abs(reflection), 1)
        assert 0.99 * ideal <= gain(reflection, channel, direct) <= ideal * (1 + 1e-6)
        assert ideal <= bound * (1 + 1e-9)
        tightness.append(ideal / bound)
    assert np.median(tightness) > 0.999


@pytest.mark.parametrize("table", TABLES)
def test_the_bound_holds_for_state_tables(table):
    states, groups = TABLES[table]
    states = 1.5 * np.array(states, dtype=complex)
    channel, direct = rayleigh_channel(1, groups, 3, direct=1)
    reflection, bound = by_relaxation(channel, direct, states)
    ideal = gain(best_reflection(channel, direct, states), channel, direct)
    assert 0.8 * ideal <= gain(reflection, channel, direct) <= bound
    assert ideal <= bound


def test_projection_is_exact_for_one_antenna():
    channel, direct = rayleigh_channel(2, 10, 1, direct=1)
    found = gain(by_projection(channel, direct, None), channel, direct)
    assert found / (np.abs(channel).sum() + abs(direct[0])) ** 2 == pytest.approx(1)


@pytest.mark.parametrize("states", [None, [1, -1]])
@pytest.mark.parametrize("groups", [1, 40])
def test_a_dead_channel_still_gets_a_valid_setting(states, groups):
    capabilities = Capabilities(antennas=2, groups=groups, states=states)
    dead = np.zeros((groups, 2), complex)
    beams, reflection = ideal_setting(dead, dead[0], capabilities)
    capabilities.check(beams, reflection)
    assert np.linalg.norm(beams) == pytest.approx(1)
