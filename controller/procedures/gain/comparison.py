"""Settings against the first of them, by readings or by bits."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.methods.base import Setting
from controller.procedures.gain import batches, by_bits, wording
from controller.procedures.gain.meter import Meter, NoReading, Scale
from controller.procedures.gain.pooled import NoisePool, read_sparingly
from controller.procedures.gain.ranking import Ranks, likeliest_db, ranks_by, tournament
from controller.procedures.gain.readings import Readings
from controller.procedures.prober import Prober
from controller.procedures.receiver.faults import settle_advice
from controller.procedures.receiver.step_response import StepResponse
from controller.record.measurement import Gain
from drivers.errors import DeviceError
from drivers.notes import note
from drivers.readings import WATTS

_FEWEST_BY_BITS = 100  # intervals for each setting, for a gain in dB
_CLOSER_BOUND_INTERVALS = 300
_CLOSE_BOUND_DB = 15.0
_ONLY_WHICH_INTERVALS = 30
_RANKING_INTERVALS = 12


@dataclass(frozen=True)
class Effort:
    """When to stop."""

    enough_db: float
    """A confidence interval that reaches no further than this either way will do."""
    intervals: int
    """About the most to spend on each setting."""

    @property
    def is_sparing(self) -> bool:
        return self.intervals < batches.FEWEST_INTERVALS

    @property
    def is_too_short_for_bits(self) -> bool:
        """To give a gain in dB."""
        return self.intervals < _FEWEST_BY_BITS

    def expected(self, prober: Prober, receiver: KnownReceiver, count: int) -> int:
        """About how many intervals `count` settings take, on a bench with some noise."""
        if self.is_sparing or (self.is_too_short_for_bits and not receiver.has_readings):
            return count * max(self.intervals, 3 * receiver.wait)
        total = (count + 1) * batches.BATCHES * (max(receiver.wait, 1) + 1) * receiver.has_readings
        if not (receiver.has_readings and prober.reads_power) and not self.is_too_short_for_bits:
            total += (count - 1) * (_FEWEST_BY_BITS if prober.depth_db else _ONLY_WHICH_INTERVALS)
        return total


class TooSlow(DeviceError):
    """The receiver settles too slowly to be waited for."""


class KnownReceiver:
    """What is known of the receiver. It holds from one comparison to the next."""

    def __init__(self, prober: Prober, response: StepResponse | None) -> None:
        """Raises TooSlow if no gain could be trusted."""
        self.response, self.scale, self.noise = response, Scale(), NoisePool()
        self.has_readings = prober.reading is not None
        self.wait = 1 if response is None else response.wait
        self.reading_falls = prober.reading_falls
        self.stepped_pattern = response is not None and not _have_one_pattern(response.pair)
        """Whether the test would have shown a slow surface too."""
        if response is None:
            return
        switched, settling = response.switched, response.settling
        if prober.capabilities.power_control or switched.by_bits:
            self.reading_falls = switched.reading_falls
        if settling is not None and response.is_late(prober):
            advice = settle_advice(prober, response)
            if not settling.ended:
                raise TooSlow("receiver", f"{wording.STILL_MOVING}. {advice}")
            note(f"{wording.waited_for(settling.wait)}. {advice}")
        if self.has_readings and not self.wait:  # then the test's readings are as good as any
            strong, weak = (switched.readings[switched.sides == side] for side in (1, -1))
            for values in (strong, weak):
                self.noise.add(values)
                self.scale.add(values)
            if not switched.pair[1].beams.any():
                self.noise.floor = weak

    @property
    def bits_will_do(self) -> bool:
        """If not, settled readings are compared in their place."""
        if self.response is None or not self.has_readings:
            return True
        switched = self.response.switched
        return switched.by_bits and not switched.lag and self.wait <= 1


class Comparison:
    """RF is left on: the caller switches it off."""

    def __init__(
        self,
        prober: Prober,
        receiver: KnownReceiver,
        settings: Mapping[str, Setting],
        effort: Effort,
        stage: str | None = None,
    ) -> None:
        """Each interval is recorded under `stage`, or else under its setting's name."""
        self._prober, self._receiver, self._effort = prober, receiver, effort
        self._names, self._settings = list(settings), list(settings.values())
        self._stages = [stage or name for name in self._names]
        # A first reading is kept only where each counts, and the test has shown it to be fresh.
        is_fresh = receiver.stepped_pattern or _have_one_pattern(self._settings)
        wait = max(receiver.wait, not (effort.is_sparing and is_fresh))
        self._meter = Meter(prober, self._settings, self._stages, wait, receiver.scale)
        self._last_reading = math.nan
        self._has_powers = False
        self.readings: Readings | None = None

    def gains(self) -> list[Gain]:
        others, effort = range(1, len(self._settings)), self._effort
        if self._receiver.has_readings:
            with contextlib.suppress(NoReading):
                self.readings = self._read()
        self._has_powers = self._are_powers()
        found = {index: self._by_readings(index) for index in others if self._has_powers}
        if effort.is_too_short_for_bits:
            found |= {index: self._unscaled(index) for index in others if index not in found}
        elif rest := [i for i in others if i not in found or self._is_loose(i, found[i])]:
            intervals = (
                min(effort.intervals, _CLOSER_BOUND_INTERVALS) if found else effort.intervals
            )
            for index, gain in self._by_bits(rest, intervals).items():
                found[index] = max(gain, found.get(index, gain), key=_closeness)
        by = "readings" if self._has_powers or not others else "bits"
        zero_db = 0.0 if others else None
        first = Gain(name=self._names[0], gain_db=zero_db, low_db=zero_db, high_db=zero_db, by=by)
        gains = [first, *(found[index] for index in others)]
        return [
            self._with_reading(index, replace(gain, rank=rank))
            for index, (gain, rank) in enumerate(zip(gains, self._ranks(gains), strict=True))
        ]

    def received_w(self, index: int) -> float | None:
        """A setting's power, if the readings are calibrated and give more than a bound on it."""
        readings, watts = self.readings, WATTS.get(self._prober.reading_unit)
        if readings is None or watts is None or not self._has_powers:
            return None
        is_known = readings.is_detected(index) and not readings.is_clipped(index)
        is_known &= not self._may_be_all_floor()
        return watts * float(readings.power.mean[index]) if is_known else None

    def rose(self, index: int, loss_db: float = 0.0) -> bool:
        """Whether a setting, lowered by `loss_db`, is stronger than the one before."""
        if not self._receiver.bits_will_do:
            with contextlib.suppress(NoReading):
                before, self._last_reading = self._last_reading, self._meter.settled(index, loss_db)
                return self._direction() * (self._last_reading - before) >= 0
        return self._prober.play(self._settings[index], self._stages[index], loss_db)

    def _read(self) -> Readings:
        effort = self._effort
        if effort.is_sparing:
            return read_sparingly(self._meter, effort.intervals, self._receiver.noise)
        intervals = effort.intervals * max(len(self._settings) - 1, 1)
        return batches.read_in_batches(self._meter, effort.enough_db, intervals)

    def _may_be_all_floor(self) -> bool:
        """With no silence to read, only a response to the pattern shows that there is a signal."""
        fits = self._prober.capabilities
        return self._receiver.response is None and not fits.power_control and fits.groups > 0

    def _direction(self) -> int:
        return -1 if self._receiver.reading_falls else 1

    def _are_powers(self) -> bool:
        # A lab's driver that gives dBm or inverted volts, and leaves the unit at "W", has none.
        readings = self.readings
        if readings is None or not self._prober.reads_power or self._receiver.reading_falls:
            return False
        detected = list(filter(readings.is_detected, range(len(self._settings))))
        return bool((readings.as_read.mean[detected] > 0).any()) or not detected

    def _is_loose(self, index: int, gain: Gain) -> bool:
        """Whether bits may give a bound where readings gave none, or a closer one."""
        readings = self.readings
        assert readings is not None
        if not any(map(readings.is_detected, range(len(self._settings)))):
            return True
        return bool(readings.is_stuck[[0, index]].any()) and _closeness(gain) < _CLOSE_BOUND_DB

    def _by_readings(self, index: int) -> Gain:
        readings, names = self.readings, (self._names[0], self._names[index])
        assert readings is not None
        clipped = [self._names[i] for i in (0, index) if readings.is_clipped(i)]
        gain = wording.judged(names, "readings", *readings.ratio_db(index), clipped=clipped)
        if self._prober.capabilities.power_control:
            return gain
        if self._receiver.response is None and gain.stronger is None:
            return Gain(name=gain.name, by="readings", note=wording.NO_CHANGE)
        return replace(gain, note=gain.note or wording.FLOOR_LEFT_IN)

    def _by_bits(self, indices: list[int], intervals: int) -> dict[int, Gain]:
        prober, depth_db = self._prober, self._prober.depth_db
        if prober.capabilities.power_control and self._receiver.response is None:
            return {i: Gain(name=self._names[i], note=wording.UNINFORMATIVE) for i in indices}
        searches = {i: by_bits.TieSearch(depth_db, self._effort.enough_db) for i in indices}
        comparisons = len(indices) * intervals // by_bits.INTERVALS_A_COMPARISON
        by_bits.run_searches(searches, self.rose, comparisons)
        return {index: self._tie_as_gain(index, search) for index, search in searches.items()}

    def _tie_as_gain(self, index: int, search: by_bits.TieSearch) -> Gain:
        (low, high), depth_db = search.interval_db(), self._prober.depth_db
        never_tied = max(low or 0, -(high or 0)) >= depth_db - 1 and not self._prober.knows_levels
        if not depth_db or never_tied:
            stronger = True if low is not None and low >= 0 else None
            stronger = False if high is not None and high <= 0 else stronger
            why = wording.NEVER_TIED if depth_db else wording.NO_LEVELS
            if stronger is None and self._receiver.response is None:
                why = wording.NO_CHANGE
            return wording.only_which(self._names[index], "bits", stronger, why)
        gain_db = None if low is None or high is None else search.estimate_db(low, high)
        names = self._names[0], self._names[index]
        return wording.judged(names, "bits", gain_db, low, high, depth_db=depth_db)

    def _unscaled(self, index: int) -> Gain:
        """With too few intervals for a gain by bits."""
        name, can_lower = self._names[index], self._prober.capabilities.power_control
        if self.readings is None:
            return Gain(name=name, note=wording.ONLY_RANKED)
        means = self.readings.as_read
        lead = self._direction() * (means.mean[index] - means.mean[0])
        stronger = bool(lead > 0) if abs(lead) > math.hypot(*means.margin[[0, index]]) else None
        return wording.only_which(name, "readings", stronger, wording.few_levels(can_lower))

    def _ranks(self, gains: list[Gain]) -> Ranks:
        count, readings = len(gains), self.readings
        is_silent = self._receiver.response is None and all(g.stronger is None for g in gains)
        if count == 1 or is_silent:
            return [None] * count
        keys = [likeliest_db(gain) for gain in gains]
        if all(gain.gain_db is not None for gain in gains):
            return ranks_by(keys)
        if readings is not None:
            means, powers = readings.as_read, self._has_powers
            if not powers and np.ptp(means.mean) <= 2 * means.margin.min():
                return [None] * count
            values = self._direction() * means.mean
            placed = [not powers or readings.is_detected(index) for index in range(count)]
            return ranks_by([v if p else None for v, p in zip(values, placed, strict=True)])
        is_short = self._effort.is_too_short_for_bits
        has_levels = self._prober.capabilities.power_control
        if is_short or (count > 2 and None not in keys and not has_levels):
            intervals = self._effort.intervals if is_short else _RANKING_INTERVALS
            return tournament(self.rose, count, intervals)
        return ranks_by(keys) if any(key is not None for key in keys[1:]) else [None] * count

    def _with_reading(self, index: int, gain: Gain) -> Gain:
        readings = self.readings
        if readings is None:
            return gain
        mean, margin = readings.as_read.mean[index], readings.as_read.margin[index]
        low, high, why = mean - margin, mean + margin, None
        if self._has_powers and not readings.is_detected(index):
            low, high, why = -math.inf, high + readings.over[index], wording.at_floor(gain.name)
        elif self._may_be_all_floor() and len(self._settings) == 1:
            low, why = -math.inf, wording.NO_CHANGE
        elif readings.over[index] == math.inf:
            low, high = (-math.inf, high) if self._receiver.reading_falls else (low, math.inf)
            why = wording.at_full_scale([gain.name])
        reading, reading_low, reading_high = map(self._prober.in_reading_unit, (mean, low, high))
        return replace(
            gain,
            reading=reading,
            reading_low=reading_low,
            reading_high=reading_high,
            note=gain.note or (why if len(self._settings) == 1 or not self._has_powers else None),
        )


def _closeness(gain: Gain) -> float:
    """How far from 0 dB a bound is, on the side that it excludes. More says more."""
    if gain.low_db is not None and gain.high_db is not None:
        return math.inf
    if gain.low_db is not None:
        return gain.low_db
    return -math.inf if gain.high_db is None else -gain.high_db


def _have_one_pattern(settings: Sequence[Setting]) -> bool:
    return all(np.array_equal(one.reflection, settings[0].reflection) for one in settings)
