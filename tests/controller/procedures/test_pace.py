from types import SimpleNamespace

import numpy as np
import pytest

from controller import Interval
from controller.procedures import events
from controller.procedures.pace import Pace, WorkProgress


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(s=0)
    monkeypatch.setattr("controller.procedures.pace.time", SimpleNamespace(monotonic=lambda: now.s))
    return now


def following(time_left_s=float("inf")):
    work = WorkProgress()
    bench = SimpleNamespace(is_open=True, interlock=SimpleNamespace(time_left_s=time_left_s))
    work(events.Began(bench, None, 0, 0))
    return work, bench


def after(work, done, stage="a", counter="n", **fields):
    interval = Interval(np.ones((1, 1)), np.ones(1), n=done - 1, stage=stage, rose=True, **fields)
    work(events.Compared(interval, counter))
    stage, progress = work.now()
    return f"{stage}: {progress.text}"


@pytest.mark.parametrize(
    ("done", "expected", "text", "fraction"),
    [
        (100, 400, "100/400 intervals, 10/s, about 0:00:30 left", 0.25),
        (800, 400, "800 intervals, 10/s, taking longer than expected", None),
        (800, None, "800 intervals, 10/s", None),
    ],
)
def test_the_time_left(clock, done, expected, text, fraction):
    pace = Pace("intervals")
    pace.of_count(0, expected)
    clock.s = done / 10
    progress = pace.of_count(done, expected)
    assert (progress.text, progress.fraction) == (text, fraction)


@pytest.mark.parametrize(
    ("share", "ending"),
    [(0.939, "93% of the ideal power"), (1, "99% of the ideal power"), (np.nan, "5 intervals")],
)
def test_the_methods_own_estimate(clock, share, ending):
    assert after(following()[0], 5, method=SimpleNamespace(expected_share=share)).endswith(ending)


def test_a_test_in_the_middle_of_a_run_does_not_inflate_its_rate(clock):
    work, _ = following()
    after(work, 1)
    clock.s = 19
    assert after(work, 2, "test", "gain_n") == "test: 2 further comparisons"
    clock.s = 20
    assert after(work, 201) == "a: 201 intervals, 10/s"


def test_the_point_and_the_time_limit_are_named(clock):
    work, bench = following(time_left_s=11.2)
    assert after(work, 1, "apply") == "holding the setting: 0:00:12 left"
    work(events.AtPoint(bench, 1, "30 deg", "angle = 30 deg"))
    assert after(work, 5, expected=9) == "angle = 30 deg, a: 5 intervals, 0:00:12 left"
