"""A controller that is suspended or hangs does not keep RF on. One that means to, does."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from controller import Probe, load_record, run
from controller.procedures.delivery import apply
from controller.procedures.loop import Loop
from drivers import DeviceError, open_bench
from drivers.bench.config import load_bench
from drivers.bench.switching_off import switch_off
from drivers.errors import OutputSwitchedOff, RunStopped
from drivers.safety import guard
from drivers.safety.stop_requests import StopRequests
from tests.support.command import BITBEAM, eventually, read_until, started
from tests.support.fakes import fake_bench
from tests.support.twins import rf_on, served

BEAMS = np.eye(4)[:, :1]
ENDLESS = ("--method", "dbf", "--set", "method.trials=100000000")
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("controller.procedures.loop.STALL_S", 0.05)


def is_suspended(process):
    return psutil.Process(process.pid).status() == psutil.STATUS_STOPPED


@pytest.mark.parametrize("where", ["write", "compare", "verify", "callback"])
def test_a_stall_pauses_rf_and_changes_no_bit(tmp_path, impatient, where):
    def stall(interval=None):
        if interval is None or interval.n == 5:
            eventually(lambda: room.beams is None)

    for name in ("steady", "stalled"):
        bench, room = fake_bench()
        if name == "stalled":
            room.on_call[where, 5] = stall
        callback = stall if (name, where) == ("stalled", "callback") else None
        with bench:
            run(bench, "dbf", budget=40, out=tmp_path / name, on_interval=callback)
    steady, stalled = (load_record(tmp_path / name) for name in ("steady", "stalled"))
    assert np.array_equal(steady.rose, stalled.rose)
    assert np.array_equal(steady.reading, stalled.reading)


@pytest.mark.parametrize(("role", "command"), [("receiver", "compare"), ("surface", "write")])
def test_a_device_that_is_always_slow_is_given_its_time(impatient, role, command):
    def slow(argument):
        time.sleep(0.13)
        return quick(argument)

    bench, _ = fake_bench(changes={"retries": 0})
    quick = getattr(bench.devices[role], command)
    setattr(bench.devices[role], command, slow)
    with bench:
        loop = Loop(bench)
        probes = [Probe(BEAMS / 30**n, np.full(8, 1j**n)) for n in range(3)]
        assert [loop.interval(probe).rose for probe in probes] == [True, False, False]


def test_a_pause_does_not_hide_that_a_person_switched_off_first(impatient):
    def press_and_stall(_):
        room.press_rf_off()
        eventually(lambda: not room.left_on)

    bench, room = fake_bench()
    with bench, pytest.raises(OutputSwitchedOff):
        run(bench, "dbf", on_interval=press_and_stall)
    assert room.calls.count("transmit") == 1


@posix_only
def test_rf_that_a_program_holds_on_after_a_run_is_not_cut_off(tmp_path):
    script = (
        "import signal, sys, numpy, controller, drivers\n"
        "from drivers.safety import guard\n"
        "from controller.procedures import loop\n"
        "guard.SILENCE_S = 1.0\n"
        "with drivers.open_bench(sys.argv[1]) as bench:\n"
        "    controller.run(bench, 'dbf', budget=5)\n"
        "    bench.transmitter.transmit(numpy.eye(4)[:, :1])\n"
        "    signal.raise_signal(signal.SIGSTOP)\n"
        "    bench.transmitter.verify()\n"
    )
    with served(tmp_path) as (world, bench):
        with subprocess.Popen([sys.executable, "-c", script, bench]) as process:
            try:
                eventually(lambda: is_suspended(process))
                time.sleep(1.8)  # only time can show that nothing happens
                assert rf_on(world)
            finally:
                process.send_signal(signal.SIGCONT)
        assert process.returncode == 0


@posix_only
def test_the_guard_stops_a_run_that_is_suspended(tmp_path):
    with (
        served(tmp_path) as (world, bench),
        started("run", bench, *ENDLESS, "--out", "r", cwd=tmp_path) as process,
    ):
        eventually(lambda: world.intervals > 20)
        process.send_signal(signal.SIGSTOP)
        read_until(process.stderr, "guard has switched the transmitter off")
        assert not rf_on(world)
        world.transmit = lambda beams: pytest.fail("switched on again")
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 3
    record = load_record(tmp_path / "r")
    assert record.status == "stopped" and "suspended or hung" in record.result.error


@posix_only
def test_the_guard_keeps_the_time_of_a_suspended_apply(tmp_path):
    with served(tmp_path) as (world, bench):
        arguments = ("apply", bench, "--setting", "uniform", "--for", "1 s")
        with started(*arguments, cwd=tmp_path) as process:
            read_until(process.stdout, "RF is on")
            process.send_signal(signal.SIGSTOP)
            eventually(lambda: not rf_on(world))
            process.send_signal(signal.SIGCONT)
            _, errors = process.communicate(timeout=60)
        # On a busy machine the second may have passed before the signal.
        assert "the time was up" in errors or process.returncode == 0
        assert "suspended or hung" not in errors and not rf_on(world)


@posix_only
def test_ctrl_z_switches_off_first_and_an_off_meanwhile_holds(tmp_path):
    def suspend():
        eventually(lambda: rf_on(world))
        process.send_signal(signal.SIGTSTP)
        eventually(lambda: is_suspended(process))
        assert not rf_on(world)

    with served(tmp_path) as (world, bench):
        command = [*BITBEAM, "apply", bench, "--setting", "uniform"]
        # A group of its own, as in a shell: the kernel does not suspend an orphaned one.
        with subprocess.Popen(command, cwd=tmp_path, process_group=0) as process:
            try:
                suspend()
                process.send_signal(signal.SIGCONT)
                suspend()
                switch_off(bench)
                sent = []
                world.transmit = sent.append
                process.send_signal(signal.SIGCONT)
                assert (process.wait(60), sent) == (3, [])
            finally:
                process.kill()


def test_the_guard_switches_off_while_a_transmitters_call_hangs(tmp_path, impatient, monkeypatch):
    def hang(beams):
        transmit(beams)
        eventually(lambda: not rf_on(world))

    monkeypatch.setattr(guard, "SILENCE_S", 0.2)
    with served(tmp_path, changes={"transmitter.timeout": "0.3 s"}) as (world, path):
        bench = open_bench(path)
        transmit, bench.transmitter.transmit = bench.transmitter.transmit, hang
        with bench, pytest.raises(RunStopped, match="suspended or hung"):
            run(bench, "dbf")


def test_the_guard_is_told_when_off_was_not_confirmed(tmp_path, monkeypatch):
    def off():
        raise DeviceError("transmitter", "its link is broken")

    monkeypatch.setattr(guard.Guard, "take_over", lambda self: None)  # leaves only the release
    with served(tmp_path) as (world, path):
        bench = open_bench(path)
        bench.transmitter.off = off
        with pytest.raises(DeviceError, match="broken"), bench:
            bench.transmitter.transmit(BEAMS)
        eventually(lambda: not rf_on(world), within_s=20)


def test_the_guard_takes_over_a_failed_off_while_the_bench_stays_open(tmp_path):
    def off():
        if rf_on(world):
            raise DeviceError("transmitter", "its link is broken")

    with served(tmp_path) as (world, path):
        bench = open_bench(path)
        bench.transmitter.off = off
        with bench:
            with pytest.raises(DeviceError, match="broken"):
                apply(bench, "uniform", 0.01)
            eventually(lambda: not rf_on(world), within_s=20)


def test_a_guard_that_fails_wakes_the_controller_and_leaves_its_warning_in_a_file(
    tmp_path, monkeypatch, caplog
):
    with served(tmp_path, changes={"transmitter.timeout": "0.05 s"}) as (_, path):
        config = load_bench(path)
    woken = []
    monkeypatch.setattr(guard, "_KEEP_TRYING_S", 0)
    monkeypatch.setattr(guard, "_wake", woken.append)
    guard._switch_off(config, StopRequests([]), controller=77)
    assert woken == [77]
    assert "RF MAY STILL BE ON" in (tmp_path / guard.WARNING_FILE).read_text()
    assert "RF MAY STILL BE ON" in caplog.text
