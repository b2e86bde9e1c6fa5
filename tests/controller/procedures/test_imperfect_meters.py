"""A slow meter is waited for, and one at the end of its scale gives a bound."""

import pytest

from controller import Setting, run
from controller.procedures.measure import measure
from controller.procedures.named_setting import uniform_setting
from drivers import DeviceError
from tests.support.meters import clipping, delayed, moving_average, smoothing
from tests.support.world_bench import WorldBench, share_of_ideal

EFFORTS = pytest.mark.parametrize("intervals", [None, 3])


def measured(bench, intervals=None):
    """The ideal setting against the uniform one, and the true gain."""
    with bench:
        found = measure(bench, [bench.ideal()], intervals=intervals)
    return found, bench.gain_db(bench.ideal(), uniform_setting(bench.capabilities))


@EFFORTS
@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize(("law", "size"), [(delayed, 1), (smoothing, 0.3), (moving_average, 3)])
def test_stale_readings_are_left_out(law, size, power_control, intervals):
    bench = WorldBench(unit="W", power_control=power_control)
    bench.receiver.law = law(size)
    found, truth = measured(bench, intervals)
    gain = found.settings[1]
    assert gain.gain_db == pytest.approx(truth, abs=0.03) and gain.low_db < truth < gain.high_db
    assert gain.reading == pytest.approx(bench.power_w(bench.ideal()), rel=2e-3)
    assert any("lag behind" in note and "settle = " in note for note in found.notes)


@pytest.mark.parametrize("unit", [None, "V", "W"])
@pytest.mark.parametrize("length", [3, 9])
def test_a_moving_average_gives_no_false_gain(unit, length):
    bench = WorldBench(unit=unit, reading_noise=0.03)
    bench.receiver.law = moving_average(length)
    found, truth = measured(bench)
    assert found.settings[1].low_db < truth < found.settings[1].high_db


def test_a_meter_too_slow_to_wait_for_is_refused_but_a_run_keeps_its_setting():
    bench = WorldBench(unit="W")
    bench.receiver.law = smoothing(0.01)
    with bench:
        with pytest.raises(DeviceError, match=r'still move.*settle = "'):
            measure(bench, [bench.ideal()])
        result = run(bench, "random", budget=5)
    assert (result.status, result.gain_low_db) == ("done", None) and "settle" in result.gain_note


@pytest.mark.parametrize("knows_levels", [True, False])
def test_a_slow_surface_is_waited_for_when_every_interval_counts(knows_levels):
    bench = WorldBench(unit="W")
    bench.transmitter.knows_levels = knows_levels
    latch, wanted = bench.world.set_elements, [bench.world.elements] * 2
    bench.world.set_elements = lambda elements: wanted.__setitem__(1, elements)
    bench.world.before_interval.append(lambda: latch(wanted[0]) or wanted.__setitem__(0, wanted[1]))
    found, truth = measured(bench, 3)
    assert found.settings[1].gain_db == pytest.approx(truth, abs=0.03)


@EFFORTS
@pytest.mark.parametrize("says_so", [True, False])
@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize("share", [0.3, 0.85])
def test_full_scale_gives_a_lower_bound(share, power_control, says_so, intervals):
    bench = WorldBench(unit="W", power_control=power_control)
    bench.receiver.law = clipping(bench.receiver, share * bench.power_w(bench.ideal()), says_so)
    found, truth = measured(bench, intervals)
    gain = found.settings[1]
    assert (gain.gain_db, gain.high_db, gain.reading_high) == (None, None, None)
    assert 0 < gain.low_db < truth and "full scale" in gain.note


def test_a_run_at_full_scale_states_no_received_power():
    bench = WorldBench(unit="W")
    bench.receiver.law = clipping(bench.receiver, 0.3 * bench.power_w(bench.ideal()))
    with bench:
        result = run(bench, "greedy")
    assert (result.gain_db, result.gain_over_flat_db, result.received_w) == (None, None, None)
    assert result.gain_low_db > 0


@EFFORTS
@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize(
    ("unit", "noise", "law"),
    [
        ("W", 0, lambda w: 0.0),
        ("W", 1, lambda w: 1e-3 + w / 1e6),
        ("counts", 0, lambda w: 41),
        (None, 0, lambda w: 0.0),
    ],
)
def test_two_settings_that_both_read_nothing_are_not_known(
    unit, noise, law, power_control, intervals
):
    bench = WorldBench(unit=unit, power_control=power_control, noise_floor=f"{noise} W")
    bench.receiver.law = law
    found, _ = measured(bench, intervals)
    assert (str(found.settings[1]), found.best) == ("not known", None) and found.settings[1].note


@pytest.mark.parametrize("power_control", [True, False])
def test_a_threshold_gives_bounds_from_a_few_readings(power_control):
    bench = WorldBench(None, "W", power_control, rectifier_threshold=share_of_ideal(0.2))
    found, truth = measured(bench, 3)
    uniform, gain = found.settings
    assert (gain.gain_db, gain.high_db, uniform.reading_low) == (None, None, None)
    assert gain.low_db < truth and uniform.reading_high > bench.power_w(bench.ideal()) * 0.2


@EFFORTS
def test_a_floor_that_is_only_the_least_reading_is_not_trusted_to_add(intervals):
    bench = WorldBench(unit="W")
    floor_w = bench.power_w(uniform_setting(bench.capabilities)) / 2
    bench.receiver.law = lambda power_w: max(power_w, floor_w)
    found, truth = measured(bench, intervals)
    assert found.settings[1].low_db < truth < found.settings[1].high_db


def test_a_weak_setting_after_a_strong_one_is_not_raised_by_smoothing():
    bench = WorldBench(unit="W")
    bench.receiver.law = smoothing(0.3)
    faint = Setting(bench.ideal().beams / 100, bench.ideal().reflection)
    with bench:
        gain = measure(bench, [bench.ideal(), faint]).settings[1]
    assert (gain.low_db is None or gain.low_db < -40) and gain.high_db > -40


def test_a_setting_that_reads_nothing_beside_a_clear_one_gets_a_bound_at_once():
    with WorldBench(unit="W", rectifier_threshold=share_of_ideal(1e-4)) as bench:
        ideal = bench.ideal()
        null = Setting(ideal.beams / 1000, ideal.reflection)
        found = measure(bench, [ideal, null, "uniform", "random:1", "random:2"])
    gain = found.settings[1]
    assert (gain.gain_db, gain.low_db) == (None, None) and -40 < gain.high_db < -19
    assert "too weak" in gain.note and found.intervals < 120
    assert "not told apart" not in str(found)
