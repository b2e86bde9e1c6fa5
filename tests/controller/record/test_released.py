"""What bitbeam 0.2 offered and stored still works."""

import dataclasses
import importlib
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import bitbeam
from controller.cli.app import app
from controller.record.reader import load_record
from controller.record.replay import best_setting
from controller.record.saved_bench import bench_of
from tests.support.command import bitbeam as command
from tests.support.command import bitbeam_json

KEPT = Path(__file__).parents[2] / "fixtures" / "release-0.2"
PUBLIC = json.loads((KEPT / "public.json").read_text())
STAGES = [
    ("focusing", 12, "searching"),
    ("focusing", 90, "refining"),
    ("focusing", 165, "polishing"),
    ("focusing-noisy", 100, "surface"),
    ("focusing-noisy", 200, "learning"),
    ("tracking", 140, "tracking"),
]


def copied(name, tmp_path, killed_at=None):
    folder = shutil.copytree(KEPT / name, tmp_path / name)
    if killed_at is not None:
        lines = (folder / "log.jsonl").read_bytes().splitlines(keepends=True)
        stop = next(at for at, line in enumerate(lines) if json.loads(line).get("n") == killed_at)
        (folder / "log.jsonl").write_bytes(b"".join(lines[:stop]) + lines[stop][:9])
        (folder / "result.json").unlink()
    return folder


