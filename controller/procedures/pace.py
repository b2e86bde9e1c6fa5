"""How far a piece of work has come, and about how long the rest will take."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from datetime import timedelta

from controller.procedures import events
from controller.procedures.interval import Interval
from drivers.bench.bench import Bench


@dataclass(frozen=True)
class Progress:
    text: str
    fraction: float | None
    """None if no end is in sight."""


class Pace:
    """Turns a growing count into words: the count, the rate and the time left."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._origin: tuple[float, int] | None = None
        self._done = 0

    def of_count(self, done: int, expected: int | None) -> Progress:
        """`expected` is an estimate. Once it is passed, nothing is said of the time left."""
        total = expected if expected and done <= expected else None
        unit = self._unit.removesuffix("s") if (total or done) == 1 else self._unit
        text = f"{done:,}{f'/{total:,}' if total else ''} {unit}"
        if rate := self._rate(done):
            text += f", {rate:,.0f}/s" if rate >= 10 else f", {rate:.2g}/s"
            if total:
                text += f", about {_clock((total - done) / rate)} left"
        if expected and not total:
            text += ", taking longer than expected"
        return Progress(text, done / total if total else None)

    def _rate(self, done: int) -> float | None:
        moment = time.monotonic()
        if self._origin is None or done < self._done:  # a new count
            self._origin = (moment, done)
        self._done = done
        since, first = self._origin
        return (done - first) / (moment - since) if moment > since else None


class WorkProgress:
    """Follows the events, and words them for the terminal and the live page alike."""

    _bench: Bench | None
    _latest: Interval | None

    def __init__(self) -> None:
        self._begin(None)

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.Began(bench):
                self._begin(bench)
            case events.AtPoint(bench, _, _, words):
                self._bench, self._point, self._latest = bench, words, None
            case events.Compared(interval, counter):
                self._latest, self._counter = interval, counter
            case events.Held(interval):
                self._latest, self._counter = interval, "held"
            case events.Ended():
                self._begin(None)

    def now(self) -> tuple[str, Progress]:
        """What is being done, and how far it has come. For the thread that works the bench."""
        latest, bench = self._latest, self._bench
        if latest is None or bench is None or not bench.is_open:
            return self._point, Progress("", None)
        left_s = bench.interlock.time_left_s
        is_timed = math.isfinite(left_s)
        if latest.stage == "apply":
            stage, progress = (
                "holding the setting",
                Progress("" if is_timed else "until stopped", None),
            )
        else:
            stage, progress = str(latest.stage), self._counted(latest, is_timed)
        if is_timed:
            left_s = max(0.0, left_s)
            text = ", ".join(filter(None, (progress.text, f"{_clock(left_s)} left")))
            progress = Progress(text, latest.time_s / (latest.time_s + left_s or 1))
        return ", ".join(filter(None, (self._point, stage))), _with_claim(progress, latest)

    def _begin(self, bench: Bench | None) -> None:
        self._bench, self._point, self._counter = bench, "", "n"
        self._latest = None
        # A method's count goes on after a test in between.
        self._paces = {"n": Pace("intervals"), "gain_n": Pace("further comparisons")}

    def _counted(self, latest: Interval, is_timed: bool) -> Progress:
        expected = None if is_timed or self._counter != "n" else latest.expected
        return self._paces[self._counter].of_count(latest.n + 1, expected)


def _with_claim(progress: Progress, latest: Interval) -> Progress:
    share = latest.method.expected_share if latest.method else None
    if not share or not math.isfinite(share):  # 0: it has nothing to claim yet
        return progress
    # Rounded down: a method is never sure of all of it.
    claim = f"estimates {min(math.floor(100 * share), 99)}% of the ideal power"
    return Progress(f"{progress.text}; {claim}", progress.fraction)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=math.ceil(seconds))
