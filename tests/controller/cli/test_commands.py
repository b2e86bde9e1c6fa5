import os
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from controller import load_record
from controller.cli.app import COMMANDS, app
from controller.cli.progress import ProgressLine
from controller.methods import METHODS
from tests.support.command import bitbeam, bitbeam_json, read_until, started
from tests.support.offline import power, rayleigh_channel
from tests.support.twins import LAB_SETUPS, need_drivers_of, served


def as_complex(pairs):
    return np.array(pairs) @ [1, 1j]


def test_the_demo_prints_the_power_beside_the_ideal_and_the_baselines(tmp_path):
    done = bitbeam("run", "paper", cwd=tmp_path)
    for words in ("ideal", "this run (ce)", "beam training", "random", "µW", "Gain"):
        assert words in done.stdout
    assert "intervals" in done.stderr and "\x1b" not in done.stderr and "\r" not in done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert np.isfinite(load_record(folder).simulated_w).all()


def test_json_gives_a_setting_that_works_on_the_users_own_channel(tmp_path):
    channel, direct = rayleigh_channel(5, groups=64, antennas=4)
    np.save(tmp_path / "h.npy", channel)
    outcome = bitbeam_json(
        "run", "paper", "--set", "simulation.channel_file=h.npy", "--method", "dbf", cwd=tmp_path
    )
    elements = np.repeat(as_complex(outcome["reflection"]), 8)
    harvested_w = 0.5 * power(channel, direct, as_complex(outcome["beams"]), elements)
    assert harvested_w == pytest.approx(outcome["simulation"]["harvested_w"])
    assert harvested_w > 0.8 * outcome["simulation"]["ideal_w"]
    assert load_record(outcome["record"]).result.intervals == outcome["intervals"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "papr"], "did you mean 'paper'"),
        (["run", "paper", "--method", "dfb"], "unknown method"),
        (["run", "paper", "--method", "mine.Climb"], "with a colon"),
        (["run", "paper", "--method", "mine.py:Climb"], "is no file beside the bench file"),
        (["run", "paper", "--set", "method.iteratons=3"], "did you mean 'iterations'"),
        (["run", "paper", "--set", "transmitter.antennas=1"], "adaptive"),
        (["run", "paper", "--set", "power"], "surface.groups=16"),
        (["run", "paper", "--budget", "-1"], "budget"),
        (["run", "paper", "--method", "ce", "--track"], "track"),
        (["run", "pluto-ris"], "placeholder"),
        (["run", "~$lab.toml"], "does not exist"),
        (["run", "paper", "--set", "surface.groups=~$map.csv"], "does not exist"),
        (["run", "paper", "--set", "simulation.channel_file=3"], "a file's name"),
        (["run", "paper", "--set", "simulation.surface.wiring=rows"], "from [simulation.surface]"),
        (["resume", "nowhere"], "not a run's folder"),
        (["apply", "nowhere", "--for", "5"], "no unit"),
        (["sim", "paper", "--set", "surface.address=tcp://*:5599"], "--allow-remote"),
    ],
)
def test_bad_input_exits_2_with_the_fix_and_leaves_nothing(tmp_path, arguments, message):
    assert message in bitbeam(*arguments, cwd=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from controller.cli.app import app; "
        "app(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = (
        subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1].split()
    )
    assert "typer" in loaded and not {"numpy", "zmq", "pydantic", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_listed_command_loads_with_its_help(command):
    done = CliRunner().invoke(app, [command, "--help"], terminal_width=200)
    assert done.exit_code == 0 and COMMANDS[command] in done.output
    assert command != "run" or all(name in done.output for name in METHODS)


def test_new_copies_a_listed_setup_and_never_overwrites(tmp_path):
    listed = [line.split()[0] for line in bitbeam("benches", cwd=tmp_path).stdout.splitlines()]
    assert set(listed) >= {"paper", *LAB_SETUPS}
    bitbeam("new", "paper", "mine.toml", cwd=tmp_path)
    assert bitbeam_json("run", "mine.toml", "--method", "random", cwd=tmp_path)["status"] == "done"
    assert "exists" in bitbeam("new", "pluto-ris", "mine.toml", cwd=tmp_path, status=2).stderr


def test_a_run_uses_a_simulator_started_apart_and_reports_its_death(tmp_path):
    with started("sim", "paper", "--write", "live.toml", cwd=tmp_path) as server:
        read_until(server.stdout, "Serving")
        outcome = bitbeam_json("run", "live.toml", "--budget", 20, cwd=tmp_path)
        assert outcome["simulation"]["harvested_w"] > 0
    short = [f"--set={role}.timeout=0.1 s" for role in ("transmitter", "surface", "receiver")]
    outcome = bitbeam_json("run", "live.toml", *short, cwd=tmp_path, status=3)
    assert outcome["status"] == "fault" and outcome["error"].count("no reply") == 3


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf_8_is_shown_with_escapes(tmp_path):
    name = os.fsdecode(b"caf\xe9")
    outcome = bitbeam_json("run", "paper", "--method", "random", "--out", name, cwd=tmp_path)
    assert outcome["record"].endswith("caf\\udce9")
    assert "caf\\udce9" in bitbeam("report", name, cwd=tmp_path).stdout
    assert "Run: caf\\udce9" in (tmp_path / name / "report.html").read_text("utf-8")


def test_a_replay_shows_its_progress(tmp_path):
    bitbeam("run", "paper", "--method", "dbf", "--budget", 150, "--out", "r", cwd=tmp_path)
    assert "replaying: 100/150 intervals" in bitbeam("replay", "r", cwd=tmp_path).stderr


def test_tracking_runs_on_a_moving_channel(tmp_path):
    drift = ("--set", "simulation.drift_correlation=0.9")
    outcome = bitbeam_json("run", "paper", "--track", "--budget", 600, *drift, cwd=tmp_path)
    assert (outcome["method"], outcome["intervals"]) == ("adaptive", 600)
    assert outcome["simulation"]["harvested_w"] > 0.4 * outcome["simulation"]["ideal_w"]


@pytest.mark.parametrize("setup", LAB_SETUPS)
def test_a_shipped_lab_setup_learns_on_its_twin(tmp_path, setup):
    need_drivers_of(setup)
    scores = bitbeam_json("run", setup, "--simulate", cwd=tmp_path)["simulation"]
    assert scores["harvested_w"] > 0.8 * scores["ideal_w"]


def test_a_real_surface_works_with_simulated_radios(tmp_path):
    with served(tmp_path, "generator-ris") as (world, bench):
        radios = ['transmitter={driver="sim",power="1 W",antennas=1}', 'receiver={driver="sim"}']
        sets = [f"--set={text}" for text in radios]
        outcome = bitbeam_json("run", bench, "--method", "greedy", *sets, cwd=tmp_path)
        assert outcome["simulation"]["harvested_w"] > 0.7 * outcome["simulation"]["ideal_w"]
        latched = world.config.grouping.expand(as_complex(outcome["reflection"]))
        assert np.allclose(world.elements, latched) and world.intervals == 0


def test_simulate_never_reaches_a_labs_own_driver(tmp_path):
    (tmp_path / "own.py").write_text(
        "from drivers import Surface\n"
        "class Board(Surface):\n"
        "    def __init__(self, port): raise SystemExit(9)\n"
        "    def write(self, reflection): pass\n"
    )
    sets = ("--set=surface.driver=own:Board", "--set=surface.port=COM1")
    done = bitbeam("run", "paper", "--simulate", "--budget", 9, *sets, cwd=tmp_path)
    assert "no stand-in" in done.stderr


@pytest.mark.parametrize("command", ["__init__", "write"])
def test_a_labs_broken_connection_is_a_device_fault(tmp_path, command):
    (tmp_path / "own.py").write_text(
        "from drivers import Surface\n"
        "class Board(Surface):\n"
        "    def write(self, reflection): pass\n"
        f"    def {command}(self, *_): raise BrokenPipeError\n"
    )
    done = bitbeam("run", "paper", "--set=surface.driver=own:Board", cwd=tmp_path, status=3)
    assert f"raised by the surface (command: {command}) at own.py, line 4" in done.stderr


def test_a_new_count_gets_its_own_rate(monkeypatch, capsys):
    progress = ProgressLine("intervals")
    for moment, stage, done in [(100, "a", 0), (200, "a", 500), (201, "b", 1), (301, "b", 101)]:
        monkeypatch.setattr("time.monotonic", lambda moment=moment: moment)
        progress.update(stage, done, None)
    monkeypatch.undo()
    assert capsys.readouterr().err.endswith("b: 101 intervals, 1/s\n")
