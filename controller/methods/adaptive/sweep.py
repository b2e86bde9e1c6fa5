"""One antenna, two states and a clean detector: a bit a group, with nothing to weigh.

Flipping one group tells its better state outright, which a Gaussian belief can only approach.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from controller.methods.adaptive.space import Settings, Space, Steps

_FIRST_CHECKS = 5  # a noisy detector passes them all once in 32 runs, and fails later ones
_CHECK_DROP = 0.3  # over the groups: a typical flip changes the energy by 4 over the groups
_MOST_CHECK_DROP = 0.005
_FORGIVEN_CHECKS = 1
_FIRST_BATCH = 0.2  # flips between repairs, over the groups visited: more turn the sum's phase
_LATER_BATCH = 0.1  # nearly all of these flips are bad
_MOST_PASSES = 6
_SETTLED = 0.01  # of the groups, changed in a pass
_RESTART_GROUPS = 128  # a small surface has poor local optima, and is cheap to sweep again
_MOST_RESTARTS = 3


class Sweep:
    """Flips each group in turn. Bad flips stay on air, and are undone a batch at a time."""

    def __init__(self, space: Space, start: Settings, power: float) -> None:
        assert space.states is not None
        self._space, self._states, self._start, self._power = space, space.states, start, power
        self._best: NDArray[np.bool_] = start.patterns[0, : space.groups] == space.states[1]
        self._failed_checks = 0

    @staticmethod
    def suits(space: Space) -> bool:
        return space.antennas == 1 and space.states is not None and len(space.states) == 2

    def best(self) -> Settings:
        return self._setting(self._best)

    def steps(self, rng: np.random.Generator) -> Generator[tuple[Settings, float], bool, bool]:
        """Begins with `start` on air. Returns False as soon as the detector proves too coarse."""
        for _ in range(_FIRST_CHECKS):
            yield from self._check(self._best)
            if self._failed_checks:
                return False
        yield from self._settle(self._best)
        for _ in range(min(_MOST_RESTARTS, _RESTART_GROUPS // self._space.groups)):
            if not self._trusted:
                break
            rival = rng.random(self._space.groups) < 0.5
            yield self._setting(rival), self._power
            yield from self._settle(rival)
            if not (yield self.best(), self._power):
                self._best = rival
        return self._trusted

    @property
    def _trusted(self) -> bool:
        return self._failed_checks <= _FORGIVEN_CHECKS

    def _settle(self, kept: NDArray[np.bool_]) -> Steps:
        """Improve `kept` in place. It is on air before and after."""
        groups = len(kept)
        for done in range(_MOST_PASSES):
            before, first = kept.copy(), 0
            while first < groups and self._trusted:
                count = 3 + int(_LATER_BATCH * groups if done else _FIRST_BATCH * first)
                yield from self._try(kept, range(first, min(first + count, groups)))
                first += count
            if (kept != before).sum() <= _SETTLED * groups:
                return

    def _try(self, kept: NDArray[np.bool_], groups: range) -> Steps:
        on_air = kept.copy()
        for group in groups:
            on_air[group] ^= True
            # A dead group ties. A drop too small to matter makes it stay as it is.
            self._power *= 1 - 1e-9
            kept[group] ^= yield self._setting(on_air), self._power
        if (on_air != kept).any():
            yield self._setting(kept), self._power
        if groups.start >= len(groups) or groups.stop == len(kept):
            yield from self._check(kept)

    def _check(self, on_air: NDArray[np.bool_]) -> Steps:
        self._power *= 1 - min(_CHECK_DROP / self._space.groups, _MOST_CHECK_DROP)
        self._failed_checks += yield self._setting(on_air), self._power

    def _setting(self, second: NDArray[np.bool_]) -> Settings:
        patterns = self._start.patterns.copy()
        patterns[0, : self._space.groups] = self._states[second.astype(np.intp)]
        return Settings(patterns, self._start.beams)
