"""Takes settled readings, and finds what a meter's last digit, floor and full scale may hide."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.methods.base import Setting
from controller.numerics.confidence import estimate
from controller.procedures.gain.readings import Means, Readings
from controller.procedures.prober import Prober, attenuated
from controller.procedures.receiver.settling import NEGLIGIBLE
from drivers.interfaces import FloatArray

SILENCE = -1
"""The index of the first setting with no power behind it."""

_LADDER_DB = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, math.inf)
_CLIPPED_STEPS = 8  # what a rung may hide, when the rung before hid under one step
_FINE_STEP, _ROUGH_STEP = 0.005, 0.1  # of a reading: for a gain, and for a power alone
_SLIGHT_FLOOR = 0.02  # of a power
_SAME_LEVEL = 1e-12  # of a reading: floating-point rounding, and no step of the meter
_FLOOR_READINGS = 6
_MOST_KEPT = 5000


class NoReading(Exception):
    """The receiver gave a bit alone."""


@dataclass
class Scale:
    """What has been seen of a meter's scale. It holds from one point to the next."""

    seen: FloatArray = field(default_factory=lambda: np.zeros(0))
    """Distinct readings, in order."""
    moved_at_db: dict[float, float] = field(default_factory=dict)
    """For a reading that repeats, the attenuation that changed it. Infinite if none did."""
    floor_adds: bool | None = None
    """Whether the floor is added to every power, or is just the least that the meter shows."""

    def add(self, values: FloatArray) -> None:
        self.seen = np.union1d(self.seen, values)
        if len(self.seen) > _MOST_KEPT:  # fewer neighbours only overstate the step
            self.seen = np.r_[self.seen[:-1:2], self.seen[-1]]

    def step_at(self, level: float) -> float:
        """The most that rounding can hide. A step never shrinks with the level, nor outgrows it."""
        sizes = np.maximum(np.abs(self.seen[1:]), np.abs(self.seen[:-1]))
        gaps = np.diff(self.seen)
        steps = gaps * np.maximum(1, abs(level) / sizes)
        return float(steps[gaps > _SAME_LEVEL * sizes].min(initial=math.inf))


