"""Keeps a USRP fed with one repeating waveform, never far ahead of its clock."""

from __future__ import annotations

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.uhd.radio import Radio

Samples = NDArray[np.complex64]

_PERIODS_IN_LEAD = 4
_ROUNDS_IN_LEAD = 8
# A change of beams waits for all that is queued, so on a host that has kept up the lead shrinks.
_PROVING_S = 1.0
_STALLS_IN_LEAD = 3
_STALL_HALF_LIFE_S = 10.0
_SHORTEST_LEAD_S = 0.01
_SWITCH_INTERVAL_S = 2e-4
_QUICK_POLL_S = 2e-4
_MOST_EVENTS = 1000  # in one round; a starved device can report underflows without end


class StreamError(Exception):
    """The stream has ended or is stuck."""


class _QuickSwitching:
    """Each call into UHD gives up the GIL, and by default Python takes 5 ms to hand it back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._streams = 0

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._streams:
                self._usual_s = sys.getswitchinterval()
                sys.setswitchinterval(min(self._usual_s, _SWITCH_INTERVAL_S))
            self._streams += 1
        try:
            yield
        finally:
            with self._lock:
                self._streams -= 1
                if not self._streams:
                    sys.setswitchinterval(self._usual_s)


_quick_switching = _QuickSwitching()


class Stream:
    """One thread owns the streamer, since `send` is not thread-safe.

    Each round it reads the device's clock, collects underflows and tops up the queue. Callers
    learn everything from a round that began after they asked.
    """

    def __init__(
        self, radio: Radio, streamer: Any, rate_hz: float, lead_s: float, timeout_s: float
    ) -> None:
        self._types = radio.uhd.types
        self._now_s = radio.now_s
        self._streamer = streamer
        self._rate_hz = rate_hz
        self._lead_s = lead_s
        self._timeout_s = timeout_s

        self._changed = threading.Condition()
        self._wanted: Samples | None = None
        self._asked = self._answered = 0
        self._gaps: list[str] = []
        self._stopping = False
        self._failure: str | None = None

        # The thread's own. Times are the device's.
        self._queued: Samples | None = None
        self._in_burst = False
        self._first_new_s = math.inf
        self._queue_end_s = -math.inf
        self._last_round_s = self._longest_round_s = self._streamed_s = 0.0
        self._thread = threading.Thread(target=self._run, name="usrp-stream", daemon=True)
        self._thread.start()

    def play(self, period: Samples) -> list[str]:
        """Return once `period` is on air, with the gaps in what was on air before."""
        with self._changed:
            if self._wanted is None or not np.array_equal(period, self._wanted):
                self._wanted = period
        return self.gaps()

    def gaps(self) -> list[str]:
        """What has broken the waveform since the last call. It is on air again on return."""
        patience_s = self._timeout_s + 4 * self._lead_s + 1
        with self._changed:
            self._asked = question = self._asked + 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._answered >= question or self._failure, patience_s)
            gaps, self._gaps = self._gaps, []
            if self._failure is not None:
                raise StreamError(self._failure)
            if self._answered < question:
                cause = f"{gaps[-1]}; raise lead" if gaps else "the device's clock has stopped"
                raise StreamError(f"the samples were not on air after {patience_s:.3g} s: {cause}")
            return gaps

    def stop(self) -> bool:
        """End the burst. True once the device's clock has passed its last sample."""
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._thread.join(2 * self._timeout_s + 2 * self._lead_s + 1)
        return not self._thread.is_alive() and self._failure is None

    def _run(self) -> None:
        try:
            with _quick_switching():
                while self._round():
                    pass
            self._end_burst()
            self._drain()
        except Exception as error:  # UHD raises several kinds
            with self._changed:
                self._failure = str(error) or type(error).__name__
                self._changed.notify_all()

    def _round(self) -> bool:
        with self._changed:
            if self._stopping:
                return False
            question, period = self._asked, self._wanted
        now_s = self._now_s()
        lead_s = self._needed_lead_s(now_s)
        if gap := self._gap(now_s):
            self._streamed_s = 0.0
            # After a gap the channels may be out of step; only a timed start aligns them again.
            self._end_burst()
            with self._changed:
                self._gaps = [*self._gaps[-9:], gap]
        was_queued = self._in_burst and period is self._queued
        if was_queued and now_s > self._first_new_s:
            with self._changed:
                self._answered = question
                self._changed.notify_all()
        if period is not None:
            self._top_up(period, now_s, lead_s)
        with self._changed:
            just_queued = self._in_burst and period is self._queued and not was_queued
            if self._asked == question and not self._stopping and not just_queued:
                idle = self._answered == question
                self._changed.wait(lead_s / _ROUNDS_IN_LEAD if idle else _QUICK_POLL_S)
        return True

    def _needed_lead_s(self, now_s: float) -> float:
        if self._in_burst:
            round_s = now_s - self._last_round_s
            self._streamed_s += round_s
            remembered_s = self._longest_round_s * 0.5 ** (round_s / _STALL_HALF_LIFE_S)
            self._longest_round_s = max(remembered_s, round_s)
        self._last_round_s = now_s
        if self._streamed_s < _PROVING_S:
            return self._lead_s
        return min(self._lead_s, max(_STALLS_IN_LEAD * self._longest_round_s, _SHORTEST_LEAD_S))

    def _gap(self, now_s: float) -> str | None:
        gap = "underflow" if now_s > self._queue_end_s else None
        event = self._types.TXAsyncMetadata()
        for _ in range(_MOST_EVENTS):
            if not self._streamer.recv_async_msg(event, 0.0):
                break
            if event.event_code != self._types.TXMetadataEventCode.burst_ack:
                gap = str(getattr(event.event_code, "name", event.event_code))
        return gap if self._in_burst else None

    def _top_up(self, period: Samples, now_s: float, lead_s: float) -> None:
        period_s = period.shape[1] / self._rate_hz
        lead_s = max(lead_s, _PERIODS_IN_LEAD * period_s)
        metadata = self._types.TXMetadata()
        if not self._in_burst:
            if now_s <= self._queue_end_s:  # the last burst is still playing
                return
            self._queued, self._queue_end_s = None, now_s + lead_s / 2
            metadata.start_of_burst = metadata.has_time_spec = self._in_burst = True
            metadata.time_spec = self._types.TimeSpec(self._queue_end_s)
        room = math.floor((now_s + lead_s - self._queue_end_s) / period_s)
        if period is self._queued:
            room -= 1  # kept for a new waveform, which can then be queued at once
        elif room > 0:
            self._queued, self._first_new_s = period, self._queue_end_s
        if room > 0:  # in one call, since each may wait for the GIL
            self._send(np.tile(period, room), metadata)
            self._queue_end_s += room * period_s

    def _send(self, samples: Samples, metadata: Any) -> None:
        deadline = time.monotonic() + self._timeout_s + self._lead_s
        while True:
            # The binding reads the memory as it lies, whatever its type and strides.
            samples = np.ascontiguousarray(samples, dtype=np.complex64)
            taken = self._streamer.send(samples, metadata, self._timeout_s)
            if taken >= samples.shape[1]:
                return
            if taken:
                samples, metadata = samples[:, taken:], self._types.TXMetadata()
            elif time.monotonic() > deadline:
                raise StreamError("the device takes no more samples")

    def _end_burst(self) -> None:
        if self._in_burst and self._queued is not None:
            self._in_burst = False
            metadata = self._types.TXMetadata()
            metadata.end_of_burst = True
            self._send(np.zeros((len(self._queued), 1), dtype=np.complex64), metadata)
            self._queue_end_s += 1 / self._rate_hz

    def _drain(self) -> None:
        deadline = time.monotonic() + self._timeout_s + 2 * self._lead_s
        while self._now_s() <= self._queue_end_s:
            if time.monotonic() > deadline:
                raise StreamError("the device's clock has stopped")
            time.sleep(_QUICK_POLL_S)
