import itertools

import numpy as np
import pytest

from controller.methods import create_method
from controller.numerics.error import normalised_error
from drivers.errors import InputError
from drivers.interfaces import Capabilities
from sim_devices.offline import OfflineBench
from tests.support.offline import play, rayleigh_channel, share

UNEVEN = [0.9, 0.6 * np.exp(2.4j)]


def learn(bench, seed=0, **options):
    capabilities = Capabilities(**{"antennas": 4, "groups": 8, **bench})
    channel, direct = rayleigh_channel(
        seed, capabilities.groups, capabilities.antennas, direct=float(capabilities.static_path)
    )
    method = create_method("ce", capabilities, seed=seed, **options)
    return method, channel, direct, play(method, channel, direct)


@pytest.mark.parametrize(
    "bench",
    [
        {"off_state": True},
        {"off_state": True, "groups": 12},
        {"off_state": True, "groups": 20, "antennas": 2},
        {"off_state": True, "groups": 5, "static_path": True},
        {"off_state": True, "groups": 4, "max_beams": 1},
        {"groups": 1},
        {"groups": 2},
        {"states": [1, -1], "static_path": True},
        {"states": [1, -1], "antennas": 2},
        {"states": [1, 1j, -1, -1j], "groups": 3, "static_path": True},
        {"states": [1, 0], "groups": 4},
        {"states": UNEVEN, "groups": 4},
        {"states": UNEVEN, "groups": 6, "off_state": True, "static_path": True},
    ],
    ids=str,
)
def test_the_channel_is_learned_up_to_one_factor(bench):
    method, channel, direct, _ = learn(bench)
    assert method.channel_estimate.shape == channel.shape
    estimate = np.vstack((method.channel_estimate, method.direct_estimate))
    assert normalised_error(estimate, np.vstack((channel, direct))) < 0.02
    assert share(method, channel, direct) > 0.99


def test_the_papers_surface_gets_hadamard_patterns_and_their_midpoints():
    method, _, _, probes = learn({"off_state": True, "groups": 12}, iterations=3)
    assert np.array_equal(method.patterns @ method.patterns.T, 12 * np.eye(12))
    assert {np.count_nonzero(probe.reflection) for probe in probes} == {6, 12}
    assert np.allclose(probes[0].beams @ probes[0].beams.conj().T, np.eye(4) / 4)


@pytest.mark.parametrize("design", ["bcd", "projection", "sdr"])
@pytest.mark.parametrize("bench", [{"off_state": True}, {"states": [1, -1], "static_path": True}])
def test_each_design_comes_close_to_the_ideal_and_stays_under_the_bound(design, bench):
    method, channel, direct, _ = learn({**bench, "antennas": 2}, design=design, iterations=30)
    assert share(method, channel, direct) > 0.95
    effective = method.best().reflection @ method.channel_estimate + method.direct_estimate
    assert 0.4 < np.linalg.norm(effective) ** 2 / method.upper_bound() <= 1 + 1e-9


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_scs_learns_the_same_estimate_as_newton():
    bench = {"antennas": 2, "groups": 2, "off_state": True}
    ours, reference = (learn(bench, iterations=8, solver=name)[0] for name in ("newton", "scs"))
    assert 0 < normalised_error(ours.channel_estimate, reference.channel_estimate) < 0.01


def test_sdr_is_refused_where_it_would_not_finish():
    with pytest.raises(InputError, match="use 'bcd'"):
        create_method("ce", Capabilities(antennas=2, groups=256), design="sdr")


@pytest.mark.parametrize("bench", [{"off_state": True}, {"states": [1, -1]}])
def test_a_line_of_sight_channel_shows_no_phase_but_is_still_steered(bench):
    column, _ = rayleigh_channel(0, 8, 1)
    channel, direct = column * np.exp(1j * np.arange(3)), np.zeros(3)
    method = create_method("ce", Capabilities(antennas=3, groups=8, **bench))
    play(method, channel, direct)
    assert share(method, channel, direct) > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_a_surface_too_small_to_estimate_gets_its_best_pattern(seed):
    method, channel, direct, _ = learn({"states": [1, -1], "groups": 3, "antennas": 2}, seed)
    assert share(method, channel, direct) > 0.99


def test_the_answer_improves_as_patterns_finish():
    shares = []
    for budget in (0, 60, 700, 1300):
        method, channel, direct, _ = learn({"off_state": True}, budget=budget, iterations=130)
        shares.append(share(method, channel, direct))
    assert (np.diff(shares) > 0).all()


@pytest.mark.parametrize("bench", [{"off_state": True}, {"states": [1, -1], "static_path": True}])
def test_default_iterations_shrink_to_fit_a_budget(bench):
    method, channel, direct, _ = learn(bench, budget=800)
    assert share(method, channel, direct) > 0.95


@pytest.mark.filterwarnings("error")
def test_a_long_run_of_ever_stronger_patterns_stays_finite():
    capabilities = Capabilities(antennas=2, groups=64, states=[1, -1])
    method = create_method("ce", capabilities, iterations=1)
    while (probe := method.ask()) is not None:
        if method.stage == "direction":
            newest = probe.reflection
        method.tell(np.array_equal(probe.reflection, newest))
    assert np.isfinite(method.channel_estimate).all()
    capabilities.check(method.best().beams, method.best().reflection)


@pytest.mark.parametrize(("antennas", "groups"), [(2, 4), (2, 16), (3, 8), (5, 4)])
def test_the_feedback_count_is_of_order_j_m_cubed(antennas, groups):
    """Section III-F: J runs of the ACCPM, each of O(M³) bits, and O(J) bits for scale factors."""
    iterations = 4 * antennas**3
    fits = Capabilities(antennas=antennas, groups=groups, off_state=True)
    channel, direct = rayleigh_channel(3, groups, antennas)
    method = create_method("ce", fits, iterations=iterations)
    stages = list(OfflineBench.on_channel(channel, direct, fits).steps(method))
    runs = [len(list(bits)) for stage, bits in itertools.groupby(stages) if stage == "direction"]
    assert len(runs) == groups - 1  # no other stage lies between the first two patterns' runs
    assert sum(runs) <= groups * iterations
    assert 20 * (groups - 1) <= len(stages) - sum(runs) <= 26 * (groups - 1)
    assert normalised_error(method.channel_estimate, channel) < 0.05
