import numpy as np

from controller.numerics.states import farthest_pair, outer_states
from tests.support.offline import gaussian


def test_outer_states_drop_inner_and_repeated_ones_and_go_round():
    states = np.array([-1j, 0, 1j, 1, 0.2 + 0.1j, -1, 1])
    assert outer_states(states).tolist() == [1, 1j, -1, -1j]
    assert outer_states(np.array([0.5, 0, -1 + 0j])).tolist() == [-1, 0.5]


def test_outer_states_reach_as_far_in_every_direction():
    rng = np.random.default_rng(0)
    directions = np.exp(1j * np.linspace(0, 2 * np.pi, 90))[:, None]
    for count in range(2, 40):
        states = gaussian(rng, count)
        reach = (directions * outer_states(states)).real.max(axis=1)
        assert np.allclose(reach, (directions * states).real.max(axis=1))


def test_the_farthest_pair_puts_the_larger_first():
    assert farthest_pair(np.array([0, 0.1j, 0.9])) == (0.9, 0.1j)
