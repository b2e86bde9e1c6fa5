import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from controller import run
from controller.cli.sweep import sweep_study
from controller.record.sweep import Outcome
from controller.studies import cluster, grid_plots, sweep_output
from controller.studies.cells import run_cell
from controller.studies.study import Study
from controller.studies.study_file import read_study_file
from controller.studies.workers import Failure
from drivers.bench.config import load_bench
from drivers.errors import DeviceError, InputError
from sim_devices import simulate
from sim_devices.world import World
from tests.support.command import bitbeam, eventually, read_until, started

KEPT = Path(__file__).with_name("format-1")
STUDY = """
bench = "paper"
methods = ["ce", "dbf"]
seeds = 2
[grid]
transmitter.power = ["-3 dBm", "1 W"]
method.budget = [120]
simulation.reading_noise = [0.02]
"""
OWN_CODE = """
import os, pathlib, time
from controller.methods.baselines.random_setting import RandomSetting
from controller import Probe
from drivers import Transmitter

class Moody(RandomSetting):
    def search(self):
        if self.seed == 2:
            raise RuntimeError("=bad luck")
        if self.seed == 3:
            os._exit(1)
        yield from ()

class Waits(RandomSetting):
    def search(self):
        with open("begun", "a") as file:
            print(self.seed, file=file)
        while self.seed == 2 and not pathlib.Path("go").exists():
            time.sleep(0.01)
        yield from ()

class Reads(RandomSetting):
    def search(self):
        yield Probe(self.best().beams, self.best().reflection)
        assert self.reading > 0

class Late(RandomSetting):
    def search(self):
        answer, self.best = self.best(), None
        for _ in range(20):
            yield Probe(answer.beams, answer.reflection)
        del self.best

class Radio(Transmitter):
    max_beams = 1
    def __init__(self):
        raise AssertionError("equipment was touched")
    def transmit(self, beams): ...
    def off(self): ...
"""


