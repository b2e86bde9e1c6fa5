"""Puts what only a simulator knows on a run's record. None of it reaches the method."""

from __future__ import annotations

import contextlib
import math
import time

from controller.methods.base import Method, checked_best
from controller.procedures.journal import Journal
from drivers.errors import DeviceError, InputError

_FETCH_EVERY_S = 0.1
_SCORE_EVERY = 1.2  # times the intervals so far


class TruthLog:
    """Does nothing on equipment. A simulator that is out of reach costs the run nothing."""

    def __init__(self, journal: Journal, method: Method, wanted: bool) -> None:
        self._journal, self._method = journal, method
        self._truth = journal.bench.truth if wanted else None
        self._fetched_until = self._next_score = journal.counts["n"]
        self._next_fetch_s = self._sum_w = 0.0
        self._summed = 0

    @property
    def mean_w(self) -> float | None:
        """Over the method's intervals."""
        return self._sum_w / self._summed if self._summed else None

    def after_interval(self) -> None:
        """Once the method has been told its bit."""
        if self._truth is None:
            return
        if (now := time.monotonic()) >= self._next_fetch_s:
            self._next_fetch_s = now + _FETCH_EVERY_S
            self.fetch_powers()
        if self._journal.counts["n"] >= self._next_score:
            self.score_best()

    def fetch_powers(self) -> None:
        """In batches, so that an interval costs no extra round trip."""
        until = self._journal.counts["n"]
        fresh, self._fetched_until = until - self._fetched_until, until
        if self._truth is None or not fresh:
            return
        with contextlib.suppress(DeviceError):
            powers = self._truth.power_log()[-fresh:]
            self._sum_w += sum(powers)
            self._summed += len(powers)
            self._journal.event("power", until=until, harvested_w=powers)

    def score_best(self) -> None:
        """What the method's answer so far would harvest."""
        if self._truth is None or self._journal.folder is None:
            return
        n = self._journal.counts["n"]
        self._next_score = max(n + 1, math.ceil(_SCORE_EVERY * n))
        with contextlib.suppress(DeviceError, InputError):
            best = checked_best(self._method)
            harvested_w = self._truth.evaluate(best.beams, best.reflection)
            self._journal.event("best", n=n, harvested_w=harvested_w)
