"""`measure --over`. Where RF matters, the simulator outlives the command as equipment would."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bitbeam import (
    DeviceError,
    InputError,
    load_record,
    measure,
    measure_over,
    open_bench,
    resume_measurement,
    simulate,
)
from controller.procedures import events
from controller.procedures.named_setting import named_setting
from controller.studies.stepping import note_raised_power
from drivers.bench.config import load_bench
from drivers.files.units import parse_quantity
from sim_devices.bench import prepared_bench
from sim_devices.world import World
from tests.support.command import bitbeam_json
from tests.support.twins import served

SMALL = {"surface.rows": 8, "surface.columns": 8, "positioner.driver": "sim"}
QUICK = {"intervals": 6}


def stop_at(label):
    """Interrupts in the first interval of the point with this label."""
    reached = []

    def follow(event):
        if isinstance(event, events.AtPoint):
            reached.append(event.label)
        elif isinstance(event, events.Compared) and reached[-1] == label:
            raise KeyboardInterrupt

    return events.subscribed(follow)


@pytest.mark.parametrize(
    ("setup", "changes"),
    [
        ("beam-pattern", {"interval": "1 ms"}),
        (
            "room",
            {"surface": None, "transmitter.antennas": 8, "feedback": "readings"}
            | {"positioner.driver": "sim"},
        ),
    ],
)
def test_a_clean_beam_pattern_is_within_a_fifth_of_a_db_of_the_truth(setup, changes):
    with simulate(setup, changes) as bench:
        found = measure_over(bench, ["steer:20"], "angle", "-40:30:50 deg", **QUICK)
        assert bench.is_open and not bench.rf_on
        setting = named_setting("steer:20", bench)
    assert (found.over_unit, [p.value for p in found.points]) == ("deg", [-40, -10, 20, 50])
    world = World(load_bench(setup, changes))
    elements, errors_db = world.config.grouping.expand(setting.reflection), []
    for point in found.points:
        world.turn_to(point.value)
        ratio = point.settings[-1].reading / world.evaluate(setting.beams, elements)
        errors_db.append(10 * np.log10(ratio))
    assert np.abs(errors_db).max() < 0.2
    assert max(found.points, key=lambda point: point.settings[-1].reading).value == 20


def test_over_angle_the_bench_is_opened_once_and_limits_are_checked_first(tmp_path):
    benches = set()

    def follow(event):
        if isinstance(event, events.Began | events.AtPoint):
            benches.add(event.bench.interlock)  # each opening makes a new one

    changes = SMALL | {"positioner.limits": ["-30 deg", "30 deg"]}
    with events.subscribed(follow):
        with pytest.raises(InputError, match="40"):
            measure_over("room", "flat:1", "angle", [0, 40], changes=changes, out=tmp_path / "m")
        assert not benches and not list(tmp_path.iterdir())
        measure_over("room", "flat:1", "angle", [0, 30], changes=changes, **QUICK)
    assert len(benches) == 1


def test_a_slow_bench_spends_few_intervals_on_each_point_and_knows_how_many_are_left():
    def intervals_over(angles):
        seen = []
        found = measure_over(
            bench, "steer:-20:20:20", "angle", angles, intervals=3, on_interval=seen.append
        )
        assert seen[-1].expected == pytest.approx(found.intervals, abs=3)
        return found

    with simulate("beam-pattern", {"interval": "1 ms", "positioner": {"driver": "sim"}}) as bench:
        one, three = intervals_over([-20]), intervals_over([-20, 0, 20])
    each = (three.intervals - one.intervals) / 2 / len(one.settings)
    assert 2 <= each <= 4  # so the receiver is tested only once
    assert [point.best for point in three.points] == ["steer:-20", "steer:0", "steer:20"]


def test_an_open_bench_can_only_be_turned():
    with simulate("room") as bench, pytest.raises(InputError, match="only be turned"):
        measure_over(bench, "uniform", "power", ["0 dBm"])


def test_the_bench_stays_locked_between_two_values(tmp_path, monkeypatch):
    def prepare(config, twin):
        if world.intervals:  # the first value's bench has been closed
            with ThreadPoolExecutor() as elsewhere, pytest.raises(DeviceError, match="in use"):
                elsewhere.submit(open_bench(path).__enter__).result()
            tried.append(config.power_w)
        return prepared_bench(config, twin)

    tried = []
    monkeypatch.setattr("controller.studies.stepping.prepared_bench", prepare)
    with served(tmp_path, "generator-ris", {"interval": "1 ms"}) as (world, path):
        measure_over(path, "flat:1", "power", ["1 mW", "2 mW"], **QUICK)
    assert tried == [0.002]


def test_a_power_above_the_benchs_own_is_warned_of_and_never_becomes_its_own(tmp_path, caplog):
    def warned_before_sending(_):
        assert "up to 33 dBm, above the bench's own power limit of 30 dBm" in caplog.text

    values, out = ["33 dBm", "20 dBm"], tmp_path / "m"
    found = measure_over(
        "room", "flat:1", "power", values, out=out, on_interval=warned_before_sending, **QUICK
    )
    record = load_record(out)
    assert "above the bench's own" in found.notes[0] and record.notes == found.notes
    assert [point.power_w for point in found.points] == pytest.approx([1.995, 0.1], rel=1e-3)
    assert record.capabilities.power_w == load_bench(out / "bench.toml").power_w == 1
    caplog.clear()
    note_raised_power(1.0, parse_quantity("30 dBm", "w"))
    assert not caplog.text


def test_each_frequency_records_the_codes_that_were_sent(tmp_path):
    values = ["5.55 GHz", "5.15 GHz", "5.85 GHz"]
    changes = {"frequency": values[0], "interval": "1 ms"}
    settings, out = ["flat:0", "flat:1"], tmp_path / "m"
    found = measure_over(
        "generator-ris",
        settings,
        "frequency",
        values,
        changes=changes,
        simulate=True,
        out=out,
        **QUICK,
    )
    assert [point.frequency_hz for point in found.points] == [5.55e9, 5.15e9, 5.85e9]
    record = load_record(out)
    for code, name in enumerate(settings):
        assert set(record.patterns.codes[record.stage == name].flat) == {code}
    last = np.flatnonzero(record.stage == "flat:1")[-1]
    assert (
        record.patterns[last][0] == load_bench("generator-ris", {"frequency": values[-1]}).states[1]
    )


def test_a_retune_is_noted_in_the_record_and_its_json(tmp_path):
    changes = {"interval": "1 ms", "transmitter.resource": ["FILL-IN: a", "FILL-IN: b"]}
    found = measure_over(
        "generator-ris",
        "flat:1",
        "power",
        ["0 dBm"],
        changes=changes,
        simulate=True,
        out=tmp_path,
        **QUICK,
    )
    assert any("retune" in note for note in found.notes)
    assert load_record(tmp_path).outcome["notes"] == list(found.notes)


@pytest.mark.parametrize(
    ("key", "values"),
    [("angle", ["-20 deg", "0 deg", "20 deg"]), ("frequency", ["5 GHz", "5.5 GHz", "6 GHz"])],
)
def test_a_killed_measurement_keeps_its_points_and_goes_on_from_the_next(tmp_path, key, values):
    changes, out = SMALL | {"feedback": "readings"}, tmp_path / "m"
    arguments = ("room", ["uniform", "random:1"], key, values)
    whole = measure_over(*arguments, changes=changes, **QUICK)
    with stop_at(values[2]), pytest.raises(KeyboardInterrupt) as interruption:
        measure_over(*arguments, changes=changes, out=out, **QUICK)
    assert interruption.value.__notes__ == ["RF is off."]
    assert load_record(out).measurement.status == "interrupted"

    lines = (out / "log.jsonl").read_bytes().splitlines(keepends=True)
    (out / "log.jsonl").write_bytes(b"".join(lines[:-1]) + lines[-1][:20])
    (out / "result.json").unlink()
    killed = load_record(out).measurement
    assert (killed.status, killed.over, killed.points) == ("unfinished", key, whole.points[:2])

    with pytest.raises(InputError, match=r"differs .* power"):
        resume_measurement(out, changes={"transmitter.power": "1 mW"})
    with pytest.raises(InputError, match="another frequency"):
        resume_measurement(out, changes={"frequency": "5 GHz"})
    resumed = resume_measurement(shutil.move(out, tmp_path / "moved"))
    assert (resumed.status, resumed.points[:2]) == ("done", killed.points)
    assert [point.label for point in resumed.points] == values
    last, wanted = (found.points[2].settings[1].gain_db for found in (resumed, whole))
    assert last == pytest.approx(wanted, abs=0.05)
    assert load_record(tmp_path / "moved").measurement == resumed
    assert resume_measurement(tmp_path / "moved", on_interval=pytest.fail) == resumed


def test_the_command_resumes_and_a_plain_measurement_says_why_not(tmp_path):
    with stop_at("10 deg"), pytest.raises(KeyboardInterrupt):
        measure_over("room", "flat:1", "angle", [0, 10], changes=SMALL, out=tmp_path / "m", **QUICK)
    found = bitbeam_json("resume", "m", cwd=tmp_path)
    assert (found["status"], [point["value"] for point in found["points"]]) == ("done", [0, 10])

    with simulate("room", SMALL) as bench:
        measure(bench, "flat:1", out=tmp_path / "once", **QUICK)
    with pytest.raises(InputError, match="cannot be resumed"):
        resume_measurement(tmp_path / "once")
