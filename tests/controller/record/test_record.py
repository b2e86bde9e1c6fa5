import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from controller import load_record, run
from controller.record.replay import replay
from drivers import InputError
from drivers.bench.config import load_bench
from tests.support.command import bitbeam, bitbeam_json
from tests.support.fakes import fake_bench
from tests.support.offline import power

KEPT = Path(__file__).parents[2] / "fixtures"
UNEVEN = {"surface.states": ["0.9", "-0.5+0.3j"]}


def record_a_run(folder, method="dbf", changes=None):
    bench, room = fake_bench(changes=changes)
    with bench:
        return run(bench, method, seed=2, budget=60, out=folder), room


def cut_log(folder, lines, torn=b""):
    log = folder / "log.jsonl"
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:lines]) + torn)


@pytest.mark.parametrize(("method", "changes"), [("dbf", None), ("ce", None), ("greedy", UNEVEN)])
def test_a_record_holds_every_probe_bit_and_reading(tmp_path, method, changes):
    result, room = record_a_run(tmp_path, method, changes)
    record = load_record(tmp_path)
    assert record.rose.shape == record.stage.shape == (result.intervals,)
    powers = [
        power(room.channel, room.direct, *setting)
        for setting in zip(record.beams, record.reflection, strict=True)
    ]
    assert np.allclose(record.reading, powers, rtol=1e-9, atol=0)
    assert np.array_equal(record.result.beams, result.beams)
    assert np.array_equal(replay(record).method.best().beams, result.beams)
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "done"
    assert load_bench(tmp_path / "bench.toml").method.seed == 2


