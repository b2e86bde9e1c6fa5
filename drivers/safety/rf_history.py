"""When RF was on, and for how long, with any sleep of the computer counted in."""

from __future__ import annotations

import threading
import time

from drivers.safety.rf_state import RfState
from drivers.safety.sleep import SleepWatch

_RADIATING = (RfState.ON, RfState.UNCONFIRMED)


class RfHistory:
    """Any thread may write or read. It calls nothing, so that it cannot delay switching off."""

    def __init__(self) -> None:
        self.changes: list[tuple[RfState, float]] = []
        """Each new state, with the moment at which it began."""
        self._state = RfState.OFF
        self._sleep = SleepWatch()
        self._slept_s = self._slept_at_work_s = self._on_air_s = 0.0
        self._since = time.monotonic()
        self._lock = threading.RLock()

    def now(self) -> float:
        """Seconds on a clock that runs through sleep."""
        with self._lock:
            if gap_s := self._sleep.slept_s():
                self._slept_s += gap_s
                self._slept_at_work_s += gap_s if self._state is not RfState.OFF else 0.0
            return time.monotonic() + self._slept_s

    def note(self, state: RfState) -> None:
        with self._lock:
            if state is not self._state:
                self._on_air_s, self._since = self.on_air_s, self.now()
                self._state = state
                self.changes.append((state, self._since))

    @property
    def on_air_s(self) -> float:
        with self._lock:
            span_s = self.now() - self._since
            return self._on_air_s + (span_s if self._state in _RADIATING else 0.0)

    @property
    def slept_at_work_s(self) -> float:
        """How long the computer slept while RF was on, or was off for now."""
        self.now()
        return self._slept_at_work_s

    def from_now(self) -> RfSpan:
        return RfSpan(self)


class RfSpan:
    """The part of a history that belongs to one piece of work."""

    def __init__(self, history: RfHistory) -> None:
        self._history = history
        self._before_s = history.on_air_s
        self._told = len(history.changes)

    @property
    def on_air_s(self) -> float:
        return self._history.on_air_s - self._before_s

    def new_changes(self) -> list[tuple[RfState, float]]:
        """The states since the last call, each with how long ago it began."""
        changes = self._history.changes[self._told :]
        self._told += len(changes)
        return [(state, self._history.now() - moment) for state, moment in changes]
