"""Switches between two settings at random, and finds the lag at which the answers follow.

A coin decides whether each block of two intervals steps up or down. The score at lag k says
whether the answer k intervals after the step agrees with the coin. Answers that ignore the step
agree by chance alone, whatever their noise or drift, so each lag and polarity has an exact test.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.methods.base import Setting
from controller.procedures.martingale import STAKES, BettingMartingale
from controller.procedures.prober import Prober
from drivers.interfaces import FloatArray

Pair = tuple[Setting, Setting]
"""With power control, the stronger setting comes first."""

LONGEST_LAG = 40  # intervals

_BLOCKS = 80
_SEED = 5  # its first dozen blocks both step and hold each setting
_STAKES = (0.15, *STAKES)  # a step may be far under the noise
_PROMPT_ODDS = 500.0
_FAULT_ODDS = 1000.0  # a false alarm costs a run
_DISTANT_ODDS = 1e6  # for the rest: many are tried, and some are echoes of a sound response
_MARGIN = 20.0  # over the neighbouring lags, which echo a response with the opposite sign
_LIKELY_ODDS = 10.0
_CLEAR_TOTAL = 3.5 * _BLOCKS**0.5  # of the scores at one lag
_PROMISING_ODDS, _PROMISING_TIMES = 3.0, 2
# An inverted detector steers a method to a null, so only weak settings are at hand to prove it by.
_SUSPICIOUS_ODDS, _SUSPICIOUS_TIMES = 0.5, 5


@dataclass(frozen=True)
class Switched:
    """How the receiver followed the steps of one pair."""

    pair: Pair
    lag: int
    """How many intervals after a step it answers."""
    inverted: bool
    """The bit says 'less' on the way to the pair's first setting."""
    by_bits: bool
    """False if the readings follow, but the bits are too noisy to."""
    is_proved: bool
    """False if it is only likely, as the step is near the noise."""
    reach: int
    """The longest lag that clearly shows. After a moving average, that is its length."""
    period_s: float
    """How long an interval took."""
    sides: FloatArray
    """For each interval, +1 or -1 for the pair's first or second setting, and 0 for another's."""
    readings: FloatArray
    """For each interval, linear; NaN where there is none."""
    reading_falls: bool
    """The reading is lower where the bit says 'more'."""


def switch_at_random(
    prober: Prober, pairs: Sequence[Pair], stage: str, in_full: bool = False
) -> Switched | None:
    """Uses whichever pair is detected best. None if none shows a response.

    It stops once a response is proved, unless `in_full`, which `reach` needs.
    """
    rng, started = np.random.default_rng(_SEED), time.perf_counter()
    has_polarity = prober.capabilities.power_control
    of_bits, of_readings = _LagTest(has_polarity), _LagTest(has_polarity)
    leads, tries = np.zeros(len(pairs)), np.zeros(len(pairs))
    log: list[tuple[int, int, int, float]] = []
    while len(log) < 2 * (_BLOCKS * of_bits.patience() + len(pairs)):
        # An untried pair is given the benefit of the doubt.
        choice, coin = int(np.argmax((np.abs(leads) + 0.8) / (tries + 1))), rng.choice((-1, 1))
        for side, step in ((-coin, 0), (coin, coin)):
            before = prober.linear_reading
            bit = 1 if prober.play(pairs[choice][int(side < 0)], stage) else -1
            of_bits.add(step, bit)
            of_readings.add(step, np.nan_to_num(np.sign(prober.linear_reading - before)))
            log.append((choice, side, bit, prober.linear_reading))
        leads[choice] += coin * bit
        tries[choice] += 1
        all_ties = prober.same_bits >= len(log) > LONGEST_LAG + 4 * len(pairs)
        if all_ties and not of_readings.has_answers:
            break
        if of_bits.proved() and (not in_full or len(log) >= 2 * _BLOCKS):
            break
    test = of_bits if of_bits.is_significant or not of_readings.is_significant else of_readings
    if (found := test.proved() or test.likely()) is None:
        return None
    (lag, inverted), choice = found, int(tries.argmax())
    choices, sides, bits, readings = np.array(log).T
    reading_falls = bool(np.nansum(np.sign(np.diff(readings)) * bits[1:]) < 0)
    if test is of_readings:  # the bits are no guide to it
        inverted, reading_falls = False, inverted and has_polarity
    return Switched(
        pair=pairs[choice],
        lag=lag,
        inverted=inverted,
        by_bits=test is of_bits or of_bits.likely() is not None,
        is_proved=test.is_significant,
        reach=max(lag, test.reach() if in_full else 0),
        period_s=(time.perf_counter() - started) / len(log),
        sides=sides * (choices == choice),
        readings=readings,
        reading_falls=reading_falls,
    )


