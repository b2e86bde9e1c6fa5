"""What a fake MultiUSRP and its streamers share: the clock, and the line to the stand-in.

The clock keeps pace with the host's, but never passes the end of an open burst, and jumps to each
new waveform. So a busy machine cannot cause an underflow, and nobody waits for queued samples.
"""

from __future__ import annotations

import json
import socket
import threading
import time
import weakref
from collections import deque
from typing import Any

import numpy as np

from sim_devices.standins.spectrum import Tones

SC16_STEPS = 32767
_IDLE_TICK_S = 0.06
_REPLY_TIMEOUT_S = 70.0  # the longest interval


class Motherboard:
    def __init__(self, types: Any, args: str) -> None:
        self.types = types
        host, _, port = args.removeprefix("addr=").partition(":")
        if host != "127.0.0.1" or not port.isdigit():
            raise RuntimeError(f"LookupError: KeyError: No devices found for {args}")
        self.socket = socket.create_connection((host, int(port)), _REPLY_TIMEOUT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self.socket.makefile("rb")
        weakref.finalize(self, self.socket.close)
        weakref.finalize(self, self._replies.close)
        self.lock = threading.RLock()
        self.events: deque[Any] = deque()
        self.tx_rate_hz = 1e6
        self.burst_end_s: float | None = None
        self.coming: deque[tuple[float, Tones | None]] = deque()
        """Each queued waveform and when it starts. None ends the burst."""
        self.told_s = threading.local()
        """The time as each thread last read it."""
        found = self.ask({})
        self.now_s: float = found["now_s"]
        self.model: str = found["model"]
        self.tx_frequencies_hz = [0.0] * len(self.tx_gains_db)
        self._read_at = time.monotonic()

    def set_clock(self, now_s: float) -> None:
        with self.lock:
            self.now_s, self._read_at = now_s, time.monotonic()
            self.ask({"now_s": now_s})

    def read_clock(self) -> float:
        with self.lock:
            passed_s = time.monotonic() - self._read_at
            self._read_at += passed_s
            if self.burst_end_s is None:
                self.now_s += max(passed_s, _IDLE_TICK_S)
            else:
                step_s = 1 / self.tx_rate_hz
                wanted_s = max([self.now_s + passed_s, *(s + step_s for s, _ in self.coming)])
                self.now_s = max(self.now_s, min(wanted_s, self.burst_end_s - step_s))
            message: dict[str, Any] = {"now_s": self.now_s}
            while self.coming and self.coming[0][0] < self.now_s:
                message |= self._on_air(self.coming.popleft()[1])
            self.ask(message)
            self.told_s.value = self.now_s
            return self.now_s

    def ask(self, message: dict[str, Any]) -> Any:
        with self.lock:
            try:
                self.socket.sendall(json.dumps(message).encode() + b"\n")
                reply = json.loads(self._replies.readline())
            except (OSError, ValueError):
                raise RuntimeError("EnvironmentError: IOError: no reply from the device") from None
            self.tx_gains_db: list[float] = reply["gains_db"]
        if reply["underflow"]:
            self.events.append(self.types.TXMetadataEventCode.underflow)
        return reply

    def _on_air(self, tones: Tones | None) -> dict[str, Any]:
        if tones is None:
            return {"tones": None}
        return {
            "tones": np.ascontiguousarray(tones.amplitudes).view(np.float64).tolist(),
            "offsets_hz": tones.frequencies_hz.tolist(),
            "frequencies_hz": self.tx_frequencies_hz,
        }