def rows_of(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(sweep_output, "plots", lambda *_: {})
    monkeypatch.setattr(sweep_output, "_publish_ranking", lambda _: None)


@pytest.fixture
def kept(tmp_path, no_plots):
    return shutil.copytree(KEPT, tmp_path / "kept")


def sweep(folder, out="results", scheduler=None):
    sweep_study(folder / "study.toml", folder / out, None if scheduler else 1, scheduler)


def test_results_are_those_of_a_run_for_any_number_of_workers(tmp_path, no_plots):
    (tmp_path / "study.toml").write_text(STUDY)
    sweep(tmp_path)
    done = bitbeam("sweep", "study.toml", "--jobs", 2, cwd=tmp_path)
    assert "8 of 8 cells done" in done.stdout
    assert "\x1b" not in done.stderr
    assert (tmp_path / "study-results" / "share.png").read_bytes().startswith(b"\x89PNG")
    rows = rows_of(tmp_path / "study-results")
    assert rows == rows_of(tmp_path / "results")

    changes = {"transmitter.power": "-3 dBm", "simulation.reading_noise": 0.02}
    with simulate("paper", changes | {"simulation.seed": 2}) as bench:
        result = run(bench, "dbf", seed=2, budget=120)
    row = rows[5]
    assert (row["method"], row["transmitter.power"], row["seed"]) == ("dbf", "'-3 dBm", "2")
    for key in ("harvested_w", "ideal_w"):
        assert float(row[key]) == pytest.approx(result.simulation[key], rel=1e-12, abs=0)
    ratio = result.simulation["harvested_w"] / result.simulation["uniform_w"]
    assert 10 ** (float(row["gain_db"]) / 10) == pytest.approx(ratio)
    assert "Gain over uniform" in (tmp_path / "study-results" / "report.html").read_text("utf-8")


def test_a_curve_holds_the_answers_that_shorter_runs_would_give(tmp_path):
    (tmp_path / "s.toml").write_text(
        'bench = "room"\nmethods = ["greedy"]\nseeds = 1\ngrid.method.budget = [16, 40]'
    )
    short, long = map(run_cell, Study(tmp_path / "s.toml").cells())
    assert [point.intervals for point in long.checkpoints] == [8, 16, 32, 40]
    assert long.checkpoints[1] == short.checkpoints[-1] != long.checkpoints[-1]


def test_a_method_with_no_answer_until_it_ends_still_runs(tmp_path):
    (tmp_path / "late.py").write_text(OWN_CODE)
    (tmp_path / "s.toml").write_text('bench = "paper"\nmethods = ["late:Late"]\nseeds = 1')
    (outcome,) = map(run_cell, Study(tmp_path / "s.toml").cells())
    assert [point.intervals for point in outcome.checkpoints] == [20]


def test_a_cell_also_has_its_gain_over_the_strongest_flat_pattern(tmp_path):
    (tmp_path / "s.toml").write_text(
        'bench = "room"\nmethods = ["random"]\nseeds = 1\n'
        "[grid]\nstatic_path = [false]\nsurface.states = [[[0.1, 0], [-1, 0]]]"
    )
    (outcome,) = map(run_cell, Study(tmp_path / "s.toml").cells())
    assert outcome.checkpoints[-1].gain_db - outcome.over_flat.gain_db == pytest.approx(20)


def test_angles_and_both_kinds_of_feedback_with_no_surface(tmp_path, no_plots):
    (tmp_path / "own.py").write_text(OWN_CODE)
    (tmp_path / "study.toml").write_text(
        'bench = "usrp-array"\nmethods = ["random", "own:Reads"]\nseeds = 1\n'
        'steps = ["0:40:40 deg"]\noptions."own:Reads".feedback = "readings"'
    )
    sweep(tmp_path)
    rows = rows_of(tmp_path / "results")
    assert [(row["angle_deg"], row["feedback"], row["status"]) for row in rows] == [
        (angle, feedback, "done") for feedback in ("bits", "readings") for angle in ("0", "40")
    ]
    world = World(load_bench("usrp-array"))
    for row in rows[:2]:
        world.turn_to(float(row["angle_deg"]))
        ideal_w = 0.5 * world.config.power_w * (abs(world.channel.direct) ** 2).sum()
        assert float(row["ideal_w"]) == pytest.approx(ideal_w, rel=1e-6, abs=0)


def test_readings_are_refused_where_the_labs_receiver_has_only_a_bit(tmp_path):
    (tmp_path / "s.toml").write_text(
        'bench = "pluto-ris"\nmethods = ["greedy"]\nfeedback = "readings"'
    )
    with pytest.raises(InputError, match="only a bit"):
        Study(tmp_path / "s.toml")


def test_failed_cells_are_reported_and_the_rest_kept(tmp_path):
    (tmp_path / "own.py").write_text(OWN_CODE)
    bench = (KEPT / "bench.toml").read_text().partition("[simulation]")[0]
    (tmp_path / "lab.toml").write_text(bench.replace('"sim"', '"own:Radio"', 1))
    (tmp_path / "s.toml").write_text(
        'bench = "lab.toml"\nmethods = ["own:Moody", "ce"]\nseeds = [1, 2, 3]\n'
        "options.ce.budget = 30\ngrid.transmitter.antennas = [1, 2]"
    )
    done = bitbeam("sweep", "s.toml", "--jobs", 2, cwd=tmp_path, status=2)
    assert "7 of 12 cells failed" in done.stderr
    assert done.stderr.count("needs two antennas") == done.stderr.count("bad luck") == 1
    wanted = ["", "RuntimeError: =bad luck", "its worker process died"] * 2
    wanted += ["method 'ce' needs two antennas"] * 3 + [""] * 3
    for row, error in zip(rows_of(tmp_path / "s-results"), wanted, strict=True):
        assert row["error"].startswith(error)
        assert (row["status"], row["share"] == "") == ("failed" if error else "done", bool(error))


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize("killed", [False, True])
def test_finished_cells_outlive_the_sweep_and_its_workers_do_not(tmp_path, killed):
    (tmp_path / "own.py").write_text(OWN_CODE)
    (tmp_path / "s.toml").write_text('bench = "paper"\nmethods = ["own:Waits"]\nseeds = 4')
    log = tmp_path / "s-results" / "cells.jsonl"
    with started("sweep", "s.toml", "--jobs", 2, cwd=tmp_path) as process:
        eventually(lambda: log.exists() and log.read_bytes().count(b"\n") == 4)
        eventually(lambda: len((tmp_path / "begun").read_text().split()) == 4)
        workers = psutil.Process(process.pid).children(recursive=True)
        if killed:
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    if not killed:
        assert process.returncode == 130
        assert "3 finished cells are kept" in errors
        assert "Traceback" not in errors
    eventually(lambda: not any(map(is_alive, workers)))

    (tmp_path / "go").touch()
    with log.open("ab") as file:
        file.write(b'{"cell":1,"inter')
    bitbeam("sweep", "s.toml", "--jobs", 1, cwd=tmp_path)
    assert sorted((tmp_path / "begun").read_text().split()) == ["1", "2", "2", "3", "4"]
    assert log.read_text().count('{"cell":') == len(rows_of(log.parent)) == 4


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_results_of_format_1_open_for_good(kept):
    (kept / "results" / "results.csv").unlink()
    sweep(kept)
    for name in ("cells.jsonl", "results.csv"):
        now, then = ((folder / "results" / name).read_text() for folder in (kept, KEPT))
        assert now == then


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("study.toml", b"= 20", b"= 21", "was changed"),
        ("bench.toml", b"30 dBm", b"20 dBm", "was changed"),
        ("h.npy", b"\x50\x3f", b"\x51\x3f", "was changed"),
        ("results/cells.jsonl", b'"format":1', b'"format":2', "upgrade"),
        ("results/cells.jsonl", b'{"format"', b"format", "line 1: damaged"),
    ],
)
def test_other_results_are_neither_reused_nor_touched(kept, name, old, new, complaint):
    (kept / name).write_bytes((kept / name).read_bytes().replace(old, new))
    before = {path: path.read_bytes() for path in (kept / "results").iterdir()}
    with pytest.raises(InputError, match=complaint):
        sweep(kept)
    assert {path: path.read_bytes() for path in (kept / "results").iterdir()} == before


