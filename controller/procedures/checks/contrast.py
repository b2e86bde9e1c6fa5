"""Looks for two settings that the receiver may tell apart, however late or inverted its bits."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from controller.methods.base import Setting
from controller.procedures.prober import Prober
from controller.procedures.receiver.switching import LONGEST_LAG, Pair
from controller.procedures.trial_settings import first_to_change_the_bit, trial_settings

_FEW = 32
_MOST_SEARCHED = 1200
_RANDOM_SETTINGS = 2


def silenced(setting: Setting) -> Setting:
    return Setting(0 * setting.beams, setting.reflection)


class ContrastSearch:
    def __init__(self, prober: Prober) -> None:
        self._prober, self._fits = prober, prober.capabilities
        self._settings = trial_settings(self._fits)
        self.stage = "link"
        self.inverted = False

    def draw(self, count: int) -> list[Setting]:
        """Settings not yet tried."""
        return list(itertools.islice(self._settings, count))

    def link_pairs(self) -> Iterator[Pair]:
        """Likely pairs of a strong setting and a weak one, the cheapest to find first."""
        strong, weak = self.extremes(self.draw(_FEW))
        yield self._against_silence(strong, weak)
        for _ in range(_RANDOM_SETTINGS):  # late or inverted bits pick the wrong winner
            yield self._against_silence(*self.draw(2))
        # A rectifier with a threshold may respond to nothing but a focused beam.
        many = self.draw(min(_MOST_SEARCHED, 2 * _FEW + 10 * self._fits.groups))
        if self._prober.same_bits > LONGEST_LAG:
            detected = self._first_detected(many, weak)
            if detected is None:
                return
            yield self._against_silence(detected, weak)
        yield self._against_silence(*self.extremes(many))

    def pattern_pairs(self, strong: Setting) -> Iterator[Pair]:
        """Likely pairs that differ in their pattern alone."""
        states, groups = self._fits.states or (1, -1), self._fits.groups
        first, last = (np.full(groups, state, complex) for state in (states[0], states[-1]))
        for count in (_FEW, 4 * _FEW):
            patterns = [strong.reflection, first, last, *(s.reflection for s in self.draw(count))]
            settings = [Setting(strong.beams, pattern) for pattern in patterns]
            yield self.extremes(settings)[0], self.extremes(settings, weakest=True)[0]
        yield Setting(strong.beams, first), Setting(strong.beams, last)

    def extremes(self, settings: Sequence[Setting], weakest: bool = False) -> Pair:
        """The winner of a knockout, and one of its first losers.

        A round plays all that are left, and keeps those that beat both their neighbours.
        """
        left, losers = list(settings), []
        while len(left) > 1:
            ring = [left[-1], *left, left[0]]
            rose = np.array([self._play(s) for s in ring][1:]) != (self.inverted != weakest)
            losers += [left[index] for index in np.flatnonzero(~rose[:-1] & rose[1:])]
            peaks = np.flatnonzero(rose[:-1] & ~rose[1:])
            left = [left[index] for index in peaks] or left[:1]
        others = (s for s in (*losers, *settings) if s is not left[0])
        return left[0], next(others)

    def compare(self, one: Setting, other: Setting) -> int:
        """An A-B-A comparison: 1 if `one` wins in both orders, -1 if it loses both, or else 0."""
        _, up, down = (self._play(setting) for setting in (other, one, other))
        return down - up if self.inverted else up - down

    def _first_detected(self, settings: Sequence[Setting], undetected: Setting) -> Setting | None:
        """After a row of ties: the setting that first changes the bit, even some intervals on."""
        tie = self._prober.last_bit
        padded = [*settings, *[undetected] * LONGEST_LAG]
        last = first_to_change_the_bit(self._prober, padded, self.stage)
        if last is None:
            return None
        suspects = padded[max(0, last - LONGEST_LAG - 1) : last + 1]
        rest = [undetected] * (LONGEST_LAG + 2)
        for setting in rest:
            self._play(setting)
        while len(suspects) > 1:
            half = len(suspects) // 2
            bits = {self._play(setting) for setting in (*suspects[half:], *rest)}
            suspects = suspects[:half] if bits == {tie} else suspects[half:]
        return suspects[0]

    def _against_silence(self, strong: Setting, weak: Setting) -> Pair:
        return strong, silenced(strong) if self._fits.power_control else weak

    def _play(self, setting: Setting) -> bool:
        return self._prober.play(setting, self.stage)
