"""One antenna, two states and a clean detector: a bit a group, with nothing to weigh.

Flipping one group tells its better state outright, which a Gaussian belief can only approach.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from controller.methods.adaptive.space import Settings, Space, Step, Steps

_UNCHECKED = 64  # flips before the first check: the level starts low, where any detector is coarse
_CHECK_DROP = 1.0  # over the groups: a typical flip changes the energy by 4 over the groups
_MOST_CHECK_DROP = 0.015
_RECHECKS = 4  # after a fault; noise alone gives four falls in a row once in 120 tries
_REPEATS = 7  # of one probe: under converter steps all rise, under noise only half
_FORGIVEN_SLIPS = 1  # flips that rose, and rose again when undone
_LEAST_BATCH = 4
_FIRST_BATCH = 0.25  # flips between repairs, over the groups visited: more turn the sum's phase
_LATER_BATCH = 0.06  # smaller, as nearly all of these flips are bad
_MOST_PASSES = 5
_SETTLED = 0.015  # of the groups, changed in a pass
_RESTART_GROUPS = 96  # a small surface has poor local optima, and is cheap to sweep again
_MOST_RESTARTS = 3


class Sweep:
    """Flips each group in turn. Bad flips stay on air, and are undone a batch at a time."""

    def __init__(self, space: Space, start: Settings, power: float) -> None:
        assert space.states is not None
        self._space, self._states, self._start, self._power = space, space.states, start, power
        self._best: NDArray[np.bool_] = start.patterns[0, : space.groups] == space.states[1]
        self._trusted = True
        self._stepped = False
        self._slips = 0

    @staticmethod
    def suits(space: Space) -> bool:
        return space.antennas == 1 and space.states is not None and len(space.states) == 2

    def best(self) -> Settings:
        return self._setting(self._best)

    def steps(self, rng: np.random.Generator) -> Generator[Step, bool, bool]:
        """Begins with `start` on air. Returns False if the detector is too coarse to finish."""
        yield from self._settle(self._best)
        for _ in range(min(_MOST_RESTARTS, _RESTART_GROUPS // self._space.groups)):
            if not self._trusted or self._stepped:
                break
            rival = rng.random(self._space.groups) < 0.5
            yield self._setting(rival), self._power
            yield from self._settle(rival)
            if not (yield self.best(), self._power):
                self._best = rival
        return self._trusted and not self._stepped

    def _settle(self, kept: NDArray[np.bool_]) -> Steps:
        """Improve `kept` in place. It is on air before and after."""
        groups = len(kept)
        for done in range(_MOST_PASSES):
            before, first = kept.copy(), 0
            while first < groups and self._trusted:
                count = _LEAST_BATCH + int(_LATER_BATCH * groups if done else _FIRST_BATCH * first)
                yield from self._try(kept, range(first, min(first + count, groups)), done > 0)
                first += count
                if first >= groups or (first >= _UNCHECKED and not done):
                    yield from self._check(kept)
            if (kept != before).sum() <= _SETTLED * groups or (self._stepped and done):
                return

    def _try(self, kept: NDArray[np.bool_], groups: range, confirm: bool) -> Steps:
        on_air = kept.copy()
        for group in groups:
            better = yield self._flip(on_air, group)
            if better and confirm and (yield self._flip(on_air, group)):
                self._slips += 1
                if self._slips > _FORGIVEN_SLIPS:
                    yield from self._doubt(on_air)
            else:
                kept[group] ^= better
        if (on_air != kept).any():
            yield self._setting(kept), self._power

    def _flip(self, on_air: NDArray[np.bool_], group: int) -> Step:
        on_air[group] ^= True
        self._power *= 1 - 1e-9  # so that a dead group loses, where it would tie
        return self._setting(on_air), self._power

    def _check(self, on_air: NDArray[np.bool_]) -> Steps:
        """Lower the power a little. A detector that twice fails to notice is too coarse."""
        if not self._stepped and (yield self._drop(on_air)):
            for _ in range(_RECHECKS):
                if (yield self._drop(on_air)):
                    yield from self._doubt(on_air)
                    return

    def _doubt(self, on_air: NDArray[np.bool_]) -> Steps:
        """Converter steps hide small changes but reverse none, so two passes are still worth it."""
        if self._stepped or not self._trusted:
            return
        for _ in range(_REPEATS):
            if not (yield self._setting(on_air), self._power):
                self._trusted = False
                return
        self._stepped = True

    def _drop(self, on_air: NDArray[np.bool_]) -> Step:
        self._power *= 1 - min(_CHECK_DROP / self._space.groups, _MOST_CHECK_DROP)
        return self._setting(on_air), self._power

    def _setting(self, second: NDArray[np.bool_]) -> Settings:
        patterns = self._start.patterns.copy()
        patterns[0, : self._space.groups] = self._states[second.astype(np.intp)]
        return Settings(patterns, self._start.beams)
