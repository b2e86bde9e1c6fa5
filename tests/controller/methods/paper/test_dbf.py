import numpy as np
import pytest

from controller.methods import create_method
from controller.numerics.error import normalised_error
from drivers.interfaces import Capabilities
from tests.support.offline import play, rayleigh_channel, share


def median_share(bench, noise=0.0, **options):
    capabilities = Capabilities(**{"antennas": 4, "groups": 8, **bench})
    shares = []
    for seed in range(10):
        channel, direct = rayleigh_channel(
            seed, capabilities.groups, capabilities.antennas, direct=float(capabilities.static_path)
        )
        method = create_method("dbf", capabilities, seed=seed, **options)
        play(method, channel, direct, noise=noise, seed=seed)
        shares.append(share(method, channel, direct))
    return np.median(shares)


@pytest.mark.parametrize(
    ("bench", "least"),
    [
        ({}, 0.97),
        ({"peak_hold": True}, 0.97),
        ({"antennas": 1}, 0.97),
        ({"max_beams": 1}, 0.9),
        ({"states": [1, -1], "static_path": True}, 0.97),
        ({"states": [0.9, 0.7j, -0.5, -0.8j], "peak_hold": True, "groups": 6}, 0.97),
    ],
    ids=str,
)
def test_default_options_come_close_to_the_ideal(bench, least):
    assert median_share(bench) > least


def test_a_shrinking_step_ends_higher_than_a_large_fixed_one():
    options = {"delta_deg": 60, "trials": 300}
    fixed = median_share({"antennas": 1}, **options)
    assert 1 - median_share({"antennas": 1}, shrink=True, **options) < (1 - fixed) / 3


def test_a_small_budget_keeps_intervals_for_the_beam():
    assert median_share({"states": [1, -1]}, budget=150) > 0.8


def test_peak_hold_changes_the_intervals_but_not_the_result():
    channel, direct = rayleigh_channel(0, 8, 1)
    plain, holding = (
        create_method("dbf", Capabilities(antennas=1, groups=8, peak_hold=hold), trials=200)
        for hold in (False, True)
    )
    assert len(play(plain, channel, direct)) > 270
    assert 201 <= len(play(holding, channel, direct)) < 211
    assert np.array_equal(plain.best().reflection, holding.best().reflection)
    assert plain.trials_done == holding.trials_done == 200


def test_a_peak_that_nothing_beats_is_measured_again():
    method = create_method("dbf", Capabilities(antennas=1, groups=4, peak_hold=True), trials=100)
    incumbent, fresh_readings = method.best().reflection, 0
    while (probe := method.ask()) is not None:
        assert np.abs(np.angle(probe.reflection / incumbent, deg=True)).max() <= 2
        assert probe.hold_peak != np.array_equal(probe.reflection, incumbent)
        fresh_readings += not probe.hold_peak
        method.tell(False)
    assert fresh_readings == 5


@pytest.mark.parametrize("max_beams", [None, 2, 1])
def test_the_accpm_centre_converges_and_stops_at_rounding_error(max_beams):
    channel, direct = rayleigh_channel(0, 1, 3)
    capabilities = Capabilities(antennas=3, groups=1, max_beams=max_beams)
    method = create_method("dbf", capabilities, iterations=5000)
    assert len(play(method, channel, direct)) < 400
    assert normalised_error(method.accpm.centre, np.outer(channel.conj(), channel)) < 1e-5
