"""What the receiver made of an interval, and what a callback is shown of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from controller.methods.base import Method, Probe


@dataclass(frozen=True)
class Observation:
    """All that leaves the receiver in one interval."""

    rose: bool
    reading: float | None
    """In the receiver's own unit. None if it gave a bit alone."""
    time_s: float
    """When it ended, by `time.monotonic`."""
    clipped: bool = False
    """Whether the receiver was at its full scale, so that `reading` is only a bound."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Interval(Probe):
    """One interval that has just ended: the probe that was on air, and the receiver's answer.

    A callback runs between two intervals, with RF on, so it should return quickly. It may raise
    `KeyboardInterrupt` to stop as Ctrl-C would. It must leave the arrays and `method` unchanged.

    Attributes:
        beams: Shape (antennas, n_beams), in sqrt(W).
        reflection: Shape (groups,).
        hold_peak: Whether the receiver was to keep its reference unless the energy rose.
        n: Counts from 0. In a run, the method's intervals and the others are counted apart.
        stage: What the probe belongs to, such as a stage of the method, or "gain".
        rose: The bit. None while a setting is only held on air.
        reading: The receiver's value in `reading_unit`, or None if it gives bits alone.
        reading_unit: Such as "W", "V" or "counts".
        time_s: Seconds since the work began.
        expected: About how far `n` will count, or None if that is not known.
        method: The method that asked for the probe, or None if none did.
        faults: How many faults have been retried so far.
        last_fault: The latest of them, as "device: what happened".
    """

    n: int
    stage: str
    rose: bool | None
    reading: float | None = None
    reading_unit: str = "W"
    time_s: float = 0.0
    expected: int | None = None
    method: Method | None = field(default=None, repr=False)
    faults: int = 0
    last_fault: str | None = None


OnInterval = Callable[[Interval], object]
