"""Forks take nothing of ours with them, and helpers start wherever Python is embedded."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from drivers import DeviceError, open_bench
from drivers.bench.config import load_bench
from drivers.safety import child
from drivers.safety.guard import Guard
from drivers.safety.interpreter import python_executable
from sim_devices import simulate
from tests.support.command import eventually, read_until
from tests.support.twins import rf_on, served

FORKING = """
import multiprocessing, os, sys, time, numpy, drivers
with drivers.open_bench(sys.argv[1]) as bench:
    bench.transmitter.transmit(numpy.full((1, 1), 0.01))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply_async(time.sleep, (60,))
        pool.map_async(abs, [1])
    if not os.fork():
        sys.exit(bench.is_open)  # through the bench's `with`
    assert os.wait()[1] == 0
    bench.transmitter.verify()
    if not (survivor := os.fork()):
        print("forked", os.getpid(), flush=True)
    time.sleep(60)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_fork_holds_no_lock_port_or_handler_and_switches_nothing(tmp_path):
    command = [sys.executable, "-W", "ignore", "-c", FORKING]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        served(tmp_path, "generator-ris") as (world, path),
        subprocess.Popen([*command, path], **pipes) as process,
    ):
        survivor = psutil.Process(int(read_until(process.stdout, "forked").split()[-1]))
        try:
            assert rf_on(world)
            process.kill()
            assert "Traceback" not in read_until(process.stderr, "guard has switched")
            with open_bench(path):
                assert survivor.is_running()
        finally:
            survivor.kill()


@pytest.mark.parametrize("claimed", ["MATLAB", ""])
def test_helpers_find_python_when_sys_executable_is_not_it(tmp_path, monkeypatch, claimed):
    (tmp_path / "MATLAB").touch(mode=0o755)
    monkeypatch.setattr(sys, "executable", claimed and str(tmp_path / claimed))
    with simulate() as bench:
        assert bench.receiver.compare()


def test_with_no_python_to_be_found_the_error_names_the_fix(tmp_path, monkeypatch):
    for name in ("executable", "prefix", "exec_prefix", "base_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path))
    with pytest.raises(DeviceError, match=r"set sys\.executable"):
        python_executable()


@pytest.mark.parametrize("allowed", [True, False])
def test_on_windows_a_helper_leaves_the_job_or_says_that_it_cannot(monkeypatch, caplog, allowed):
    breakaway, no_window = 0x01000000, 0x08000000  # CreateProcess's flags

    def create_process(command, creationflags, **_):
        if creationflags & breakaway and not allowed:
            raise PermissionError("Access is denied")
        return creationflags

    monkeypatch.setattr(subprocess, "Popen", create_process)
    assert child._start(["python"], windows=True) == no_window | breakaway * allowed
    assert ("nothing switches RF off" in caplog.text) != allowed


SWEEPING = """
import os, sys, time
sys.executable = "MATLAB"
from controller.studies.workers import on_this_machine

def work(task):
    os.getppid = lambda parent=os.getppid(): parent  # as on Windows
    print("worker", os.getpid(), flush=True)
    time.sleep(600)

list(on_this_machine(work, [1], jobs=2))
"""


def test_a_sweeps_worker_starts_inside_matlab_and_ends_with_its_parent_as_on_windows():
    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", SWEEPING], **pipes) as process:
        try:
            worker = psutil.Process(int(read_until(process.stdout, "worker").split()[-1]))
            others = psutil.Process(process.pid).children()
        finally:
            process.kill()
    try:
        eventually(has_ended, within_s=30)
    finally:
        for other in psutil.wait_procs(others, timeout=0)[1]:
            other.kill()


def test_the_guard_can_read_a_time_limit_that_numpy_worked_out(monkeypatch):
    """As on resuming a run with --for. A line that it cannot read ends the guard."""
    lines = []
    child = SimpleNamespace(send=lambda line: lines.append(line) or True)
    monkeypatch.setattr("drivers.safety.guard.Child", lambda *_: child)
    Guard(load_bench("paper"), (), []).beat(np.float64(2.5))
    assert list(map(float, lines)) == [2.5]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_signal_at_the_moment_of_a_fork_is_not_lost():
    script = (
        "import os, signal, time\n"
        "os.register_at_fork(after_in_child=lambda: signal.raise_signal(signal.SIGTERM))\n"
        "from drivers.safety.signals import signals_raise\n"
        "with signals_raise():\n"
        "    if not os.fork():\n"
        "        os._exit(0)\n"
        "    assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGTERM\n"
        "    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