def assert_takes_the_same_calls(function, released, name):
    now = inspect.signature(function).parameters
    positional = [p.name for p in now.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    then = [parameter for parameter, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert positional[: len(then)] == then, name
    for parameter, _, had_default in released:
        assert parameter in now, (name, parameter)
        assert not had_default or now[parameter].default is not inspect.Parameter.empty, name
    for new in now.keys() - {parameter for parameter, _, _ in released}:
        is_open_ended = now[new].kind.name.startswith("VAR")
        assert is_open_ended or now[new].default is not inspect.Parameter.empty, (name, new)


@pytest.mark.parametrize("package", PUBLIC["packages"])
def test_each_package_still_offers_its_names(package):
    assert set(PUBLIC["packages"][package]) <= set(importlib.import_module(package).__all__)


@pytest.mark.parametrize("name", PUBLIC["names"])
def test_signatures_and_members_still_fit(name):
    thing, released = getattr(bitbeam, name), PUBLIC["names"][name]
    if released.get("parameters") is not None:
        assert_takes_the_same_calls(thing, released["parameters"], name)
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    for member, parameters in released.get("members", {}).items():
        assert member in fields or hasattr(thing, member), (name, member)
        if parameters is not None:
            assert_takes_the_same_calls(getattr(thing, member), parameters, f"{name}.{member}")


@pytest.mark.parametrize("name", PUBLIC["commands"])
def test_each_command_still_has_its_flags(name):
    shown = CliRunner().invoke(app, [name, "--help"])
    assert shown.exit_code == 0
    assert set(PUBLIC["commands"][name]) <= set(shown.output.split())


@pytest.mark.parametrize(
    "name", ["focusing", "focusing-noisy", "tracking", "measure-over", "apply", "elements"]
)
def test_a_record_loads_whole_and_is_reported_and_exported(tmp_path, name):
    folder = copied(name, tmp_path)
    lines = [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()]
    bits = [line["rose"] for line in lines if "rose" in line and "n" in line]
    record = bitbeam.load_record(folder)
    assert (record.status, record.rose.tolist(), record.feedback) == ("done", bits, "bits")
    assert record.reflection.shape == (len(bits), record.capabilities.groups)
    bitbeam.write_report([folder], tmp_path / "page.html")
    assert "simulated" in (tmp_path / "page.html").read_text(encoding="utf-8").lower()
    bitbeam.export_record(folder, tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as exported:
        assert exported["bits"].tolist() == bits


def test_what_each_kind_found_is_unchanged():
    def stored(name):
        return json.loads((KEPT / name / "result.json").read_text())

    assert bitbeam.load_record(KEPT / "focusing").result.gain_db == stored("focusing")["gain_db"]
    assert bitbeam.load_record(KEPT / "apply").on_air_s == stored("apply")["on_air_s"]
    points = bitbeam.load_record(KEPT / "measure-over").measurement.points
    assert [(p.value, round(p.settings[1].gain_db, 1)) for p in points] == [
        (5.5e9, 25.3),
        (5.6e9, 23.3),
    ]


def test_an_export_keeps_every_array_that_it_had(tmp_path):
    bitbeam.export_record(KEPT / "focusing", tmp_path / "out.npz")
    with np.load(KEPT / "exports" / "focusing.npz") as then, np.load(tmp_path / "out.npz") as now:
        for name in then:
            if then[name].dtype.kind != "U" and name != "format":
                np.testing.assert_array_equal(now[name], then[name], name)
        assert set(then) <= set(now)


@pytest.mark.parametrize(("name", "intervals", "stage"), STAGES)
def test_a_run_that_was_killed_in_any_stage_goes_on(tmp_path, name, intervals, stage):
    folder = copied(name, tmp_path, intervals)
    before = bitbeam.load_record(folder)
    assert (before.status, before.stage[-1]) == ("unfinished", stage)
    before.capabilities.check(*dataclasses.astuple(best_setting(before))[:2])
    bitbeam.write_report([folder], tmp_path / "page.html")
    bitbeam.export_record(folder, tmp_path / "out.mat")
    scores = bitbeam_json("resume", name, cwd=tmp_path)["simulation"]
    after = bitbeam.load_record(folder)
    assert after.status == "done"
    assert np.array_equal(after.reflection[:intervals], before.reflection)
    # The simulated receiver of the tracking run jumps back to its start, 20 intervals from the end.
    assert scores["harvested_w"] >= (0.5 if name == "tracking" else 0.85) * scores["ideal_w"]


def test_a_half_done_sweep_on_equipment_goes_on(tmp_path):
    folder = copied("sweep", tmp_path)
    for name in ("study.toml", "small.toml"):
        shutil.copy(KEPT / name, tmp_path)
    done = (folder / "equipment.jsonl").read_bytes()
    bitbeam.write_report([folder], tmp_path / "page.html")
    command("sweep", "study.toml", "--equipment", "--simulate", "--out", "sweep", cwd=tmp_path)
    log = (folder / "equipment.jsonl").read_bytes()
    assert log.startswith(done)
    lines = map(json.loads, log.splitlines())
    assert sorted(line["cell"] for line in lines if "checkpoints" in line) == [0, 1, 2, 3]


def test_apply_does_not_trust_the_power_of_a_measurement_that_stepped_it(tmp_path):
    log = copied("measure-over", tmp_path) / "log.jsonl"
    log.write_text(log.read_text().replace("5.5 GHz", "30 dBm").replace("5.6 GHz", "20 dBm"))
    arguments = ("apply", "measure-over", "--setting", "uniform", "--for", "0.01 s")
    assert "transmitter.power" in command(*arguments, cwd=tmp_path, status=2).stderr
    stated = command(*arguments, "--set", "transmitter.power=10 dBm", cwd=tmp_path)
    assert "RF is on at 10.0 dBm" in stated.stdout


def test_a_record_whose_states_file_is_now_refused_keeps_its_recorded_states(tmp_path):
    folder = copied("focusing", tmp_path)
    (folder / "states.csv").write_text("r\n1\n-1\n")
    bench = folder / "bench.toml"
    bench.write_text(bench.read_text().replace('"1-bit"', '"states.csv"'))
    record = load_record(folder)
    assert bench_of(record, {}).states == record.capabilities.states
    with pytest.raises(bitbeam.InputError, match="cannot tell"):
        bench_of(record, {"frequency": "5.6 GHz"})
