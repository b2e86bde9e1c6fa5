"""What the search for a focus makes of readings of power, whose scale it is not told."""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.space import AnyArray

_TAILS = 6  # the degrees of freedom of a reading's Student t
_WILD = 0.003  # the density of a wild reading, in units of the first


class Scales:
    """For each hypothesis, the amplitude that a reading stands for, by robust least squares."""

    _squares: AnyArray
    _products: AnyArray
    inverse: AnyArray
    """The amplitude over the root of the reading, in units of the first reading."""

    def __init__(self, first: float) -> None:
        self._first, self._count = first, 0

    def unit(self, row: int, focus: int) -> float:
        return self._first / float(self.inverse[row, focus]) ** 2

    def likelihood(self, amplitudes: AnyArray, variance: AnyArray, reading: float) -> AnyArray:
        """Of a reading, given the earlier ones, which it then joins."""
        value = min(max(reading / self._first, 1e-6), 1e6) ** 0.5
        weights, likelihood = 1 / variance, np.ones(1, np.float32)
        if self._count:
            errors = (amplitudes - value * self.inverse) ** 2
            spread = variance + value**2 / self._squares
            tails = (1 + errors / (_TAILS * spread)) ** -((_TAILS + 1) / 2)
            likelihood = self.inverse / np.sqrt(spread) * tails
            likelihood += _WILD / max(value, 1.0)  # a wild reading
            weights /= 1 + (errors * weights / 50) ** 2
            self._squares += weights * value**2
            self._products += weights * value * amplitudes
        else:
            self._squares, self._products = weights, weights * amplitudes
        self._count += 1
        half = self._products / (2 * self._squares)
        self.inverse = half + np.sqrt(half**2 + self._count / self._squares)
        return likelihood


def reading_information(forecasts: AnyArray, noise: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The information in a reading if its forecasts were Gaussian, and its slope by each."""
    offsets = forecasts - forecasts.mean(axis=1, keepdims=True)
    total = (offsets**2 + noise).mean(axis=1)
    return np.log(total) - np.log(noise).mean(axis=1), offsets
