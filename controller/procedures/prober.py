"""Puts settings on air for procedures that, unlike methods, may also see the readings."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from controller.methods.base import Probe, Setting
from controller.procedures.journal import Journal
from controller.procedures.loop import Loop
from drivers.readings import as_feedback, feedback_of

_DEEPEST_DB = 64.0
_NEARLY_SILENT_DB = 32.0
_LEVEL_MARGIN_DB = 6.0  # a beam's weaker antennas reach the transmitter's floor first


def attenuated(setting: Setting, loss_db: float) -> Probe:
    return Probe(np.asarray(setting.beams) * 10 ** (-loss_db / 20), setting.reflection)


class Prober:
    """Plays one interval at a time, and keeps the journal."""

    def __init__(self, loop: Loop, journal: Journal, counter: str = "n") -> None:
        """`counter` is what the record counts these intervals by."""
        self.bench = bench = journal.bench
        self.capabilities = fits = bench.capabilities
        self.reading_unit = bench.receiver.reading_unit
        self.reads_power = feedback_of(bench.receiver) == "power"
        """Whether its readings, if it gives any, are proportional to the power."""
        self.reading_falls = bench.receiver.reading_falls
        self.reading: float | None = None
        """That of the last interval."""
        self.clipped = False
        """Whether that was at the receiver's full scale."""
        reach_db = bench.transmitter.level_range_db
        if fits.antennas > 1:
            reach_db -= 10 * math.log10(fits.antennas) + _LEVEL_MARGIN_DB
        self.depth_db = float(np.clip(reach_db, 0, _DEEPEST_DB)) if fits.power_control else 0.0
        """How far the level can be lowered and still be what was asked."""
        self.knows_levels = math.isfinite(reach_db) or bench.transmitter.knows_levels
        """False for a lab's driver that does not say how low it goes. It may not go low at all."""
        self.silence_db = math.inf if self.knows_levels else _NEARLY_SILENT_DB
        """The loss that stands for silence. Such a driver may take the logarithm of the level."""
        self.intervals = 0
        self.bits = self.same_bits = 0
        """All the bits so far, a method's included, and how many of the last are alike."""
        self.last_bit: bool | None = None
        self._loop, self._journal, self._counter = loop, journal, counter

    @property
    def linear_reading(self) -> float:
        """The last reading, not in dB. NaN if there was none."""
        return math.nan if self.reading is None else as_feedback(self.reading, self.reading_unit)

    def in_reading_unit(self, linear: float) -> float | None:
        """The inverse of `linear_reading`. None for what the unit cannot express."""
        if self.reading_unit.startswith("dB"):
            linear = 10 * math.log10(linear) if linear > 0 else math.nan
        return float(linear) if math.isfinite(linear) else None

    def play(self, setting: Setting, stage: str, loss_db: float = 0.0) -> bool:
        """Whether the energy rose, with `setting` lowered by `loss_db`."""
        probe = attenuated(setting, loss_db)
        seen = self._loop.interval(probe)
        self.reading, self.clipped = seen.reading, seen.clipped
        self.intervals += 1
        self.count_bit(seen.rose)
        self._journal.interval(probe, seen, stage, counter=self._counter)
        return seen.rose

    def forgo_levels(self) -> None:
        """The transmitter has been seen to ignore them."""
        self.capabilities = dataclasses.replace(self.capabilities, power_control=False)
        self.depth_db = 0.0

    def count_bit(self, rose: bool) -> None:
        """A method's bits are counted too, to find one that is stuck."""
        self.bits += 1
        self.same_bits = self.same_bits + 1 if rose == self.last_bit else 1
        self.last_bit = rose
