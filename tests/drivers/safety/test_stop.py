"""A person's stop is final."""

import threading

import numpy as np
import pytest

from controller import load_record, run
from controller.procedures.delivery import apply
from drivers import DoubtfulInterval, InputError, open_bench
from drivers.bench.switching_off import switch_off
from drivers.errors import OutputSwitchedOff, RunStopped
from drivers.safety.job import one_job
from drivers.safety.rf_state import RfState
from drivers.safety.stop_requests import StopRequests
from sim_devices import simulate
from sim_devices.bench import prepared_bench
from tests.support.command import bitbeam, bitbeam_json, eventually, started
from tests.support.fakes import fake_bench
from tests.support.twins import rf_on, served

BEAMS = np.eye(4)[:, :1]
ENDLESS = ("--method", "dbf", "--set", "method.trials=100000000")


@pytest.mark.parametrize("doubted", [None, ("compare", 9), ("verify", 9)])
def test_an_output_that_goes_off_stays_off_even_if_the_interval_is_doubted(tmp_path, doubted):
    bench, room = fake_bench({doubted: DoubtfulInterval("my meter", "no signal")})
    room.on_call["compare", 9] = room.press_rf_off
    with bench:
        with pytest.raises(OutputSwitchedOff):
            run(bench, "ce", out=tmp_path / "r")
        sent = room.calls.count("transmit")
        for again in (lambda: run(bench, "dbf"), lambda: bench.transmitter.transmit(BEAMS)):
            with pytest.raises(OutputSwitchedOff):
                again()
    assert (room.calls.count("compare"), room.calls.count("transmit")) == (9, sent)
    record = load_record(tmp_path / "r")
    assert (record.status, len(record.rose)) == ("stopped", 8)
    with bench:
        assert run(bench, "dbf", budget=5).status == "done"


def test_a_stop_that_the_receiver_reports_is_as_final():
    bench, room = fake_bench(
        {("compare", 3): OutputSwitchedOff("my analyser", "its source is off")}
    )
    with bench:
        for _ in range(2):
            with pytest.raises(OutputSwitchedOff):
                run(bench, "dbf")
    assert room.calls.count("compare") == 3


def test_a_stop_from_another_thread_does_not_wait_for_the_receiver():
    def stop_meanwhile():
        seen.append(bench.rf_state)
        thread = threading.Thread(target=bench.stop, args=("the door opened",))
        thread.start()
        thread.join()
        seen.extend([bench.rf_state, room.beams])

    bench, room = fake_bench()
    room.on_call["compare", 4], seen = stop_meanwhile, []
    with pytest.raises(RunStopped, match="the door opened") as caught, bench:
        run(bench, "dbf")
    assert seen == [RfState.ON, RfState.OFF, None]
    assert caught.value.__notes__ == ["RF is off."]


def test_a_stop_in_the_middle_of_a_command_outlasts_that_command():
    def transmit(beams):
        bench.stop("from a signal handler")
        room.beams = beams

    bench, room = fake_bench()
    bench.transmitter.transmit = transmit
    with bench:
        with pytest.raises(RunStopped):
            bench.transmitter.transmit(BEAMS)
        assert room.beams is None


def test_a_driver_that_switches_off_on_its_way_to_on_counts_as_on():
    def transmit(beams):
        bench.transmitter.off()
        room.beams = beams

    bench, room = fake_bench()
    bench.transmitter.transmit = transmit
    with bench:
        bench.transmitter.transmit(BEAMS)
        assert bench.rf_state is RfState.ON


def test_off_ends_a_run_in_another_process_which_then_resumes(tmp_path):
    with served(tmp_path) as (world, bench):
        with started("run", bench, *ENDLESS, "--out", "r", cwd=tmp_path) as process:
            eventually(lambda: world.intervals > 20)
            assert bitbeam("off", bench, cwd=tmp_path).stdout == "RF is off.\n"
            assert not rf_on(world)
            _, errors = process.communicate(timeout=60)
        assert process.returncode == 3 and not rf_on(world)
        assert "`bitbeam off` was run" in errors and "bitbeam resume r" in errors
        assert load_record(tmp_path / "r").status == "stopped"
        stopped_at = world.intervals
        with started("resume", "r", cwd=tmp_path) as process:
            eventually(lambda: world.intervals > stopped_at + 20)
            world.off()
            _, errors = process.communicate(timeout=60)
        assert "did not switch it off" in errors and not rf_on(world)


