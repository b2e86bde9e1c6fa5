"""What coordinate ascent has probably reached, by a parametric bootstrap.

Flips show no sizes, so they cannot show how good a local optimum is. This makes the same moves
on Rayleigh channels of the same shape, whose ideals are known. See docs/adaptive.md, "Flipping".
"""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.space import TINY, Space, gaussian, unit
from drivers.interfaces import ComplexArray, FloatArray

_CHANNELS, _FEWEST = 200, 10
_STARTS, _STEPS = 16, 5  # of the search for each one's ideal
_RUGGED = 16  # groups an antenna, up to which that search also needs single moves


class Bootstrap:
    """Each channel has a pattern that is being improved, and the best energy that it has kept."""

    _patterns: ComplexArray
    _sums: ComplexArray

    def __init__(self, space: Space, rng: np.random.Generator, settled: bool) -> None:
        """`settled` begins at a local optimum."""
        self._space, self._rng, count = space, rng, space.batch(_CHANNELS)
        self._channels = gaussian(rng, count, space.size).reshape(count, space.rows, -1)
        self._channels[:, space.groups :] *= space.groups ** rng.uniform(0.2, 1, (count, 1, 1))
        self._ideals, self._kept = np.zeros((2, count))
        for _ in range(space.batch(_STARTS)):
            found = space.climb(self._channels, unit(gaussian(rng, count, space.antennas)), _STEPS)
            self._begin(found.patterns)
            if space.groups <= _RUGGED * space.antennas:
                self.visit(range(space.groups))
            self._ideals = np.maximum(self._ideals, _energies(self._sums))
        self._agreed = np.ones(count, bool)
        self.restart()
        for _ in range(2 * settled):
            self.visit(range(space.groups))
        self.keep_best()

    def shares(self, agreed: bool) -> FloatArray:
        """In the channels whose ascents all reached one optimum, or in the others."""
        shares, alike = (
            self._kept / np.maximum(self._ideals, self._kept + TINY),
            self._agreed == agreed,
        )
        return np.asarray(shares[alike] if alike.sum() >= _FEWEST else shares)

    def compare(self) -> None:
        """End an ascent after the first."""
        self._agreed &= np.isclose(_energies(self._sums), self._kept, rtol=0.005)
        self.keep_best()

    def restart(self) -> None:
        self._begin(self._space.random(self._rng, len(self._channels)).patterns)

    def keep_best(self) -> None:
        self._kept = np.maximum(self._kept, _energies(self._sums))

    def visit(self, groups: range) -> None:
        """Give each of these groups its best state, in turn."""
        states = self._space.states
        assert states is not None
        for group in groups:
            own = self._channels[:, group]
            rest = self._sums - self._patterns[:, group, None] * own
            best = states[_energies(rest + states[:, None, None] * own).argmax(axis=0)]
            self._patterns[:, group], self._sums = best, rest + best[:, None] * own

    def turn_about(self) -> None:
        """Reverse the patterns that oppose their static path."""
        space, static = self._space, self._channels[:, -1]
        opposed = ((self._sums - static) * static.conj()).real.sum(axis=1) < 0
        self._begin(
            np.where(opposed[:, None], space.patterns(-self._patterns.conj()), self._patterns)
        )

    def _begin(self, patterns: ComplexArray) -> None:
        self._patterns, self._sums = patterns, (patterns[:, None] @ self._channels)[:, 0]


def _energies(sums: ComplexArray) -> FloatArray:
    return np.asarray((sums.real**2 + sums.imag**2).sum(axis=-1))
