import numpy as np
import pytest

from controller import Setting, load_record, run
from controller.procedures.measure import measure
from controller.procedures.named_setting import named_setting, uniform_setting
from controller.studies.measure_over import measure_over
from drivers import DeviceError, InputError
from drivers.errors import RunStopped
from tests.support import measure_trials
from tests.support.meters import delayed
from tests.support.world_bench import WorldBench, share_of_ideal


@pytest.mark.parametrize("unit", [None, "W"])
def test_settings_are_compared_with_the_first_and_recorded(tmp_path, unit):
    with WorldBench(unit=unit) as bench:
        ideal, uniform = bench.ideal(), uniform_setting(bench.capabilities)
        half = Setting(ideal.beams / 2, ideal.reflection)
        found = measure(bench, {"a": half, "b": "uniform", "c": ideal, "d": half}, out=tmp_path)
        assert bench.world.beams is None
    assert [gain.name for gain in found.settings] == list("abcd")
    assert [gain.stronger for gain in found.settings] == [None, False, True, None]
    for gain, setting in zip(found.settings, (half, uniform, ideal, half), strict=True):
        assert gain.gain_db == pytest.approx(bench.gain_db(setting, half), abs=0.1)
        assert gain.low_db <= bench.gain_db(setting, half) <= gain.high_db
    record = load_record(tmp_path)
    assert (record.kind, record.result, record.measurement) == ("measure", None, found)
    assert len(record.rose) == found.intervals == bench.world.intervals
    assert np.array_equal(record.settings["c"].reflection, ideal.reflection)
    middle = np.array_split(record.stage, 3)[1]
    assert set("abcd") <= set(middle) or unit  # interleaved


@pytest.mark.parametrize("unit", [None, "W"])
@pytest.mark.parametrize("word", ["correlated", "swings", "0.99, 5%"])
def test_confidence_intervals_hold_under_noise_and_drift(word, unit):
    scene = next(keys for name, keys in measure_trials.SCENES.items() if word in name)
    trials = [measure_trials.trial(scene, seed, unit) for seed in range(10)]
    assert sum(trial["holds mean"] for trial in trials) >= 9
    assert np.median([trial["reach"] for trial in trials]) < 1


@pytest.mark.parametrize("unit", [None, "W"])
def test_more_intervals_give_a_closer_interval(unit):
    widths = []
    for intervals in (200, 3000):
        with WorldBench(unit=unit, reading_noise=0.3) as bench:
            gain = measure(bench, [bench.ideal()], intervals=intervals).settings[1]
        widths.append(np.inf if gain.gain_db is None else gain.high_db - gain.low_db)
    assert widths[1] < 0.6 * widths[0]


@pytest.mark.parametrize("lag", [2, 3, 4, 8, 30])
@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize("unit", [None, "W"])
def test_a_late_receiver_gives_an_error_and_not_a_gain(unit, power_control, lag):
    bench = WorldBench(unit=unit, power_control=power_control, reading_noise=0.05)
    bench.receiver.law = delayed(lag)
    with bench, pytest.raises(DeviceError, match=f"{lag} intervals late"):
        measure(bench, ["uniform", bench.ideal()])


@pytest.mark.parametrize("ideal_first", [False, True])
@pytest.mark.parametrize("unit", [None, "W"])
def test_a_late_receiver_is_found_though_only_one_setting_is_clear_of_the_noise(unit, ideal_first):
    bench = WorldBench(unit=unit, noise_floor=share_of_ideal(0.3))
    bench.receiver.law = delayed(5)
    with bench, pytest.raises(DeviceError, match="5 intervals late"):
        measure(bench, ["uniform", bench.ideal()][:: -1 if ideal_first else 1])


def test_an_inverted_detector_gives_an_error_and_not_a_gain(tmp_path):
    with WorldBench() as bench, pytest.raises(DeviceError, match="inverted"):
        bench.receiver.law = lambda power_w: -power_w
        measure(bench, ["uniform", bench.ideal()], out=tmp_path)
    assert load_record(tmp_path).measurement.status == "fault"


@pytest.mark.parametrize("status", ["interrupted", "stopped"])
def test_a_measurement_that_is_stopped_leaves_rf_off_and_a_record(tmp_path, status):
    def stop(interval):
        if interval.n == 30 and status == "stopped":
            bench.stop()
        elif interval.n == 30:
            raise KeyboardInterrupt

    with WorldBench() as bench:
        with pytest.raises((KeyboardInterrupt, RunStopped)):
            measure(bench, [bench.ideal()], out=tmp_path, on_interval=stop)
        assert bench.world.beams is None
    record = load_record(tmp_path)
    assert (record.status, len(record.rose), record.measurement.settings) == (status, 31, ())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "no setting"),
        (["unifrom"], "no such file or folder"),
        ([np.ones(64)], "is a ndarray"),
        ([Setting(np.ones((1, 1)), np.ones(64))], "past the power limit"),
    ],
)
def test_a_wrong_setting_is_named_and_rf_is_off(settings, message):
    with WorldBench() as bench:
        bench.transmitter.transmit(np.full((1, 1), 0.1))
        with pytest.raises(InputError, match=message):
            measure(bench, settings)
        assert bench.world.beams is None