def test_an_earlier_run_is_never_overwritten(tmp_path):
    record_a_run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="in use"):
        record_a_run(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("torn", [b'{"n":20,"ro', b'{"n":20,"rose":true,"t":1}', b"\0\0\0\n"])
def test_a_torn_last_line_costs_only_that_line(tmp_path, torn):
    record_a_run(tmp_path)
    cut_log(tmp_path, 21, torn)
    record = load_record(tmp_path)
    assert (len(record.rose), record.status) == (20, "unfinished")


def test_damage_elsewhere_is_named_and_never_skipped(tmp_path):
    record_a_run(tmp_path)
    lines = (tmp_path / "log.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "log.jsonl").write_text("".join(lines[:10] + lines[11:]))
    with pytest.raises(InputError, match=r"log.jsonl, line 11: damaged"):
        load_record(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        load_record(tmp_path)


@pytest.mark.parametrize("method", ["ce", "dbf", "adaptive"])
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, method):
    whole = bitbeam_json(
        "run", "paper", "--method", method, "--budget", 90, "--out", "a", cwd=tmp_path
    )
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    cut_log(tmp_path / "b", 40, b'{"n":')
    resumed = bitbeam_json("resume", "b", cwd=tmp_path)
    for key in ("status", "intervals", "beams", "reflection", "gain_db"):
        assert resumed[key] == whole[key]
    assert np.array_equal(load_record(tmp_path / "a").rose, load_record(tmp_path / "b").rose)
    assert "confirmed" in bitbeam("replay", "b", cwd=tmp_path).stdout


def test_a_method_that_no_longer_reproduces_the_probes_says_so(tmp_path):
    record_a_run(tmp_path / "r")
    cut_log(tmp_path / "r", 30)
    header = tmp_path / "r" / "run.json"
    header.write_text(header.read_text().replace('"seed": 2', '"seed": 3'))
    log = (tmp_path / "r" / "log.jsonl").read_bytes()
    for command in ("resume", "replay"):
        assert "no longer reproduces" in bitbeam(command, "r", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "r" / "log.jsonl").read_bytes() == log


@pytest.mark.skipif(os.name != "posix", reason="fills the disk with a POSIX file size limit")
def test_a_full_disk_stops_the_run_and_it_resumes(tmp_path):
    def limit_files():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    arguments = ("run", "paper", "--budget", 100, "--out", "r")
    stopped = bitbeam(*arguments, cwd=tmp_path, status=3, preexec_fn=limit_files)
    assert "cannot be written" in stopped.stderr
    assert 0 < len(load_record(tmp_path / "r").rose) < 100
    assert bitbeam_json("resume", "r", cwd=tmp_path)["intervals"] == 100


def test_the_kept_record_of_format_1_opens_whole():
    record = load_record(KEPT / "record-format-1")
    assert (record.status, record.header["method"]["name"]) == ("done", "greedy")
    assert record.beams.shape == (12, 1, 1) and record.reflection.shape == (12, 16)
    assert "".join(str(int(bit)) for bit in record.rose) == "111111101100"
    assert np.isfinite(record.reading).all() and np.isfinite(record.simulated_w).all()
    assert record.result.gain_db == pytest.approx(11.84375)
    assert (record.kind, record.result.gain_reference) == ("run", "first probe")
    assert np.shape(record.capabilities.layout) == (16, 16)
    assert load_bench(KEPT / "record-format-1" / "bench.toml").grouping.groups == 16


def test_the_kept_bench_file_of_format_1_opens_whole():
    config = load_bench(KEPT / "bench-format-1" / "lab.toml")
    assert (config.frequency_hz, config.interval_s, config.settle_s) == (5.8e9, 0.01, 2e-4)
    assert (config.antennas, config.power_w) == (2, pytest.approx(5e-4))
    assert config.grouping.labels.tolist() == [0, 0, 1, 1, 2, 2, 2, 3]
    assert np.allclose(config.states, [10 ** (-1 / 20), 10 ** (-2 / 20) * np.exp(3j * np.pi / 4)])
    assert config.method_options == {"delta_deg": 4}
    assert config.simulation.reading_noise == 0.05
    assert config.build("surface").addresses and config.build("receiver").max_beams is None


def test_numpy_and_complex_values_from_a_script_are_recorded(tmp_path):
    changes = {"surface.states": np.array([1, -1j]), "surface.groups": np.int64(8)}
    bench, _ = fake_bench(changes=changes)
    with bench:
        run(bench, "dbf", seed=np.int64(3), budget=np.int64(5), out=tmp_path)
    saved = load_bench(tmp_path / "bench.toml")
    assert (saved.states, saved.method.seed) == ((1, -1j), 3)
    assert replay(load_record(tmp_path)).method.intervals == 5


def test_a_reading_that_is_no_number_does_not_damage_the_record(tmp_path):
    bench, _ = fake_bench()
    bench.receiver.compare, bench.receiver.reading = lambda hold_peak: True, [1.0, 2.0]
    with bench:
        run(bench, "dbf", budget=5, out=tmp_path)
    assert np.isnan(load_record(tmp_path).reading).sum() == 5


@pytest.mark.parametrize("change", [{"name": None}, {"options": []}])
def test_a_damaged_method_in_the_header_is_named(tmp_path, change):
    record_a_run(tmp_path)
    header = json.loads((tmp_path / "run.json").read_text())
    header["method"] |= change
    (tmp_path / "run.json").write_text(json.dumps(header))
    with pytest.raises(InputError, match=r"run.json: damaged"):
        load_record(tmp_path)


@pytest.mark.parametrize("change", [{"reflection": [[1, 0]]}, {"intervals": None}, {"gain_db": []}])
def test_a_damaged_result_leaves_the_run_unfinished(tmp_path, change):
    record_a_run(tmp_path)
    *lines, end = (tmp_path / "log.jsonl").read_text().splitlines()
    cut_log(tmp_path, len(lines), json.dumps(json.loads(end) | change).encode() + b"\n")
    assert load_record(tmp_path).status == "unfinished"


def test_a_meter_run_resumes_twice_and_from_inside_the_gain_measurement(tmp_path):
    arguments = ("generator-ris", "--simulate", "--method", "greedy", "--budget", 30)
    whole = bitbeam_json("run", *arguments, "--out", "r", cwd=tmp_path)
    bits = load_record(tmp_path / "r").rose
    for kept_lines in (12, 25, -8):
        cut_log(tmp_path / "r", kept_lines)
        resumed = bitbeam_json("resume", "r/log.jsonl", cwd=tmp_path)
        assert resumed | {"faults": 0} == whole | {"faults": 0}
        assert np.array_equal(load_record(tmp_path / "r").rose, bits)


def test_resume_refuses_to_change_the_method(tmp_path):
    record_a_run(tmp_path)
    cut_log(tmp_path, 20)
    refused = bitbeam("resume", ".", "--set", "method.budget=500", cwd=tmp_path, status=2)
    assert "method is fixed" in refused.stderr
