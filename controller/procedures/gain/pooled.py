"""Mean readings from a few of each setting, with the noise estimated from many settings together.

A meter's noise is taken neither to shrink as the power rises, nor to grow faster than it. So the
variance at one power, scaled up where need be, bounds that at another. Readings are taken to be
independent.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from scipy.special import fdtri, stdtrit

from controller.procedures.gain.meter import SILENCE, Meter
from controller.procedures.gain.readings import Means, Readings
from drivers.interfaces import FloatArray

_MOST_POOLED = 1000
_FEWEST_VISITS = 3  # of a meter that smooths, whose readings within one visit are alike
_SLIGHT_FLOOR = 0.01  # of the weakest reading
_TINY = 1e-100


class NoisePool:
    """The scatter of earlier readings, and the meter's floor. Both hold from point to point."""

    def __init__(self) -> None:
        self.floor: FloatArray | None = None
        self._groups: deque[tuple[float, float, int]] = deque(maxlen=_MOST_POOLED)

    def __len__(self) -> int:
        return len(self._groups)

    def add(self, values: FloatArray) -> None:
        """Readings of one setting."""
        if len(values) > 1:
            self._groups.append(
                (_level(values), float(len(values) * values.var()), len(values) - 1)
            )

    def margin(self, values: FloatArray) -> float:
        """Half the 95% confidence interval of their mean. Add them first."""
        levels, squares, freedoms = np.array(self._groups).T
        ratios = (_level(values) / levels) ** 2
        overstated = np.maximum(ratios, 1 / ratios)
        nearest = np.argsort(overstated)
        # As many as narrow the interval at the worst. The scatter itself has no say in that.
        total = freedoms[nearest].cumsum()
        worst = stdtrit(total, 0.975) ** 2 * (freedoms * overstated)[nearest].cumsum() / total
        count = int(worst.argmin()) + 1
        pooled, freedom = nearest[:count], total[count - 1]
        variance = squares[pooled] @ np.maximum(ratios[pooled], 1) / freedom
        own = len(values) - 1
        if own and values.var(ddof=1) > fdtri(own, freedom, 0.99) * variance:
            return _own_margin(values)  # this setting is noisier than its like
        return float(stdtrit(freedom, 0.975) * math.sqrt(variance / len(values)))


def read_sparingly(meter: Meter, intervals: int, pool: NoisePool) -> Readings:
    """About `intervals` for each setting. The floor is read again only where it matters."""
    pools = meter.prober.reads_power  # of other readings' noise, no law is known
    intervals = max(intervals, 1 if pools and len(pool) else 2)
    columns = _visit(meter, list(range(meter.count)), intervals)
    for values in columns:
        pool.add(values)
    mean = np.array([values.mean() for values in columns])
    margin = np.array([(pool.margin if pools else _own_margin)(values) for values in columns])
    as_read = power = _means(mean, margin, 0.0)
    if meter.has_silence:
        if pool.floor is None or (meter.count > 1 and _floor_matters(pool, mean.min())):
            pool.floor = meter.floor_of(_visit(meter, [SILENCE], intervals)[0], mean[0])
            pool.add(pool.floor)
        power = _means(mean - pool.floor.mean(), margin, pool.margin(pool.floor))
    return meter.readings(as_read, power)


def _visit(meter: Meter, order: list[int], intervals: int) -> list[FloatArray]:
    """In rounds, forwards and then backwards, as far as the waits allow."""
    visits = intervals // (meter.wait + 1)
    if meter.wait > 1:
        visits = max(visits, min(intervals, _FEWEST_VISITS))
    length = max(intervals - meter.wait, min(intervals, 2)) if visits <= 1 else 1
    values: dict[int, list[float]] = {index: [] for index in order}
    for visit in range(max(visits, 1)):
        for index in order[:: -1 if visit % 2 else 1]:
            values[index] += meter.read(index, length).tolist()
    return [np.array(values[index]) for index in order]


def _floor_matters(pool: NoisePool, weakest: float) -> bool:
    assert pool.floor is not None
    return bool(abs(pool.floor.mean()) - pool.margin(pool.floor) > _SLIGHT_FLOOR * abs(weakest))


def _means(mean: FloatArray, margin: FloatArray, floor_margin: float) -> Means:
    """Margins add in squares, which is safe whatever their degrees of freedom (Banerjee)."""
    squares, shared = margin**2 + floor_margin**2, np.full(len(mean), floor_margin**2)
    with_first = np.column_stack([squares, -2 * shared, np.full(len(mean), squares[0])])
    return Means(mean, np.sqrt(squares), with_first)


def _level(values: FloatArray) -> float:
    return max(float(np.sqrt(np.mean(values**2))), _TINY)


def _own_margin(values: FloatArray) -> float:
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))