def test_a_damaged_cell_is_run_again(kept):
    log = kept / "results" / "cells.jsonl"
    log.write_text(log.read_text().replace('"cell":2', '"cell":?'))
    sweep(kept)
    assert [row["status"] for row in rows_of(kept / "results")] == ["done"] * 4
    assert '"cell":2' in log.read_text().splitlines()[-1]


def test_a_users_files_are_kept(kept):
    (kept / "results" / "results.csv").write_text("my notes")
    sweep(kept)
    assert (kept / "results" / "results.old-1.csv").read_text() == "my notes"
    with pytest.raises(InputError, match="holds other files"):
        sweep(kept, out=".")


@pytest.mark.parametrize(
    ("grid", "points", "files"),
    [
        ("", 1, 6),
        (r"""a = ['$\bad{$', '_x', "日本\n"]""" + "\n'$b^^$' = [1, 2]", 6, 6),
    ],
)
def test_plots_take_any_text_and_failed_cells(tmp_path, grid, points, files):
    text = f"bench = 'b'\nmethods = ['$\\x$', 'b']\nseeds = 2\n[grid]\n{grid}"
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    outcomes = [Outcome(5, 1e-6, 2e-6), Outcome(7, 0, 0), Failure(""), Failure("")] * points
    made = grid_plots.plots(read_study_file(tmp_path / "s.toml"), outcomes)
    assert len(set(made.values())) == files


def test_a_plot_owns_up_to_failed_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(grid_plots.plotting, "render", lambda figure, _: figure.get_suptitle())
    (tmp_path / "s.toml").write_text("bench = 'b'\nmethods = ['a']\nseeds = 3")
    file, done = read_study_file(tmp_path / "s.toml"), Outcome(5, 1e-6, 2e-6)
    assert "1 of 3 cells" in grid_plots.plots(file, [done, Failure(""), done])["share.png"]
    assert "Left out" not in grid_plots.plots(file, [done] * 3)["share.png"]


def test_a_dask_cluster_gives_the_same_results(kept):
    from distributed import LocalCluster

    # No dashboard, and every port that is left on loopback.
    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(kept / "dask"),
    ) as running:
        sweep(kept, "there", running.scheduler_address)
    sweep(kept, "here")
    assert rows_of(kept / "there") == rows_of(kept / "here")
    assert {row["status"] for row in rows_of(kept / "there")} == {"done"}


def test_a_lost_scheduler_is_a_fault_without_a_traceback(kept):
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--no-dashboard"]
    command += ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=kept) as scheduler:
        try:
            address = read_until(scheduler.stderr, "Scheduler at").split()[-1]
            with started("sweep", "study.toml", "--scheduler", address, cwd=kept) as process:
                read_until(process.stderr, "sweep: 0/")
                scheduler.kill()
                errors = process.communicate(timeout=120)[1]
        finally:
            scheduler.kill()
    assert process.returncode == 3
    assert "the connection was lost" in errors
    assert "Traceback" not in errors


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(kept, monkeypatch, listening):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        with pytest.raises(DeviceError, match="no Dask scheduler answered"):
            sweep(kept, "new", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not (kept / "new").exists()


def test_wrong_flags_and_a_missing_extra(kept, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    for jobs, scheduler, complaint in [
        (0, None, "--jobs 0"),
        (2, "tcp://127.0.0.1:1", "give one"),
        (None, "", "not an address"),
        (None, "tcp://127.0.0.1:1", r"pip install 'bitbeam\[cluster\]'"),
    ]:
        with pytest.raises(InputError, match=complaint):
            sweep_study(kept / "study.toml", kept / "new", jobs, scheduler)
