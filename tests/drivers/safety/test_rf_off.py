"""However a controller ends, the transmitter goes off."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from controller import load_record, run
from drivers import DeviceError, open_bench
from tests.support.command import bitbeam, bitbeam_json, eventually, read_until, started
from tests.support.fakes import fake_bench
from tests.support.twins import rf_on, served

BEAMS = np.eye(4)[:, :1]
ENDLESS = ("--method", "dbf", "--set", "method.trials=100000000")
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.mark.parametrize("command", ["transmit", "write", "compare", "verify"])
@pytest.mark.parametrize("error", [RuntimeError("bug"), KeyboardInterrupt()])
def test_any_exception_switches_off_before_run_returns(command, error):
    bench, room = fake_bench({(command, 1): error})
    with bench:
        with pytest.raises(type(error)):
            run(bench, "dbf")
        assert room.beams is None


def test_a_failed_clean_up_skips_no_other():
    bench, room = fake_bench({"close surface": OSError("stuck")})
    with pytest.raises(OSError, match="stuck"), bench:
        bench.transmitter.transmit(BEAMS)
    assert room.beams is None
    assert room.calls.index("off") < room.calls.index("close surface")
    assert "close receiver" in room.calls


def test_an_unconfirmed_off_is_said_loudly_and_hides_no_other_error(caplog):
    bench, _ = fake_bench({"off": DeviceError("transmitter", "no reply"), "write": KeyError("x")})
    with pytest.raises(KeyError), bench:
        run(bench, "dbf")
    assert "RF MAY STILL BE ON" in caplog.text


def test_all_failures_to_open_come_together():
    bench, room = fake_bench(
        {f"open {role}": DeviceError(role, "absent") for role in ("surface", "receiver")}
    )
    with pytest.raises(DeviceError, match="surface: absent") as caught, bench:
        pass
    assert caught.value.__notes__ == ["receiver: absent"]
    assert "off" in room.calls


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_switches_off_and_ends_the_record(tmp_path, request, name):
    number = getattr(signal, name)
    # Under nohup, the child would inherit an ignored SIGHUP, and rightly keep ignoring it.
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, inherited))
    with (
        served(tmp_path) as (world, bench),
        started("run", bench, *ENDLESS, "--out", "r", cwd=tmp_path) as process,
    ):
        eventually(lambda: world.intervals > 20)
        os.killpg(process.pid, number)
        _, errors = process.communicate(timeout=60)
        assert process.returncode == 128 + number
        assert not rf_on(world)
        assert "bitbeam resume r" in errors and "guard" not in errors and "Traceback" not in errors
        result = load_record(tmp_path / "r").result
        assert result.status == "interrupted"
        assert np.allclose(world.elements[::8], result.reflection)


@posix_only
@pytest.mark.parametrize("setup", ["paper", "generator-ris"])
def test_after_a_kill_the_guard_switches_off_and_the_lock_is_free(tmp_path, setup):
    with served(tmp_path, setup) as (world, bench):
        with started("run", bench, *ENDLESS, cwd=tmp_path) as process:
            eventually(lambda: world.intervals > 20)
            with pytest.raises(DeviceError, match="in use by another"), open_bench(bench):
                pass
            assert rf_on(world)
            os.killpg(process.pid, signal.SIGKILL)
            read_until(process.stderr, "guard has switched the transmitter off")
        assert not rf_on(world)
        assert bitbeam_json("run", bench, "--budget", 5, cwd=tmp_path)["status"] == "done"


def test_off_works_whatever_is_wrong_with_the_rest_of_the_file(tmp_path):
    with served(tmp_path) as (world, bench):
        world.transmit(BEAMS)
        assert "RF is off" in bitbeam("off", bench, "--set", "surface.rows=-1", cwd=tmp_path).stdout
        assert not rf_on(world)
    unreachable = bitbeam(
        "off", bench, "--set", "transmitter.timeout=0.1 s", cwd=tmp_path, status=3
    )
    assert "RF MAY STILL BE ON" in unreachable.stderr


@posix_only
def test_apply_delivers_the_saved_setting_until_stopped_or_for_a_time(tmp_path):
    with served(tmp_path) as (world, bench):
        outcome = bitbeam_json("run", bench, "--budget", 200, "--out", "r", cwd=tmp_path)
        with started("apply", "r", cwd=tmp_path) as process:
            read_until(process.stdout, "RF is on")
            assert world.harvested_w() == pytest.approx(outcome["simulation"]["harvested_w"])
            process.terminate()
            assert process.wait(60) == 128 + signal.SIGTERM
            assert "RF is off" in process.stderr.read()
        assert not rf_on(world)
        timed = bitbeam("apply", "r", "--for", "10 ms", "--set", "frequency=5 GHz", cwd=tmp_path)
        assert "retune" in timed.stderr
        assert not rf_on(world)


@posix_only
def test_one_signal_is_enough_when_the_transmitter_hangs(monkeypatch):
    def hang(beams):
        room.beams = beams
        signal.raise_signal(signal.SIGTERM)
        assert threading.Event().wait(30), "the signal was held back for good"

    monkeypatch.setattr("drivers.safety.signals._PATIENCE_S", 0.02)
    bench, room = fake_bench()
    bench.transmitter.transmit = hang
    with bench:
        with pytest.raises(KeyboardInterrupt):
            run(bench, "dbf")
        assert room.beams is None


@pytest.mark.parametrize("command", ["transmit", "verify", "off"])
def test_a_signal_waits_for_the_transmitters_command_and_the_record_is_ended(tmp_path, command):
    def interrupted(*arguments):
        if "finished" in room.calls:
            original(*arguments)
            return
        signal.raise_signal(signal.SIGINT)
        room.calls.append("finished")

    bench, room = fake_bench()
    original = getattr(bench.transmitter, command)
    setattr(bench.transmitter, command, interrupted)
    with pytest.raises(KeyboardInterrupt), bench:
        run(bench, "dbf", budget=5, out=tmp_path)
    assert "finished" in room.calls and room.beams is None
    assert load_record(tmp_path).result is not None


def test_an_interruption_claims_no_off_that_was_not_confirmed():
    bench, _ = fake_bench({"off": DeviceError("transmitter", "no reply")})
    with pytest.raises(KeyboardInterrupt) as caught, bench:
        raise KeyboardInterrupt
    assert not hasattr(caught.value, "__notes__")


def test_an_interrupted_off_is_said_loudly_and_skips_no_clean_up(caplog):
    bench, room = fake_bench({("off", 1): KeyboardInterrupt()})
    with pytest.raises(KeyboardInterrupt), bench:
        pass
    assert "RF MAY STILL BE ON" in caplog.text and "close receiver" in room.calls


@posix_only
def test_the_guard_needs_no_driver_but_the_transmitters(tmp_path):
    script = (
        "import os, sys, numpy, drivers\n"
        "class Board(drivers.Surface):\n"
        "    def write(self, reflection): pass\n"
        "changes = {'surface': {'driver': '__main__:Board', 'groups': 8}}\n"
        "with drivers.open_bench(sys.argv[1], changes) as bench:\n"
        "    bench.transmitter.transmit(numpy.eye(4)[:, :1])\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    with served(tmp_path) as (world, bench):
        done = subprocess.run(
            [sys.executable, "-c", script, bench], capture_output=True, timeout=120
        )
        assert done.returncode == -signal.SIGKILL, done.stderr
        assert not rf_on(world)
