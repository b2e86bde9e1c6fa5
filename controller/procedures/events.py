"""The one stream of events, which a `Journal` publishes and all that follows work subscribes to.

A piece of work is `Began`, then any of the others, then `Ended`. Subscribers are called in the
thread that works the bench, and with RF on, so they return quickly.
"""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.procedures.interval import Interval
from drivers.bench.bench import Bench
from drivers.safety.rf_state import RfState


@dataclass(frozen=True)
class Began:
    bench: Bench
    folder: Path | None
    intervals: int
    """Those that the record held already, if the work is resumed. Likewise `faults`."""
    faults: int


@dataclass(frozen=True)
class AtPoint:
    """The next intervals are under another condition, and perhaps on a bench opened anew."""

    bench: Bench
    n: int
    label: str
    """The value alone, such as "30 deg"."""
    words: str
    """For a person, such as "angle = 30 deg (19 of 25)"."""


@dataclass(frozen=True)
class Compared:
    interval: Interval
    counter: str
    """What `interval.n` counts: "n", or "gain_n" for the intervals of a run but not its method."""


@dataclass(frozen=True)
class Held:
    """A setting is still on air, with no comparison."""

    interval: Interval


@dataclass(frozen=True)
class Faulted:
    """Something was retried."""

    n: int
    device: str
    what: str


@dataclass(frozen=True)
class RfChanged:
    state: RfState
    ago_s: float


@dataclass(frozen=True)
class Logged:
    """A fact for the record alone, such as a note or a finished point."""

    name: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class Ended:
    result: object
    """Such as a `Result`. None if the work found nothing."""
    fields: dict[str, Any]
    """The record's end line."""
    spent_s: dict[str, float]
    on_air_s: float
    folder: Path | None
    can_resume: bool

    @property
    def how_to_resume(self) -> str:
        """Empty if the work is complete, or cannot go on."""
        command = f"bitbeam resume {_quoted(str(self.folder))}"
        return f"The record is kept. To go on: {command}" if self.can_resume else ""


def _quoted(path: str) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)


Event = Began | AtPoint | Compared | Held | Faulted | RfChanged | Logged | Ended
Subscriber = Callable[[Event], None]

# For the whole process, not a thread: a Stop button must reach work in any of them.
subscribers_to_all_work: list[Subscriber] = []


@contextmanager
def subscribed(subscriber: Subscriber) -> Iterator[None]:
    """Pass it the events of all work in this process, for the length of the block."""
    subscribers_to_all_work.append(subscriber)
    try:
        yield
    finally:
        subscribers_to_all_work.remove(subscriber)
