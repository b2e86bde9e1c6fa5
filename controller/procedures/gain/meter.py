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
_FINE_STEP = 0.005  # of a reading: 0.02 dB
_SLIGHT_FLOOR = 0.02  # of a power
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
        steps = np.diff(self.seen) * np.maximum(1, abs(level) / sizes)
        return float(steps.min(initial=math.inf))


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
        self._clipped = [False] * len(self._settings)
        self._on_air: tuple[int, float, int] | None = None

    def read(self, index: int, count: int = 1) -> FloatArray:
        """Linear readings. Raises NoReading if the receiver gives none."""
        values = np.zeros(count)
        for number in range(count):
            values[number] = self.settled(index)
            self._clipped[index] |= self.prober.clipped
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
            strongest_first = np.argsort(-as_read.mean).tolist()
            limits[strongest_first] = [self._limits(i, power.mean[i]) for i in strongest_first]
        under, over, is_stuck = limits.T
        if self.wait > 1:
            under += NEGLIGIBLE * np.ptp(np.r_[power.mean, 0])  # what is left of the one before
        over[self._clipped[:-1]] = math.inf
        found = Readings(as_read, power, under, over, is_stuck)
        if self.has_silence and not self._floor_adds(found):
            over += as_read.mean - power.mean
        return found

    def _limits(self, index: int, power: float) -> tuple[float, float, bool]:
        """A setting's `under`, `over` and `is_stuck`."""
        scale, level = self._scale, max(self._kept[index])
        can_move = self.prober.capabilities.power_control or self.prober.capabilities.groups
        if len(self._kept[index]) > 1 or self._clipped[index] or not can_move:
            step = scale.step_at(level) if len(scale.seen) > 1 else 0.0
            return step, step, False
        if self.has_silence and self._kept[SILENCE] == {level}:
            scale.moved_at_db[level] = math.inf
        is_top, is_bottom = level >= scale.seen[-1], level <= scale.seen[0]
        is_near_known = any(abs(level - known) < abs(known) / 2 for known in scale.moved_at_db)
        is_coarse = scale.step_at(level) > _FINE_STEP * abs(level) and not is_near_known
        if level not in scale.moved_at_db and (is_top or is_bottom or is_coarse):
            scale.moved_at_db[level] = self._move(index, level)
        step, moved_at_db = scale.step_at(level), scale.moved_at_db.get(level, 0.0)
        if is_top and moved_at_db > _LADDER_DB[0]:  # it may be clipped by that much
            over = math.inf if moved_at_db > 1 else abs(power) * (10 ** (moved_at_db / 10) - 1)
            return step, max(step, over), False
        if moved_at_db == math.inf:  # under a threshold: weaker than the next that has been read
            return abs(power), float(scale.seen[scale.seen > level][0] - level), True
        return step, step, False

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
            if has_moved and self._scale.step_at(level) <= _FINE_STEP * abs(level):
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
