"""Turns a receiver's answer into an observation, or refuses it."""

from __future__ import annotations

import math
import time
from functools import cached_property
from numbers import Real

import numpy as np

from controller.procedures.interval import Observation
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, DoubtfulInterval
from drivers.files.units import dbm
from drivers.readings import WATTS, SenseCheck, as_feedback

_GRACE_S = 1.0  # for a driver that gives up to say so
_CALIBRATION_ERROR = 10 ** (1 / 10)  # 1 dB, so that a cable from source to meter passes
_STRONGEST_SOURCE_W = 1e3  # stands for a power that the bench file does not give


class Reception:
    """The loop's only way to the receiver's bit and reading."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._receiver, config = bench, bench.receiver, bench.config
        timeout_s = _number(config.devices["receiver"].arguments.get("timeout_s")) or 0.0
        self.longest_s = (
            config.interval_s + max(timeout_s, bench.receiver.longest_wait_s) + _GRACE_S
        )
        """How long RF stays on for a receiver that has not answered, since it may be charging."""
        self._sent_w = config.power_w if config.power_is_known else _STRONGEST_SOURCE_W
        is_undeclared = config.wants_readings and bench.receiver.feedback is None
        self._sense = SenseCheck(bench.receiver) if is_undeclared else None

    def observe(self, hold_peak: bool) -> Observation:
        """Have the receiver integrate one interval."""
        rose = self._receiver.compare(hold_peak)
        if rose not in (True, False):  # None, "0" or a reading would all pass for a bit
            raise DeviceError("receiver", f"its driver gave {rose!r}, not True or False", "compare")
        if (reading := _number(self._receiver.reading)) is None:
            return Observation(bool(rose), None, time.monotonic())
        self._refuse_more_than_was_sent(reading)
        if self._sense is not None:
            self._sense.see(bool(rose), reading, hold_peak)
        return Observation(bool(rose), reading, time.monotonic(), self._receiver.clipped is True)

    def _refuse_more_than_was_sent(self, reading: float) -> None:
        unit, config = self._receiver.reading_unit, self._bench.config
        received_w = WATTS.get(unit, 0.0) * as_feedback(reading, unit)
        if received_w <= _CALIBRATION_ERROR * self._sent_w or self._channel_amplifies:
            return
        sent = f"the {dbm(self._sent_w):.1f} dBm that was sent"
        raise DoubtfulInterval(
            f"receiver ({config.devices['receiver'].driver})",
            f"it read {dbm(received_w):.1f} dBm, which is more than "
            f"{sent if config.power_is_known else 'a source can send'}. Check the receiver's "
            "`unit` and calibration, and that `power` includes any amplifier",
            "compare",
        )

    @cached_property
    def _channel_amplifies(self) -> bool:
        """A simulated channel may be normalised, and then has no path loss."""
        if self._bench.config.devices["receiver"].driver == "sim":
            return True
        if self._bench.truth is None:
            return False
        channel, direct = self._bench.truth.channel()
        return bool(np.linalg.norm(np.abs(channel).sum(axis=0) + np.abs(direct)) > 1)


def _number(value: object) -> float | None:
    """A lab's driver may use a name of ours for something else."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    return None