def test_a_closed_bench_is_refused():
    with pytest.raises(InputError, match="not open"):
        measure(WorldBench(), ["uniform"])


def test_a_pattern_is_held_across_frequency(tmp_path):
    focus = WorldBench({"surface.rows": 16, "surface.columns": 16}, channel="room")
    tables = {
        f"{table}.{key}": value
        for table in ("transmitter", "surface", "simulation")
        for key, value in focus.config.tables[table].items()
        if key != "driver"
    }
    values, changes = ["2.4 GHz", "3 GHz"], tables | {"static_path": True}
    found = measure_over("paper", focus.ideal(), "frequency", values, changes=changes, out=tmp_path)
    assert [(point.label, point.value) for point in found.points] == [
        ("2.4 GHz", 2.4e9),
        ("3 GHz", 3e9),
    ]
    uniform = uniform_setting(focus.capabilities)
    for point in found.points:
        there = WorldBench(changes | {"frequency": point.label}, design_frequency="2.4 GHz")
        truth = there.gain_db(focus.ideal(), uniform)
        assert point.settings[1].gain_db == pytest.approx(truth, abs=0.2)
    assert load_record(tmp_path).measurement == found


def test_each_value_has_noise_of_its_own():
    noisy = {"simulation.reading_noise": 0.1}
    setting = Setting(np.full((4, 1), 0.5), np.exp(1j * np.arange(8)))
    found = measure_over("paper", setting, "power", ["1 W"] * 2, changes=noisy, intervals=400)
    first, second = (point.settings[1].gain_db for point in found.points)
    assert first != second


@pytest.mark.parametrize(
    ("setup", "key", "values", "message"),
    [
        ("paper", "frequency", ["2.4 GHz", "2.5"], "no unit"),
        ("paper", "surface.groups", [4], "cannot be held"),
        ("paper", "power", "10 dBm", "a list of values"),
        ("rectenna-pin", "frequency", ["2.4 GHz"], "set by hand"),
    ],
)
def test_every_value_is_checked_before_any_is_measured(tmp_path, setup, key, values, message):
    with pytest.raises(InputError, match=message):
        measure_over(setup, ["uniform"], key, values, simulate=True, out=tmp_path / "m")
    assert not list(tmp_path.iterdir())


def table_of(tmp_path, codes):
    np.savetxt(tmp_path / "codes.csv", codes, fmt="%d", delimiter=",")
    return tmp_path / "codes.csv"


def test_a_table_of_codes_is_laid_out_like_the_front(tmp_path):
    shape = {"surface.rows": 2, "surface.columns": 3, "surface.states": "2-bit"}
    bench = WorldBench(shape | {"transmitter.antennas": 2})
    setting = named_setting(table_of(tmp_path, [[0, 1, 2], [3, 0, 0]]), bench)
    assert np.allclose(setting.reflection, [1, 1j, -1, -1j, 1, 1])
    assert np.allclose(setting.beams, [[0.1], [0]])


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({}, 2, "row 2, column 3 has code 2"),
        ({}, -1, "codes are 0 to 1"),
        ({"surface.groups": "rows"}, 1, "row 2, column 3 differs from the rest of its group"),
        ({"surface.states": "continuous"}, 1, "no state codes"),
    ],
)
def test_a_table_that_the_surface_cannot_take_is_refused(tmp_path, changes, code, message):
    codes = np.zeros((8, 8))
    codes[1, 2] = code
    with pytest.raises(InputError, match=message):
        named_setting(table_of(tmp_path, codes), WorldBench(changes))


def test_a_runs_setting_keeps_its_codes_on_the_same_board_and_fits_no_other(tmp_path):
    with WorldBench({"surface.groups": "rows"}) as bench:
        result = run(bench, "greedy", out=tmp_path)
    later = WorldBench({"transmitter.power": "20 dBm", "surface.states": ["0.9", "-0.5j"]})
    setting = named_setting(tmp_path, later)
    assert np.allclose(setting.beams, result.beams * 10**0.5)
    assert np.allclose(
        setting.reflection, np.where(result.reflection.real > 0, 0.9, -0.5j).repeat(8)
    )
    for changes, message in [
        ({"surface.rows": 4, "surface.columns": 16}, "8 x 8 elements"),
        ({"transmitter.antennas": 2}, "antennas"),
        ({"surface.states": "2-bit"}, "2 states"),
        ({"surface.groups": "columns"}, "rest of its group"),
    ]:
        with pytest.raises(InputError, match=message):
            named_setting(tmp_path, WorldBench(changes))
