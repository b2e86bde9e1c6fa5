"""Mean readings from rounds that visit every setting forwards, then backwards.

Rounds are averaged in batches, and the confidence intervals come from the scatter between
batches, so that correlated noise counts at its true size.
"""

from __future__ import annotations

import math

import numpy as np

from controller.procedures.gain.meter import SILENCE, Meter
from controller.procedures.gain.readings import Means, Readings
from drivers.interfaces import FloatArray

FEWEST_INTERVALS = 24
"""For each setting: what the first look may take."""

BATCHES = 12
_FEWEST_BATCHES = 4  # enough for readings that repeat
# At 99%, so that an interval holds 95% although the first look decides whether to go on.
_STUDENT_T = {_FEWEST_BATCHES: 4.541, BATCHES: 2.718}
_REPEATS = 1e-3  # of a reading
_LONG_VISIT = 3  # readings that are kept


def read_in_batches(meter: Meter, enough_db: float, intervals: int) -> Readings:
    """A short look, then if needed one fresh series that is as long as that look calls for."""
    prober, rounds = meter.prober, _Rounds(meter)
    started = prober.intervals
    batches = [rounds.batch(1, 1) for _ in range(_FEWEST_BATCHES)]
    powers = np.array(batches)[:, 1]
    if (np.ptp(powers, axis=0) > _REPEATS * np.abs(powers.mean(axis=0))).any():
        batches += [rounds.batch(1, 1) for _ in range(BATCHES - _FEWEST_BATCHES)]
    # Rounds come in pairs, one each way. A pair in each batch is worth 6 of the short look.
    shortfall = _shortfall(np.array(batches)[:, 1], enough_db) if prober.reads_power else 0
    wanted = math.ceil(shortfall / (2 * _LONG_VISIT) - 1 / 6)
    left = intervals - (prober.intervals - started)
    pairs = min(wanted, left // (2 * BATCHES * (meter.wait + _LONG_VISIT) * len(rounds.order)))
    if pairs >= 1:
        batches = [rounds.batch(2 * pairs, _LONG_VISIT) for _ in range(BATCHES)]
    as_read, power = np.array(batches).transpose(1, 0, 2)
    return meter.readings(_means(as_read), _means(power))


class _Rounds:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self.order = [*range(meter.count), *[SILENCE] * meter.has_silence]

    def batch(self, rounds: int, visit_length: int) -> FloatArray:
        """Each setting's mean as read, and less the floor: shape (2, settings)."""
        meter, means = self._meter, np.zeros(len(self.order))
        for _ in range(rounds):
            for index in self.order:
                means[index] += meter.read(index, visit_length).mean() / rounds
            self.order.reverse()
        floor = meter.floor_of(means[SILENCE], means[0]) if meter.has_silence else 0.0
        return np.array([means, means - floor])[:, : meter.count]


def _means(batches: FloatArray) -> Means:
    """`batches` has shape (batches, settings)."""
    margins, with_first = [], []
    for index, series in enumerate(batches.T):
        margins.append(_margin(series) * series.std(ddof=1))
        (own, shared), (_, first) = np.cov(series, batches[:, 0])
        scale = _margin(_residuals(batches, index)) ** 2
        with_first.append((scale * own, -2 * scale * shared, scale * first))
    return Means(batches.mean(axis=0), np.array(margins), np.array(with_first))


def _shortfall(batches: FloatArray, enough_db: float) -> float:
    """How many times more readings the worst figure needs. 0 if more would not help."""
    needs = [0.0]
    for index in range(1, batches.shape[1]) or [0]:
        series = _residuals(batches, index) if index else batches[:, 0]
        margin = _STUDENT_T[len(series)] * series.std(ddof=1) / math.sqrt(len(series))
        allowed = (10 ** (enough_db / 10) - 1) * abs(batches[:, index].mean())
        if margin:
            needs.append((margin / max(allowed, 1e-3 * margin)) ** 2)
    return max(needs)


def _residuals(batches: FloatArray, index: int) -> FloatArray:
    top, bottom = batches[:, index], batches[:, 0]
    return np.asarray(top - bottom * (top.mean() / bottom.mean() if bottom.mean() else 0))


def _margin(series: FloatArray) -> float:
    """How many of the batches' standard deviations a 95% confidence interval spans, either way.

    Where the batches drift, it is to hold the value at any moment, not just the mean. A random
    walk's ends lie from its mean by twice its variance.
    """
    variance = series.var(ddof=1)
    roughness = np.mean(np.diff(series) ** 2) / variance if variance else 2.0
    drift = max(2 - roughness, 0.0)  # von Neumann's ratio is 2 for noise alone
    return _STUDENT_T[len(series)] * math.sqrt(1 / len(series) + drift)