class _LagTest:
    """A martingale for each lag, with the answers upright and inverted."""

    def __init__(self, has_polarity: bool) -> None:
        self.has_answers = False
        self._steps = np.zeros(LONGEST_LAG + 2)  # the latest first
        self._totals = np.zeros(len(self._steps))
        self._martingale = BettingMartingale(_STAKES)
        self._odds = np.ones((len(self._steps), 2))
        self._was_likely = False
        self._needed = np.full_like(self._odds, _DISTANT_ODDS)
        self._needed[0] = _PROMPT_ODDS
        if has_polarity:
            self._needed[0, 1] = self._needed[1, 0] = _FAULT_ODDS
        self._has_polarity = has_polarity

    @property
    def is_significant(self) -> bool:
        return bool((self._odds >= self._needed).any())

    def add(self, step: int, answer: float) -> None:
        """One interval: its coin, or 0 for a block's first; and +1 for 'more', -1 for 'less'."""
        self.has_answers |= bool(answer)
        self._steps = np.r_[step, self._steps[:-1]]
        self._totals += self._steps * answer
        self._martingale.add(np.outer(self._steps, (answer, -answer)))
        self._odds = self._martingale.odds
        self._was_likely |= self._odds[0, 0] >= _LIKELY_ODDS

    def proved(self) -> tuple[int, bool] | None:
        """The earliest lag that is no echo of its neighbours, and whether it is inverted."""
        odds, opposite = self._odds, self._odds[:, ::-1]
        stands = (odds >= self._needed)[:-1] & (odds[:-1] >= _MARGIN * opposite[1:])
        stands[1:] &= odds[1:-1] >= _MARGIN**2 * opposite[:-2]  # the earlier is likelier
        lags, inverted = np.nonzero(stands)
        return (int(lags[0]), bool(inverted[0])) if len(lags) else None

    def likely(self) -> tuple[int, bool] | None:
        """When nothing more will be tried: the best supported, if there is one."""
        odds = self._odds * (self._odds >= self._needed)
        # A lag and a filter together give as strong an echo, one interval early.
        odds[:-1] *= odds[:-1] >= _MARGIN * odds[1:, ::-1]
        if odds.any():
            lag, inverted = np.unravel_index(odds.argmax(), odds.shape)
            return int(lag), bool(inverted)
        return (0, False) if self._was_likely and self._odds[0].argmax() == 0 else None

    def reach(self) -> int:
        leads = np.abs(self._totals)
        return int(np.flatnonzero(leads >= max(0.6 * leads.max(), _CLEAR_TOTAL)).max(initial=0))

    def patience(self) -> int:
        """How many times the usual number of blocks is worth spending."""
        (prompt, inverted), late = self._odds[0], self._odds[1, 0]
        if not self._has_polarity or self._odds.max() > _DISTANT_ODDS**2:  # more would add nothing
            return 1
        if inverted > _SUSPICIOUS_ODDS:
            return _SUSPICIOUS_TIMES
        is_promising = not self._was_likely and max(prompt, late) >= _PROMISING_ODDS
        return _PROMISING_TIMES if is_promising else 1
