"""The two likelihoods: of a bit, and of a reading. See docs/adaptive.md, "The likelihoods".

Each is a function of one number, the rise: a probe's amplitude less a reference's. A reading has
no reference. Everything works on a batch of terms.
"""

from __future__ import annotations

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from controller.methods.adaptive.history import Observation
from controller.methods.adaptive.inference.detector import OUTLIERS, Detector
from controller.methods.adaptive.space import AnyArray
from controller.methods.base import Probe
from drivers.interfaces import FloatArray

_WILD = 3.5  # standard deviations, past which a reading counts for less and less
_LEAST_NOISE = 0.003  # of an amplitude: with less, a wrong linearisation runs away
_REMEMBERED = 512  # readings among which one finds its neighbours, or its equals


@dataclass(frozen=True)
class Rise:
    """A Gaussian forecast of it, before the detector adds its errors."""

    mean: FloatArray
    variance: FloatArray
    level: FloatArray
    """The larger of the two amplitudes."""


class Likelihood(ABC):
    """Turns observations into terms, and says how each term should move a forecast."""

    relative = True
    """Whether a probe is judged against the one before."""
    unit = 1.0
    """The reading for an amplitude of 1, where that means anything."""
    wild_run = 0
    """How many readings in a row have been wild."""

    def __init__(self, detector: Detector) -> None:
        self.detector = detector

    @abstractmethod
    def terms(self, observation: Observation) -> list[tuple[Probe | None, float]]:
        """Each term's reference and value. Only the first tells of the detector."""

    @abstractmethod
    def derivatives(self, rise: Rise, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each term's chance Z, d log Z and -d² log Z by the mean; the second at least 0."""

    @abstractmethod
    def information(self, rise: Rise) -> FloatArray:
        """The second derivative that is expected before the value is known."""

    @abstractmethod
    def weigh(self, rise: Rise, value: float) -> None:
        """Let the detector learn from one term."""


class Bits(Likelihood):
    """The probit likelihood. A value is +1 for a rise and -1 for a fall."""

    def terms(self, observation: Observation) -> list[tuple[Probe | None, float]]:
        reference = observation.reference
        return [] if reference is None else [(reference.probe, 1.0 if observation.rose else -1.0)]

    def derivatives(self, rise: Rise, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        bias, noise = self.detector.errors(rise.level)
        return _probit(rise.mean + bias, rise.variance + noise, values, self.detector.outliers)

    def information(self, rise: Rise) -> FloatArray:
        bias, noise = self.detector.errors(rise.level)
        score, flips = (rise.mean + bias) / np.sqrt(rise.variance + noise), self.detector.outliers
        rose = chance(score, flips)
        removed = ((1 - 2 * flips) * density(score)) ** 2 / (rose * (1 - rose))
        return np.asarray(removed / (rise.variance + noise))

    def weigh(self, rise: Rise, value: float) -> None:
        bias, noise = self.detector.each(rise.level[0])
        score = value * (rise.mean[0] + bias) / np.sqrt(rise.variance[0] + noise)
        self.detector.weigh(chance(score, OUTLIERS))


class Ranks(Bits):
    """For readings of an unknown law: the bit, and more bits against the nearest earlier readings.

    Only their order is used, so any rising law will do.
    """

    def __init__(self, detector: Detector) -> None:
        super().__init__(detector)
        self._earlier: list[tuple[float, Probe]] = []

    def terms(self, observation: Observation) -> list[tuple[Probe | None, float]]:
        terms, reading = super().terms(observation), observation.reading
        if reading is None:
            return terms
        below = [one for one in self._earlier if one[0] < reading]
        above = [one for one in self._earlier if one[0] > reading]
        for side, sign in ((below, 1.0), (above, -1.0)):
            if side and terms:
                nearest = min(reversed(side), key=lambda one: abs(one[0] - reading))[1]
                terms += [(nearest, sign)] * (nearest is not terms[0][0])
        self._earlier = [*self._earlier[-_REMEMBERED:], (reading, observation.probe)]
        return terms


class Readings(Likelihood):
    """A reading of power is Gaussian in the amplitude, unless it is wild or censored."""

    relative = False

    def __init__(self, detector: Detector, unit: float) -> None:
        super().__init__(detector)
        self.unit = unit
        self._sorted: list[float] = []
        self._probes: dict[float, Probe] = {}
        self._ties: set[float] = set()
        self._limits = (0.0, 0.0, math.inf)

    def terms(self, observation: Observation) -> list[tuple[Probe | None, float]]:
        if observation.reading is None:
            return []
        # A noise floor makes some readings negative. Keeping the sign keeps their mean near 0.
        value = math.copysign(abs(observation.reading / self.unit) ** 0.5, observation.reading)
        if len(self._sorted) < _REMEMBERED:
            self._find_limits(value, observation.probe)
        return [(None, value)]

    def derivatives(self, rise: Rise, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        variance = rise.variance + self._noise(np.maximum(rise.level, np.abs(values)))
        weights = _WILD**2 / np.maximum((values - rise.mean) ** 2, _WILD**2 * variance)
        gradients, (lowest, threshold, highest) = weights * (values - rise.mean), self._limits
        for censored, bound, sign in ((lowest, threshold, -1.0), (highest, highest, 1.0)):
            if (these := values == censored).any():
                gradients[these], weights[these] = _probit(
                    rise.mean[these] - bound, variance[these], sign, self.detector.outliers
                )
        return gradients, weights

    def information(self, rise: Rise) -> FloatArray:
        variance, (_, threshold, highest) = rise.variance + self._noise(rise.level), self._limits
        heard = ndtr((np.array([[highest], [threshold]]) - rise.mean) / np.sqrt(variance))
        return np.asarray((heard[0] - heard[1]) / variance)

    def weigh(self, rise: Rise, value: float) -> None:
        if value not in self._limits[::2]:
            level = max(rise.level[0], abs(value))
            spread = np.sqrt(rise.variance[0] + self.detector.each(level)[1] / 2)
            # Relative to an outlier, which could be anywhere up to about twice the level.
            usual = 2 * level * density((value - rise.mean[0]) / spread) / spread
            self.detector.weigh(OUTLIERS + (1 - OUTLIERS) * usual)
            variance = rise.variance[0] + self._noise(np.maximum(rise.level, abs(value)))[0]
            wild = (value - rise.mean[0]) ** 2 > _WILD**2 * variance
            self.wild_run = self.wild_run + 1 if wild else 0

    def _noise(self, levels: FloatArray) -> FloatArray:
        return np.asarray(self.detector.errors(levels)[1] / 2 + (_LEAST_NOISE * levels) ** 2)

    def _find_limits(self, value: float, probe: Probe) -> None:
        """Where unlike probes read exactly alike, at an end of the range, the detector is stuck."""
        bisect.insort(self._sorted, value)
        first = self._probes.setdefault(value, probe)
        if not np.array_equal(first.beams, probe.beams) or (
            np.mean(first.reflection != probe.reflection) > 0.1 if probe.reflection.size else False
        ):
            self._ties.add(value)
        wild = len(self._sorted) // 20
        lowest = self._sorted[wild] if self._sorted[wild] in self._ties else 0.0
        highest = self._sorted[-1 - wild]
        heard = self._sorted[bisect.bisect(self._sorted, lowest) :]
        threshold = heard[0] if heard and lowest in self._probes else 0.0
        clipped = highest in self._ties and highest > lowest
        self._limits = lowest, min(threshold, highest), highest if clipped else math.inf


def _probit(
    mean: FloatArray, variance: FloatArray, signs: FloatArray | float, flips: float
) -> tuple[FloatArray, FloatArray]:
    spread = np.sqrt(variance)
    score = signs * mean / spread
    hazard = (1 - 2 * flips) * density(score) / chance(score, flips)
    return signs * hazard / spread, np.maximum(hazard * (hazard + score), 0) / variance


def chance(score: AnyArray, flips: FloatArray | float) -> FloatArray:
    """Of hearing "rose" when the expected rise is `score` standard deviations."""
    return np.asarray(flips + (1 - 2 * flips) * ndtr(score))


def density(score: AnyArray) -> FloatArray:
    """The standard normal density."""
    return np.asarray(np.exp(-0.5 * score**2) / math.sqrt(2 * math.pi))
