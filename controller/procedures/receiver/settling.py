"""Holds each of two settings in turn, and finds how long the answers go on moving after a step."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from controller.procedures.prober import Prober
from controller.procedures.receiver.switching import Switched
from drivers.interfaces import FloatArray

LONGEST_HOLD = 96  # intervals
NEGLIGIBLE = 1e-4  # of the step: 0.04 dB of a setting that is 20 dB under the one before

_SETTLED = 0.03  # of the step
_SLOWEST_DECAY = 0.97  # an interval
_SHORTEST_HOLD = 4
_LEAD_IN = 24  # intervals
_ROUNDS, _QUICK_ROUNDS = (12, 24, 48, 72), (4, 12, 24)
_SUSPECT_Z, _CERTAIN_Z = 1.7, 3.4  # twelve alike in a row give 3.46
_CERTAIN_T = 5.0
_CLEAR_LEAD = 0.25


@dataclass(frozen=True)
class Settling:
    late: int
    """How many intervals after a step still hold over 3% of the setting before."""
    wait: int
    """How many readings to drop after a step, for what is left to be negligible."""
    inverted: bool
    """As in `Switched`, where a lag and a filter together can give the wrong answer."""
    period_s: float
    """How long an interval took with the setting held."""
    ended: bool = True
    """False if it was still moving at the end of the longest hold."""
    delay: float | None = None
    """The mean delay in intervals, which only readings give."""


def is_settled_at_once(switched: Switched) -> bool:
    """Whether the switching has already shown that no reading depends on the setting before."""
    now, before, readings = switched.sides[1:], switched.sides[:-1], switched.readings[1:]
    means, errors = [], []
    for side in (1, -1):
        stepped, held = (readings[(now == side) & (before == way * side)] for way in (-1, 1))
        if not min(len(stepped), len(held)) or len(stepped) + len(held) < 4:
            return False
        squares = sum(len(group) * group.var() for group in (stepped, held))
        variance = squares / (len(stepped) + len(held) - 2)
        means.append((stepped.mean(), held.mean()))
        errors.append(math.sqrt(variance * (1 / len(stepped) + 1 / len(held))))
    step, left = abs(means[0][1] - means[1][1]), np.abs(np.diff(means)).ravel()
    allowed = np.maximum(NEGLIGIBLE * step, 4 * np.array(errors))
    return bool((left <= allowed).all() and 2 * min(errors) <= _SETTLED * step)


def settling_of(prober: Prober, switched: Switched, stage: str, quick: bool) -> Settling | None:
    """None if the answers are too noisy to show it. `quick` spends less on a slight lag."""
    hold = max(_SHORTEST_HOLD, switched.reach + 4 + switched.reach // 3)
    while True:
        found = _Holds(prober, switched, stage, hold).settling(quick)
        if found is None or found.ended or hold == LONGEST_HOLD:
            return found
        hold = min(3 * hold, LONGEST_HOLD)


class _Holds:
    """Rounds that hold the first setting, then the second. Arrays are (rounds, 2, hold)."""

    def __init__(self, prober: Prober, switched: Switched, stage: str, hold: int) -> None:
        self._prober, self._stage, self._hold = prober, stage, hold
        self._pair, self._inverted = switched.pair, switched.inverted
        self._samples: list[tuple[bool, float, float]] = []

    def settling(self, quick: bool) -> Settling | None:
        lead_in = np.zeros(
            self._hold if self._prober.reading is None else max(self._hold, _LEAD_IN)
        )
        for number in range(len(lead_in)):
            self._prober.play(self._pair[1], self._stage)
            lead_in[number] = self._prober.linear_reading
        for rounds in _QUICK_ROUNDS if quick else _ROUNDS:
            bits, readings, spent_s = self._play_up_to(rounds)
            bits = self._upright(bits)
            period_s, z = float(np.mean(spent_s[:, :, 1:])), _agreement(bits)
            # Bits that go both ways may still be following the step before.
            if self._hold < _LEAD_IN and (
                min(z.max(), _agreement(1 - bits).max()) >= _CERTAIN_Z
                or _falls_short(readings[:, :, -1], lead_in[-_LEAD_IN // 3 :])
            ):
                return Settling(self._hold, self._hold, self._inverted, period_s, ended=False)
            if (by_readings := _decay(readings)) is not None:
                late, wait, delay = by_readings
                return Settling(late, wait, self._inverted, period_s, self._ends_early(late), delay)
            late = int(np.flatnonzero(z >= _CERTAIN_Z).max(initial=-1))
            # A lag is not named at the first look, and a doubtful one gets more rounds.
            is_doubtful = (z[late + 1 :] >= _SUSPECT_Z).any() or (late and rounds <= _ROUNDS[0])
            if late >= 0 and not is_doubtful:
                break
        if late < 0:
            return None
        ended = self._ends_early(late)
        if late:
            both = np.mean(bits[:, 0] * (1 - bits[:, 1]), axis=0)
            ended = ended and both[late] - both[-1] >= _CLEAR_LEAD  # drift moves them all alike
            if ended and not quick and z[0] >= _CERTAIN_Z and self._is_slight():
                late = 0
        # Noise hides the end of a decay from the bits.
        return Settling(late, max(1, 3 * late), self._inverted, period_s, bool(ended))

    def _upright(self, bits: FloatArray) -> FloatArray:
        """The first interval of a hold that clearly follows the step gives the polarity."""
        sound, inverted = (_agreement(either) >= _CERTAIN_Z for either in (bits, 1 - bits))
        if (follows := sound | inverted).any():
            self._inverted = bool(inverted[follows.argmax()])
        return 1 - bits if self._inverted else bits

    def _ends_early(self, late: int) -> bool:
        return late < self._hold - max(2, self._hold // 4)

    def _play_up_to(self, rounds: int) -> FloatArray:
        prober = self._prober
        while len(self._samples) < 2 * rounds * self._hold:
            started = time.perf_counter()
            rose = prober.play(self._pair[len(self._samples) // self._hold % 2], self._stage)
            spent_s = time.perf_counter() - started
            self._samples.append((rose, prober.linear_reading, spent_s))
        return np.array(self._samples, float).T.reshape(3, rounds, 2, self._hold)

    def _is_slight(self) -> bool:
        """Whether the first interval falls short of the step by less than matters.

        A quiet comparator shows even a thousandth. So the second is lowered by what does matter.
        """
        (strong, weak), prober = self._pair, self._prober
        if not prober.capabilities.power_control:
            return False
        rose, loss_db = 0, -10 * math.log10(1 - _SETTLED)
        for _ in range(_ROUNDS[1]):
            for setting in (*[weak] * self._hold, strong):
                prober.play(setting, self._stage)
            rose += prober.play(strong, self._stage, loss_db) != self._inverted
        return rose < _ROUNDS[1] / 3


def _agreement(bits: FloatArray) -> FloatArray:
    """For each interval of a hold, the z-score of 'more' after the step up and 'less' after the
    step down, whichever is the lower. Ties give one bit both ways, so they never score."""
    shares = np.minimum(bits[:, 0].mean(axis=0), 1 - bits[:, 1].mean(axis=0))
    return np.asarray((2 * shares - 1) * math.sqrt(len(bits)))


def _falls_short(ends: FloatArray, held: FloatArray) -> bool:
    """Whether short holds end far from a long one, as when an average spans whole rounds.

    `ends` are their last readings, shape (rounds, 2), and `held` the last of the long one's.
    """
    step, gap = (abs(ends[:, 1].mean() - other.mean()) for other in (ends[:, 0], held))
    error = math.sqrt(sum(values.var(ddof=1) / len(values) for values in (ends[:, 1], held)))
    return bool(gap > max(_SETTLED * step, _CERTAIN_T * error))


def _decay(readings: FloatArray) -> tuple[int, int, float] | None:
    """`late`, `wait` and `delay`. None without readings that show the step clearly."""
    if not np.isfinite(readings).all():
        return None
    steps = readings[:, 0] - readings[:, 1]
    final = steps[:, -max(1, steps.shape[1] // 4) :].mean(axis=1)
    root = math.sqrt(len(steps))
    if abs(final.mean()) <= 4 * _CERTAIN_T * final.std(ddof=1) / root:
        return None
    # Before it has moved at all, a reading is a whole step out on each side, so this is 2.
    missing = (final[:, None] - steps) / final.mean()
    left, errors = np.abs(missing.mean(axis=0)), missing.std(axis=0, ddof=1) / root
    late = int(np.flatnonzero(left > np.maximum(_SETTLED, _CERTAIN_T * errors)).max(initial=-1)) + 1
    wait = max(late, 1)
    if 0 < late < len(left):
        # What is left goes on falling at the rate that it had, until noise would hide it.
        most, negligible = left[late] + errors[late], max(NEGLIGIBLE, errors[late] / 10)
        if most > negligible:
            rate = (most / max(left[late // 2], most)) ** (1 / (late - late // 2))
            wait += math.ceil(math.log(negligible / most, min(rate, _SLOWEST_DECAY)))
    return late, wait, float(left[:late].sum() / 2)
