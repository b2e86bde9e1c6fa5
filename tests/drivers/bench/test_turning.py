"""What the bench promises of any positioner."""

import math
import os
import signal
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from controller.methods.base import Probe
from controller.procedures.loop import Loop
from drivers import DeviceError, InputError, Positioner, RunStopped, switch_off
from drivers.bench.config import load_bench
from drivers.errors import role_of
from tests.support.fakes import fake_bench

BEAMS = np.full((4, 1), 0.5)


class Table(Positioner):
    """Goes `step` degrees nearer each time that it is asked where it is."""

    events, step, each_poll = [], 10.0, None

    def __init__(self, host: str = "here"):
        self.angle = self.target = 0.0

    def open(self):
        self.events.append("open")

    def close(self):
        self.events.append("close")

    def turn(self, angle_deg):
        self.events.append(angle_deg)
        self.target = angle_deg

    def position_deg(self):
        self.angle += float(np.clip(self.target - self.angle, -self.step, self.step))
        return self.each_poll(self) if self.each_poll else self.angle

    def stop(self):
        self.events.append("stop")


@pytest.fixture(autouse=True)
def fresh_table(monkeypatch):
    monkeypatch.setattr(Table, "events", [])


@contextmanager
def turning(monkeypatch=None, each_poll=None, **keys):
    if each_poll:
        monkeypatch.setattr(Table, "each_poll", staticmethod(each_poll))
    table = {"driver": f"{__name__}:Table", "settle": 0, **keys}
    bench, room = fake_bench(changes={"positioner": table})
    with bench:
        yield bench, room


def test_rf_is_off_while_it_moves_and_the_transmitter_is_not_opened_again(monkeypatch):
    on_air = []

    def look(table):
        on_air.append(room.beams is not None)
        return table.angle

    with turning(monkeypatch, look) as (bench, room):
        bench.transmitter.transmit(BEAMS)
        bench.turn_to(35)
        assert bench.positioner.angle == 35
    assert len(on_air) > 3 and not any(on_air)
    assert room.calls.count("open transmitter") == 1
    assert Table.events == ["open", 35, "close"]


def test_a_loop_sends_its_beams_again_after_a_move():
    with turning() as (bench, room):
        loop = Loop(bench)
        loop.interval(Probe(BEAMS, np.ones(8)))
        bench.turn_to(5)
        loop.interval(Probe(BEAMS, np.ones(8)))
        assert room.beams is not None


def test_nothing_moves_unless_rf_is_known_to_be_off():
    with turning() as (bench, room):
        room.trouble["off", 1] = DeviceError("my source", "no answer")
        with pytest.raises(DeviceError, match="no answer"):
            bench.turn_to(5)
    assert 5 not in Table.events


def test_settling_starts_again_after_an_overshoot(monkeypatch):
    path = [0, 20, 20, 23, 23, 23, 23, 23, 23, 23, 20]
    with turning(monkeypatch, lambda _: path.pop(0) if path else 20, settle="80 ms") as (bench, _):
        bench.turn_to(20)
    assert not path


def test_a_step_within_the_tolerance_is_still_followed_to_its_end(monkeypatch):
    monkeypatch.setattr(Table, "step", 0.1)
    with turning() as (bench, _):
        bench.turn_to(0.4)
        assert bench.positioner.angle == pytest.approx(0.4)


def test_the_motor_has_a_scale_of_its_own():
    with turning(zero="20 deg", reverse=True) as (bench, _):
        bench.turn_to(-10)
    assert 30 in Table.events


@pytest.mark.parametrize("angle", [61, -46, math.nan, "5", True])
def test_limits_are_checked_before_the_first_move(angle):
    with turning(limits=["-45 deg", "60 deg"]) as (bench, _):
        with pytest.raises(InputError, match=r"outside -45 to 60 deg|not an angle"):
            bench.check_angles([0, 60, angle])
        with pytest.raises(InputError):
            bench.turn_to(angle)
    assert Table.events == []


@pytest.mark.parametrize(
    ("reported", "words"),
    [
        (lambda n: 7 + n % 2, "has stalled at"),  # a flickering sensor
        (lambda n: -100.0 * n, "keeps turning"),
        (lambda n: math.nan, "not an angle"),
    ],
)
def test_a_motor_that_does_not_arrive_is_a_fault_and_is_stopped(monkeypatch, reported, words):
    polls = iter(range(10**6))
    with turning(monkeypatch, lambda _: reported(next(polls)), stall="0.1 s") as (bench, _):
        with pytest.raises(DeviceError, match=words) as raised:
            bench.turn_to(30)
        assert Table.events[-1] == "stop" and role_of(raised.value) == "positioner"


def in_a_thread(action):
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()


STOPS = {
    "Bench.stop": (lambda bench: in_a_thread(bench.stop), RunStopped),
    "Ctrl-C": (lambda _: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt),
    "SIGTERM": (lambda _: os.kill(os.getpid(), signal.SIGTERM), KeyboardInterrupt),
}


@pytest.mark.parametrize("how", STOPS)
def test_a_stop_also_stops_the_motor(monkeypatch, how):
    stop, raised = STOPS[how]
    with turning(monkeypatch, lambda table: stop(bench) or table.angle) as (bench, _):
        with pytest.raises(raised):
            bench.turn_to(90)
        assert Table.events == ["open", 90, "stop"] and bench.positioner.angle < 90


def test_nothing_moves_after_a_stop():
    with turning() as (bench, _):
        bench.stop()
        with pytest.raises(RunStopped):
            bench.turn_to(5)
    assert 5 not in Table.events


def test_off_stops_a_motor_that_nobody_holds(tmp_path):
    file = tmp_path / "lab.toml"
    file.write_text(
        '[transmitter]\ndriver = "manual"\n[receiver]\ndriver = "mistyped"\n'
        f'[positioner]\ndriver = "{__name__}:Table"\n'
    )
    switch_off(file)
    assert Table.events == ["open", "stop", "close"]


@pytest.mark.parametrize(
    "table",
    [{"driver": "rotctld", "address": "FILL-IN"}, {"driver": "no_such_module:Table", "x": 1}],
)
def test_work_that_needs_no_positioner_does_not_fail_for_one(table):
    bench, room = fake_bench(changes={"positioner": table})
    with bench:
        Loop(bench).interval(Probe(BEAMS, np.ones(8)))
        with pytest.raises(InputError, match=r"positioner\.(address|driver)"):
            bench.check_angles([0])
    assert "compare" in room.calls


def test_with_no_table_a_person_is_asked_with_rf_off():
    bench, room = fake_bench()
    asked = []
    with bench:
        bench.transmitter.transmit(BEAMS)
        bench.turn_to(-12.5, ask=lambda words: asked.append((words, room.beams)))
    assert asked == [("RF is off until you answer. Now set the angle to -12.5 deg.", None)]


def test_a_simulated_positioner_is_refused_on_equipment():
    bench, _ = fake_bench(changes={"positioner.driver": "sim"})
    with pytest.raises(InputError, match="moves only a simulated receiver"):
        bench.check_angles([0])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"driver": "rotctl"}, "did you mean 'rotctld'"),
        ({"driver": "rotctld"}, "positioner.address: missing"),
        ({"limit": [0, 1]}, "did you mean 'limits'"),
        ({"limits": [90, -90]}, "lower one first"),
        ({"limits": 90}, "positioner.limits: 90 will not do"),
    ],
)
def test_a_wrong_table_is_explained(table, words):
    with pytest.raises(InputError, match=words):
        load_bench("paper", {"positioner": table})