class Meter:
    """Reads settings by their index."""

    def __init__(
        self,
        prober: Prober,
        settings: Sequence[Setting],
        stages: Sequence[str],
        wait: int,
        scale: Scale,
    ) -> None:
        """The first `wait` readings after a change are dropped."""
        self.count, self.wait, self.prober = len(settings), wait, prober
        self.has_silence = prober.reads_power and prober.capabilities.power_control
        self._settings = [*settings, attenuated(settings[0], prober.silence_db)]
        self._stages, self._scale = [*stages, "silence"], scale
        self._kept: list[set[float]] = [set() for _ in self._settings]
        self._fine_step = _FINE_STEP if self.count > 1 else _ROUGH_STEP
        self._counts = [0] * len(self._settings)
        self._clipped = [False] * len(self._settings)
        self._on_air: tuple[int, float, int] | None = None

    def read(self, index: int, count: int = 1) -> FloatArray:
        """Linear readings. Raises NoReading if the receiver gives none."""
        values = np.zeros(count)
        for number in range(count):
            values[number] = self.settled(index)
            self._clipped[index] |= self.prober.clipped
        self._counts[index] += count
        self._kept[index].update(values.tolist())
        return values

    def settled(self, index: int, loss_db: float = 0.0) -> float:
        """One reading, which counts towards no mean."""
        is_on_air = self._on_air == (index, loss_db, self.prober.intervals)
        value = self._hold(self._settings[index], self._stages[index], loss_db, is_on_air)
        self._on_air = index, loss_db, self.prober.intervals
        return value

    def floor_of(self, silent: FloatArray, first: FloatArray) -> FloatArray:
        """From readings of silence, less what a transmitter may leak of the first setting."""
        leak = 10 ** (-self.prober.silence_db / 10)
        return np.asarray((silent - leak * first) / (1 - leak))

    def readings(self, as_read: Means, power: Means) -> Readings:
        """The means, with how far out the meter may have left each."""
        self._scale.add(np.array([value for kept in self._kept for value in kept]))
        limits = np.zeros((self.count, 3))
        if self.prober.reads_power:
            for index in np.argsort(as_read.mean).tolist():
                self._find_step(index)
            limits[:] = [self._limits(index, mean) for index, mean in enumerate(power.mean)]
        under, over, is_stuck = limits.T
        if self.wait > 1:
            under += NEGLIGIBLE * np.ptp(np.r_[power.mean, 0])  # what is left of the one before
        over[self._clipped[:-1]] = math.inf
        found = Readings(as_read, power, under, over, is_stuck)
        if self.has_silence and not self._floor_adds(found):
            over += as_read.mean - power.mean
        return found

    def _repeated(self, index: int) -> float | None:
        """A setting's reading, if it never varied and the meter gave no reason why."""
        kept = self._kept[index]
        return max(kept) if len(kept) == 1 and not self._clipped[index] else None

    def _find_step(self, index: int) -> None:
        """Noise would show the step. Without any it is looked for, where that could matter."""
        scale, fits, level = self._scale, self.prober.capabilities, self._repeated(index)
        if level is None or level in scale.moved_at_db or not (fits.power_control or fits.groups):
            return
        is_near_known = any(abs(level - known) < abs(known) / 2 for known in scale.moved_at_db)
        is_coarse = scale.step_at(level) > self._fine_step * abs(level) and not is_near_known
        if self.has_silence and self._kept[SILENCE] == {level}:
            scale.moved_at_db[level] = math.inf
        elif is_coarse or not scale.seen[0] < level < scale.seen[-1]:
            scale.moved_at_db[level] = self._move(index, level)

    def _limits(self, index: int, power: float) -> tuple[float, float, bool]:
        """A setting's `under`, `over` and `is_stuck`."""
        scale, level = self._scale, self._repeated(index)
        step = scale.step_at(max(self._kept[index])) if len(scale.seen) > 1 else 0.0
        if level is None or level not in scale.moved_at_db:
            return step, step, False
        moved_at_db = scale.moved_at_db[level]
        if level < scale.seen[-1] and moved_at_db == math.inf:
            # Under a threshold, so weaker than the next that has been read.
            return abs(power), float(scale.seen[scale.seen > level][0] - level), True
        if level < scale.seen[-1]:
            return step, step, False
        # The highest reading is clipped if a loss, or the noise of others, should have moved it.
        hidden = abs(power) * (10 ** (min(moved_at_db, _LADDER_DB[-2]) / 10) - 1)
        noise = max(max(kept) - min(kept) for kept in self._kept[:-1]) / 4
        is_clipped = moved_at_db > 3 or (moved_at_db >= 1 and hidden > _CLIPPED_STEPS * step)
        is_clipped |= self._counts[index] >= 4 and noise > 2 * step
        return step, math.inf if is_clipped else max(step, hidden), False

    def _move(self, index: int, level: float) -> float:
        """Change a setting until its reading moves, to find the step. Returns the attenuation."""
        prober, setting, stage = self.prober, self._settings[index], self._stages[index]
        has_moved = False
        for rung, loss_db in enumerate(_LADDER_DB):
            if prober.capabilities.power_control:
                value = self._hold(setting, stage, min(loss_db, prober.silence_db))
            else:
                value = self._hold(_one_group_changed(setting, rung, prober), stage)
            self._scale.add(np.array([value]))
            has_moved |= value != level
            if has_moved and prober.capabilities.power_control:
                return min(loss_db, _LADDER_DB[-2])
            if has_moved and self._scale.step_at(level) <= self._fine_step * abs(level):
                break
        return 0.0 if has_moved else math.inf

    def _floor_adds(self, found: Readings) -> bool:
        """Where the floor matters: whether a power that is under it still raises the reading."""
        powers, index = found.power.mean, int(found.power.mean.argmax())
        floor = float(found.as_read.mean[index] - powers[index])
        detected = [powers[i] for i in range(self.count) if found.is_detected(i)]
        if self.count == 1 or not detected or floor <= _SLIGHT_FLOOR * min(detected):
            return True
        if self._scale.floor_adds is None:
            share = floor / 2 / found.as_read.mean[index]
            loss_db = -10 * math.log10(share)
            faint = estimate([self.settled(index, loss_db) for _ in range(_FLOOR_READINGS)])
            self._scale.floor_adds = bool(faint.high - floor > share * powers[index] / 2)
        return self._scale.floor_adds

    def _hold(
        self, setting: Setting, stage: str, loss_db: float = 0.0, is_on_air: bool = False
    ) -> float:
        for _ in range(1 if is_on_air else self.wait + 1):
            self.prober.play(setting, stage, loss_db)
            if self.prober.reading is None:
                raise NoReading
        return self.prober.linear_reading


def _one_group_changed(setting: Setting, number: int, prober: Prober) -> Setting:
    reflection, states = np.array(setting.reflection), prober.capabilities.states
    group = number * len(reflection) // len(_LADDER_DB)
    others = np.array(states or [1j * reflection[group] or 1])
    reflection[group] = others[np.abs(others - reflection[group]).argmax()]
    return Setting(setting.beams, reflection)
