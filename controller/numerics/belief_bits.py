"""What one comparison says about the two amplitudes that it compared.

Everything here works on a batch of pairs. A pair is four real numbers: the real and imaginary
parts of this interval's amplitude, then those of the last interval's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from drivers.interfaces import FloatArray

_SIGNS = np.array([1.0, 1.0, -1.0, -1.0])
TINY = 1e-30


@dataclass(frozen=True)
class Noise:
    """A detector's faults, in the belief's own unit of energy."""

    relative: float
    """Standard deviation of a reading, over the reading."""
    floor: float
    """Standard deviation of a reading of nothing."""
    flips: float
    """Chance that a bit arrives inverted."""

    def variance(self, now: FloatArray, before: FloatArray | float) -> FloatArray:
        """Of the difference between the readings of two energies."""
        return self.relative**2 * (now**2 + before**2) + 2 * self.floor**2 + TINY


@dataclass(frozen=True)
class Rise:
    """The rise in energy from one interval to the next, as a linear function of the pair."""

    now: FloatArray
    before: FloatArray
    slope: FloatArray
    linear: FloatArray
    """The variance that the slope explains."""
    curved: FloatArray
    """The variance that it leaves, which is treated as noise."""


def linearise(mean: FloatArray, covariance: FloatArray) -> Rise:
    """The best linear fit to |now|² − |before|² over Gaussian pairs."""
    squares = mean**2 + covariance.diagonal(axis1=1, axis2=2)
    slope = 2 * _SIGNS * mean
    return Rise(
        now=squares[:, 0] + squares[:, 1],
        before=squares[:, 2] + squares[:, 3],
        slope=slope,
        linear=np.maximum(np.einsum("ti,tij,tj->t", slope, covariance, slope), 0),
        curved=np.maximum(2 * (covariance**2 @ _SIGNS) @ _SIGNS, 0),
    )


def evidence(rise: Rise, signs: FloatArray, noise: Noise) -> tuple[FloatArray, FloatArray]:
    """The slope and the curvature of each bit's log chance, with respect to the expected rise."""
    spread = np.sqrt(rise.linear + rise.curved + noise.variance(rise.now, rise.before))
    score = signs * (rise.now - rise.before) / spread
    honest = 1 - 2 * noise.flips
    hazard = honest * density(score) / (noise.flips + honest * ndtr(score))
    # A surprise would widen the belief. Leaving that out keeps every precision positive.
    return signs * hazard / spread, np.maximum(hazard * (hazard + score), 0) / spread**2


def density(score: FloatArray) -> FloatArray:
    """The standard normal density."""
    return np.asarray(np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi))
