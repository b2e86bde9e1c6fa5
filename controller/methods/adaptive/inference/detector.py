"""Learns the detector's faults, by weighing a grid of detectors on how well each foretold the data.

Each has relative noise, outliers, and at most one fault that depends on the level. An outlier is
a flipped bit or a wild reading. See docs/adaptive.md, "The detector".
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from controller.methods.adaptive.space import TINY
from drivers.interfaces import FloatArray

# Each value with its prior weight. The noise is that of the difference of two energies.
_RELATIVE = {1e-5: 4.0, 3e-4: 1.0, 1e-3: 1.0, 3e-3: 1.0, 0.01: 1.0, 0.02: 1.0, 0.04: 1.0}
_RELATIVE |= {0.07: 1.0, 0.13: 0.5, 0.25: 0.25, 0.5: 0.1}
_OUTLIERS = {0.002: 0.7, 0.02: 0.25, 0.1: 0.05}
_ENERGIES = np.geomspace(1e-3, 1e5, 33)  # over a random setting's
_TIE_BIAS = 1.2  # steps of q give a comparison a bias of q / 2 and a deviation of q / sqrt(6)
_MOST_DEVIATION = 3.0  # a comparison is a coin toss well before this
_FORGETTING = 1e-3  # an observation, so that the unit of energy may drift
_DROPS = np.geomspace(1e-4, 0.6, 9)[:, None]  # of the power, in a check

OUTLIERS = np.array(list(_OUTLIERS))[:, None]


@cache
def _grid() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Deviation and bias, shape (energies, detectors), and the log prior, (outliers, detectors)."""
    energies = _ENERGIES[:, None]
    floor, ceiling = _ENERGIES[:23:2] / energies, (energies / _ENERGIES[6:25:2]) ** 3
    faults = [  # the deviation, the bias over that, and the prior weight
        (0 * energies, 0.0, 0.7),  # none
        (floor, 0.0, 0.15),  # a noise floor
        (floor, _TIE_BIAS, 0.08),  # converter steps
        (floor[:, 3:] ** 8, _TIE_BIAS, 0.02),  # a rectifier's threshold
        (ceiling, 0.0, 0.03),  # saturation before the noise
        (ceiling, _TIE_BIAS, 0.04),  # clipping
    ]
    deviations, biases, weights = [], [], []
    for fault, ties, weight in faults:
        bounded = np.minimum(fault, _MOST_DEVIATION)
        for relative, often in _RELATIVE.items():
            deviations.append(np.hypot(bounded, relative))
            # With no noise at all, a repeated probe ties, and that reads as a rise.
            biases.append(ties * bounded + 3 * relative * (relative == min(_RELATIVE)))
            weights += [weight * often / fault.shape[1]] * fault.shape[1]
    prior = np.outer(list(_OUTLIERS.values()), weights)
    return np.hstack(deviations), np.hstack(biases), np.log(prior)


class Detector:
    """A posterior over the grid. Errors are those in the difference of two amplitudes."""

    outliers: float
    """The chance of one."""

    def __init__(self) -> None:
        self._deviation, self._bias, self._log_prior = _grid()
        self._root_deviation = np.sqrt(self._deviation)
        self._log_chance = np.zeros_like(self._log_prior)
        self.summarise()

    def errors(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The error's mean and variance at each amplitude, over all detectors."""
        where, table = 2 * np.log(levels + TINY), self._log_energies
        bias, deviation = (levels / 2 * np.interp(where, table, one) for one in self._summary)
        return bias, deviation**2 + TINY

    def noise(self, level: float) -> float:
        """The deviation in a comparison of two energies, over their size."""
        return float(2 * self.errors(np.array([level]))[1][0] ** 0.5 / (level + TINY))

    def each(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The error's mean and variance at one amplitude, for each detector."""
        row = np.abs(self._log_energies - 2 * math.log(level + TINY)).argmin()
        return level / 2 * self._bias[row], (level / 2 * self._deviation[row]) ** 2 + TINY

    def weigh(self, chances: FloatArray) -> None:
        """Take in an observation's likelihood; shape (outliers, detectors)."""
        self._log_chance *= 1 - _FORGETTING
        self._log_chance += np.log(chances + TINY)

    def best_drop(self, level: float, signal: float) -> tuple[float, float]:
        """The fractional drop in power that best shows how much of a signal is heard.

        Returns it with the variance that its bit would remove from that fraction.
        """
        bias, variance = self.each(level)
        heard = signal**2 / (signal**2 + variance)
        # The chance of a rise under each detector, times that detector's weight.
        rose = ndtr((bias - _DROPS * level / 2) / np.sqrt(variance))
        rose = self._flipped + (self._weights - 2 * self._flipped) * rose
        overall = rose.sum(axis=1)
        removed = (rose @ (heard - self._weights @ heard)) ** 2 / (overall * (1 - overall))
        return float(_DROPS[removed.argmax(), 0]), float(removed.max())

    def summarise(self) -> None:
        """Bring the averages over all detectors up to date."""
        logs = self._log_prior + self._log_chance
        joint = np.exp(logs - logs.max())
        joint /= joint.sum()
        self._weights, self._flipped = joint.sum(axis=0), OUTLIERS[:, 0] @ joint
        self.outliers = float(self._flipped.sum())
        # A plain mean would follow the worst detector not yet ruled out, and a geometric mean
        # the best. The mean of square roots lies between. The bias counts once it is likely.
        deviation = (self._root_deviation @ self._weights) ** 2
        ties = np.minimum(self._bias @ self._weights / (self._deviation @ self._weights), _TIE_BIAS)
        self._summary = deviation * ties**2 / _TIE_BIAS, deviation

    _log_energies = np.log(_ENERGIES)
