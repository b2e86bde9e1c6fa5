"""What the live page knows of the work on a bench.

The bench's thread writes here and the server's thread reads, with no lock between them, so that a
browser can never hold up an interval. An interval only stores a few references. The one costly
thing, a method's best setting, is worked out when a page has asked for it, and so seldom that it
takes a fixed small share of the time.
"""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from dataclasses import dataclass, field

from controller.description import describe
from controller.description.parts import Description
from controller.methods.base import Method, Setting, checked_best
from controller.procedures import events
from controller.procedures.interval import Interval
from controller.procedures.pace import Progress, WorkProgress
from controller.record.result import Result
from drivers import errors
from drivers.bench.bench import Bench
from drivers.safety.rf_state import RfState

STOP_REASON = "Stop was pressed on the live page"
_SHARE_OF_TIME = 0.015
_RECENT_BITS = 96
_RECENT_FAULTS = 8
_MOST_POINTS = 600
_KNOWN_OFF = (RfState.OFF, RfState.PAUSED)  # of a closed bench; a later one stands for its job
log = logging.getLogger("bitbeam")


@dataclass
class Curve:
    """Values against seconds, thinned evenly so that work of any length fits."""

    points: list[tuple[float, float]] = field(default_factory=list)
    latest: tuple[float, float] | None = None
    _offered: int = 0
    _stride: int = 1

    def add(self, time_s: float, value: float) -> None:
        self.latest = (time_s, value)
        self._offered += 1
        if self._offered % self._stride == 0:
            self.points.append(self.latest)
            if len(self.points) > _MOST_POINTS:
                # By three: of two settings that take turns, an even stride would keep only one.
                self.points, self._stride = self.points[::3], 3 * self._stride


class Observations:
    """A subscriber to the events."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.bench: Bench | None = None
        """The one that began last."""
        self.benches: tuple[Bench, ...] = ()
        """That one, and every earlier one whose RF is not known to be off for good."""
        self.activity = ""
        self.progress = Progress("", None)
        self.probe: Setting | None = None
        self.best: Setting | None = None
        self.bits: deque[bool] = deque(maxlen=_RECENT_BITS)
        self.readings = Curve()
        self.reading_shown: tuple[str, float] | None = None
        """The reading to state, with what it is a reading of."""
        self.simulated_w = Curve()
        """What the simulator says that `best` would harvest."""
        self.faults = 0
        self.recent_faults: deque[str] = deque(maxlen=_RECENT_FAULTS)
        self.outcome: Description | None = None
        self.cause = self.how_to_resume = ""
        self.stop_pressed = False
        self.ended = False
        self.wanted = False
        """Set by the server for each look that a page takes."""
        self._started = time.monotonic()
        self._work = WorkProgress()
        self._rest_until = 0.0
        self._joining = threading.Lock()

    def __call__(self, event: events.Event) -> None:
        self._work(event)
        match event:
            case events.Compared(interval, counter):
                self._take(interval, counter)
            case events.Held(interval):
                self._look_closely(interval)
            case events.Began(bench, _, _, faults):
                self._begin(bench, faults)
            case events.AtPoint(bench):
                self._join(bench)
                self.activity, self.progress = self._work.now()
            case events.Faulted(_, device, what):
                self.faults += 1
                self.recent_faults.append(f"{self.elapsed_s:.0f} s, {device}: {what}")
            case events.Ended():
                self._conclude(event)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def stop(self) -> None:
        """Switch off every bench, and any that begins later. It waits for the equipment."""
        with self._joining:
            self.stop_pressed = True
            benches = self.benches
        for bench in benches:
            bench.stop(STOP_REASON)

    def end(self, error: BaseException | None) -> None:
        if error is not None:
            cause = (
                "Interrupted." if isinstance(error, KeyboardInterrupt) else errors.describe(error)
            )
            # Notes are left out: one of them may say that RF is off, which the page says itself.
            self.cause = cause.splitlines()[0]
        self.activity, self.progress, self.ended = "", Progress("", None), True

    def _begin(self, bench: Bench, faults: int) -> None:
        self.readings, self.simulated_w, self.reading_shown = Curve(), Curve(), None
        self.outcome, self.how_to_resume, self.best, self.faults = None, "", None, faults
        self.bits.clear()
        self.recent_faults.clear()
        self._join(bench)

    def _join(self, bench: Bench) -> None:
        with self._joining:
            earlier = (b for b in self.benches if b.is_open or b.rf_state not in _KNOWN_OFF)
            self.benches = (*(b for b in earlier if b is not bench), bench)
        self.probe, self.bench = None, bench
        if self.stop_pressed:
            bench.stop(STOP_REASON)

    def _take(self, interval: Interval, counter: str) -> None:
        self.bits.append(bool(interval.rose))
        # As in the record, a run's curve is its method's: the gain also plays the reference.
        if interval.reading is not None and counter == "n":
            self.readings.add(self.elapsed_s, interval.reading)
            self.reading_shown = "Latest reading", interval.reading
        else:
            self.reading_shown = None
        if self.wanted:
            self._look_closely(interval)

    def _conclude(self, ended: events.Ended) -> None:
        result, self.how_to_resume = ended.result, ended.how_to_resume
        self.outcome = None if result is None else describe(result)
        self.activity, self.progress, self.reading_shown = "", Progress("", None), None
        if isinstance(result, Result):
            self.best, self.probe = result, None
            if result.reading is not None:
                self.reading_shown = "Reading with the best setting", result.reading
            if result.simulation:
                self.simulated_w.add(self.elapsed_s, result.simulation["harvested_w"])

    def _look_closely(self, interval: Interval) -> None:
        self.wanted, self.probe = False, interval
        try:
            self.activity, self.progress = self._work.now()
            if interval.method is not None and (started := time.monotonic()) >= self._rest_until:
                try:
                    self._ask_for_best(interval.method)
                finally:
                    self._rest_until = started + (time.monotonic() - started) / _SHARE_OF_TIME
        except Exception as error:  # work must end the same whether it is watched or not
            log.debug("The live page has no best setting: %s", error)
            self.best = None

    def _ask_for_best(self, method: Method) -> None:
        self.best = best = checked_best(method)
        if self.bench is not None and self.bench.truth is not None:
            harvested_w = self.bench.truth.evaluate(best.beams, best.reflection)
            self.simulated_w.add(self.elapsed_s, harvested_w)
