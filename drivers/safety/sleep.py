"""Notices that the computer has slept. RF stays as it was meanwhile, and no timer runs."""

from __future__ import annotations

import ctypes
import sys
import time

_SHORTEST_S = 2.0  # a smaller step may be a correction of the wall clock
_READING_TAKES_S = 0.5


def _awake_s() -> float:
    if sys.platform == "win32":  # there the monotonic clock counts sleep too
        ticks = ctypes.c_ulonglong()
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(ticks))
        return ticks.value / 1e7
    return time.monotonic()


def _running_on() -> tuple[float, float]:
    """Clocks that count sleep. In a virtual machine whose host slept, only the wall clock does."""
    boot = getattr(time, "CLOCK_BOOTTIME", None)
    return time.time(), time.monotonic() if boot is None else time.clock_gettime(boot)


def _leads_s() -> list[float]:
    while True:
        before, clocks, after = _awake_s(), _running_on(), _awake_s()
        if after - before < _READING_TAKES_S:  # or the process was suspended in between
            return [clock - after for clock in clocks]


class SleepWatch:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._leads_s = _leads_s()

    def slept_s(self) -> float:
        """How long the computer has slept since the last call."""
        earlier, self._leads_s = self._leads_s, _leads_s()
        gap_s = max(now - then for now, then in zip(self._leads_s, earlier, strict=True))
        return gap_s if gap_s >= _SHORTEST_S else 0.0