def test_a_stopped_run_keeps_no_false_bit(tmp_path):
    def press_during_interval_30():
        if world.intervals == 30:
            world.before_interval.clear()
            world.off()

    with served(tmp_path) as (world, path):
        with open_bench(path) as bench:
            run(bench, "dbf", budget=60, out=tmp_path / "whole")
            world.intervals = 0
            world.before_interval.append(press_during_interval_30)
            with pytest.raises(OutputSwitchedOff):
                run(bench, "dbf", budget=60, out=tmp_path / "broken")
        assert bitbeam_json("resume", "broken", cwd=tmp_path)["status"] == "done"
    whole, broken = (load_record(tmp_path / name) for name in ("whole", "broken"))
    assert np.array_equal(whole.rose, broken.rose)


def test_a_real_transmitter_is_stopped_on_an_otherwise_simulated_bench():
    bench, room = fake_bench()
    config = bench.config.changed({"surface.driver": "sim", "receiver.driver": "sim"})
    with prepared_bench(config, twin=False) as mixed:
        mixed.transmitter.real.room = room
        mixed._needs_guard = lambda: False
        with mixed:
            with pytest.raises(OutputSwitchedOff):
                apply(mixed, "uniform", on_interval=lambda _: room.press_rf_off())
            assert not mixed.rf_on
    assert room.calls.count("transmit") == 1


def test_off_also_stops_a_program_that_transmits_by_itself(tmp_path):
    with served(tmp_path) as (world, path), open_bench(path) as bench:
        bench.transmitter.transmit(BEAMS)
        assert switch_off(path) is RfState.OFF
        bench.transmitter.off()
        with pytest.raises(RunStopped, match="bitbeam off"):
            bench.transmitter.transmit(BEAMS)
        assert not rf_on(world)


def test_off_is_answered_by_a_bench_that_was_stopped_before(tmp_path):
    with served(tmp_path) as (_, path), open_bench(path) as bench:
        bench.stop()
        asking = StopRequests(bench.transmitter.addresses)
        asking.post("once more")
        eventually(asking.confirmed_off, within_s=20)


def test_a_stop_goes_to_the_guard_if_the_driver_is_stuck(tmp_path, monkeypatch):
    def stuck(beams):
        transmit(beams)
        threading.Thread(target=bench.stop, args=("the door opened",)).start()
        eventually(lambda: not rf_on(world), within_s=20)

    monkeypatch.setattr("drivers.safety.interlock._WAIT_FOR_COMMAND_S", 0.01)
    with served(tmp_path) as (world, path):
        bench = open_bench(path)
        transmit, bench.transmitter.transmit = bench.transmitter.transmit, stuck
        with bench, pytest.raises(RunStopped, match="the door opened"):
            bench.transmitter.transmit(BEAMS)


def test_off_reaches_a_run_whose_file_has_since_been_ruined(tmp_path):
    path = tmp_path / "lab.toml"
    roles = "".join(
        f'[{role}]\ndriver = "sim"\n' for role in ("surface", "receiver", "transmitter")
    )
    path.write_text(f'{roles}power = "1 W"')
    with simulate(path) as bench:
        bench.transmitter.transmit(BEAMS)
        path.write_text("[transmitter")
        with pytest.raises(InputError):
            switch_off(path)
        eventually(lambda: not bench.rf_on)


def test_an_old_request_counts_only_within_one_job(tmp_path):
    names = [str(tmp_path)]
    StopRequests(names).post("long ago")
    with one_job():
        assert StopRequests(names).pending() is None
        StopRequests(names).post("between two cells")
        assert StopRequests(names).pending() == "between two cells"
    listening = StopRequests(names)
    assert listening.pending() is None
    StopRequests(names).post("\x1b[2J")
    assert listening.pending() == "another process asked for it"


@pytest.mark.parametrize("work", ["run", "apply"])
@pytest.mark.parametrize("threaded", [False, True])
def test_a_programs_own_off_in_mid_work_is_a_stop(work, threaded):
    bench, room = fake_bench()

    def switch_off_once(_interval):
        if "off" in room.calls:
            return
        if threaded:
            (thread := threading.Thread(target=bench.transmitter.off)).start()
            thread.join()
        else:
            bench.transmitter.off()

    with bench, pytest.raises(RunStopped, match=r"transmitter\.off\(\)"):
        if work == "run":
            run(bench, "dbf", budget=20, on_interval=switch_off_once)
        else:
            apply(bench, "uniform", 2.0, on_interval=switch_off_once)
    assert "transmit" not in room.calls[room.calls.index("off") :]


def test_a_programs_own_off_between_runs_is_no_stop():
    bench, _ = fake_bench()
    with bench:
        for _ in range(2):
            assert run(bench, "dbf", budget=5).status == "done"
            bench.transmitter.transmit(BEAMS)
            bench.transmitter.off()
