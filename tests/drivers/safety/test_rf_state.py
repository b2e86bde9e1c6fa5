"""Off for now is never called off, time limits hold, and a sleep of the computer is a stop."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from controller import apply, load_record, run
from drivers import DeviceError, RfState, RunStopped
from drivers.safety import sleep
from drivers.safety.job import one_job
from drivers.safety.locks import locked
from tests.support.command import eventually
from tests.support.fakes import FakeTransmitter, fake_bench

BEAMS = np.eye(4)[:, :1]


@pytest.fixture
def clocks(monkeypatch):
    """Add to `wall_s` and `boot_s`, and those clocks run ahead of the monotonic one."""
    ahead = SimpleNamespace(wall_s=0, boot_s=0)
    faked = SimpleNamespace(
        monotonic=time.monotonic,
        time=lambda: time.time() + ahead.wall_s,
        CLOCK_BOOTTIME=7,
        clock_gettime=lambda _: time.monotonic() + ahead.boot_s,
    )
    monkeypatch.setattr(sleep, "time", faked)
    return ahead


def test_nothing_is_transmitted_after_the_time_limit():
    bench, room = fake_bench()
    with bench:
        bench.interlock.end_after(0)
        eventually(lambda: bench.interlock.time_left_s < 0)
        bench.transmitter.transmit(BEAMS)
        assert "transmit" not in room.calls
        bench.interlock.end_work()
        bench.transmitter.transmit(BEAMS)
        assert room.beams is not None


def test_a_stall_is_a_pause_on_the_bench_in_the_terminal_and_in_the_record(
    tmp_path, monkeypatch, caplog
):
    def stall(interval):
        if interval.n == 5 and interval.method:
            eventually(lambda: "stalled" in caplog.text)
            seen.append((bench.rf_state, room.beams))

    monkeypatch.setattr("controller.procedures.loop.STALL_S", 0.2)
    (bench, room), seen = fake_bench(), []
    with bench:
        run(bench, "dbf", budget=10, out=tmp_path, on_interval=stall, measure_gain=False)
        assert bench.rf_state is RfState.OFF
    assert seen == [(RfState.PAUSED, None)]
    assert RfState.PAUSED.sentence in caplog.text
    record = load_record(tmp_path)
    assert [e["state"] for e in record.events if e["event"] == "rf"][:2] == ["paused", "on"]
    assert record.outcome["rf"] == "off"


def test_a_job_keeps_its_benches_locked_and_paused_until_it_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(FakeTransmitter, "addresses", (str(tmp_path),))
    with one_job():
        for _ in range(2):
            with (bench := fake_bench()[0]):
                with pytest.raises(DeviceError, match="in use"), fake_bench()[0]:
                    pass
                apply(bench, "uniform", 0.001)
                assert bench.rf_state is RfState.PAUSED
            assert bench.rf_state is RfState.PAUSED
            with pytest.raises(DeviceError, match="in use"), locked("other", [str(tmp_path)]):
                pass
    with locked("other", [str(tmp_path)]):
        assert bench.rf_state is RfState.OFF


@pytest.mark.parametrize("clock", ["wall_s", "boot_s"])
def test_waking_from_sleep_is_a_stop_and_the_time_on_air_is_true(tmp_path, clocks, clock):
    bench, room = fake_bench()
    with bench, pytest.raises(RunStopped, match="slept for 1:00:00"):
        apply(
            bench, "uniform", 12, out=tmp_path, on_interval=lambda _: setattr(clocks, clock, 3600)
        )
    record = load_record(tmp_path)
    assert (record.status, room.beams) == ("stopped", None)
    assert 3599 < record.outcome["on_air_s"] < 3612


def test_sleep_with_no_work_and_a_corrected_clock_stop_nothing(clocks):
    bench, _ = fake_bench()
    with bench:
        clocks.wall_s = clocks.boot_s = 3600
        steps = iter([3601, 0])
        held = apply(
            bench, "uniform", 0.3, on_interval=lambda _: vars(clocks).update(wall_s=next(steps, 0))
        )
    assert held.on_air_s < 60


def test_a_tag_that_charges_within_its_wait_is_not_starved(monkeypatch):
    def charge():
        time.sleep(0.5)  # only time can show that no pause comes
        lit.append(room.beams is not None)

    monkeypatch.setattr("controller.procedures.loop.STALL_S", 0.2)
    (bench, room), lit = fake_bench(), []
    bench.receiver.longest_wait_s = 12
    room.on_call["compare", 1] = charge
    with bench:
        run(bench, "dbf", budget=2, measure_gain=False)
    assert lit == [True]
