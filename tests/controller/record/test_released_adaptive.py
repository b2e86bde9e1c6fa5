"""Runs of `adaptive` as the first release recorded them, whose probes it no longer asks for."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from controller import load_record
from controller.methods.base import Probe, Setting
from controller.record.replay import best_setting, replay
from controller.studies.in_process import ideal_w
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from tests.support.command import bitbeam, bitbeam_json

KEPT = Path(__file__).parents[2] / "fixtures" / "adaptive-format-1"


def killed(name, intervals, tmp_path):
    """A copy, as a kill after so many intervals would have left it."""
    folder = shutil.copytree(KEPT / name, tmp_path / "r")
    lines = (folder / "log.jsonl").read_bytes().splitlines(keepends=True)
    stop = next(at for at, line in enumerate(lines) if json.loads(line).get("n") == intervals)
    (folder / "log.jsonl").write_bytes(b"".join(lines[:stop]) + lines[stop][:9])
    (folder / "result.json").unlink()
    return folder


def share(folder, setting, after=0):
    """Of the ideal, on the run's own simulated channel after so many intervals."""
    bench = OfflineBench(load_bench(folder / "bench.toml"))
    for _ in range(after):
        bench.interval(Probe(setting.beams, setting.reflection))
    return bench.harvested_w(Setting(setting.beams, setting.reflection)) / ideal_w(bench)


@pytest.mark.parametrize(
    ("name", "intervals", "least"),
    [("beams", 50, 0.9), ("one-bit", 150, 0.8), ("tracking", 140, 0.9), ("tracking", 390, 0.48)],
)
def test_a_killed_run_still_has_a_good_answer(tmp_path, name, intervals, least):
    """The tracking run itself delivered only 0.49 after its receiver moved, at interval 150."""
    folder = killed(name, intervals, tmp_path)
    assert share(folder, best_setting(load_record(folder)), intervals) >= least


@pytest.mark.parametrize("name", ["beams", "one-bit", "tracking"])
def test_the_bits_support_the_saved_result_and_not_a_spoiled_one(name):
    record = load_record(KEPT / name)
    past = replay(record)
    assert past.differs_from is not None
    assert past.method.support(record.result) >= 0.8
    spoiled = record.result.reflection.copy()
    spoiled[::2] *= -1
    assert past.method.support(Setting(record.result.beams, spoiled)) < 0.6


def test_a_killed_run_is_reported_applied_resumed_and_replayed(tmp_path):
    folder = killed("beams", 12, tmp_path)
    before = load_record(folder)
    bitbeam("report", "r", "--out", "page.html", cwd=tmp_path)
    assert "the best that the bits allow" in (tmp_path / "page.html").read_text(encoding="utf-8")
    bitbeam("apply", "r", "--for", "0.05 s", cwd=tmp_path)
    assert bitbeam_json("resume", "r", cwd=tmp_path)["status"] == "done"
    after = load_record(folder)
    assert np.array_equal(after.reflection[:12], before.reflection)
    assert share(folder, after.result) >= 0.97
    said = bitbeam("replay", "r", cwd=tmp_path).stdout
    assert "probes differ from interval 0" in said
    assert "confirmed" in said


def test_replay_refuses_a_result_that_the_bits_do_not_support(tmp_path):
    folder = shutil.copytree(KEPT / "beams", tmp_path / "r")
    lines = [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()]
    lines[-1]["beams"][0] = [[-part for part in pair] for pair in lines[-1]["beams"][0]]
    (folder / "log.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert (
        "do not lead to the saved setting" in bitbeam("replay", "r", cwd=tmp_path, status=2).stderr
    )
