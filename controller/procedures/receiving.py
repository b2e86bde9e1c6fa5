"""Turns a receiver's answer into an observation, or refuses it."""

from __future__ import annotations

import math
import time
from numbers import Real

from controller.procedures.interval import Observation
from drivers.bench.bench import Bench
from drivers.errors import DeviceError

_GRACE_S = 1.0  # for a driver that gives up to say so


def observe(bench: Bench, hold_peak: bool) -> Observation:
    """Have the receiver integrate one interval."""
    receiver = bench.receiver
    rose = receiver.compare(hold_peak)
    if rose not in (True, False):  # None, "0" or a reading would all pass for a bit
        raise DeviceError("receiver", f"its driver gave {rose!r}, not True or False", "compare")
    reading = _number(receiver.reading)
    clipped = reading is not None and receiver.clipped is True
    return Observation(bool(rose), reading, time.monotonic(), clipped)


def longest_comparison_s(bench: Bench) -> float:
    """How long RF stays on for a receiver that has not answered, since it may be charging."""
    timeout_s = _number(bench.config.devices["receiver"].arguments.get("timeout_s")) or 0.0
    return bench.config.interval_s + max(timeout_s, bench.receiver.longest_wait_s) + _GRACE_S


def _number(value: object) -> float | None:
    """A lab's driver may use a name of ours for something else."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    return None
