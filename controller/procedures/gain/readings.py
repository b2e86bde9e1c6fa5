"""Mean readings and their ratios.

A ratio's confidence interval is Fieller's, which stays valid when the denominator is near the
noise: it then has no upper end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drivers.interfaces import FloatArray

_GRID_DB = np.linspace(-120, 120, 24_001)
_RATIOS = 10 ** (_GRID_DB / 10)
_FINEST_DB = 0.02


@dataclass(frozen=True)
class Means:
    """Linear, with shape (settings,)."""

    mean: FloatArray
    margin: FloatArray
    """Half the width of each one's 95% confidence interval."""
    with_first: FloatArray
    """Shape (settings, 3). For each, the squared margin of `mean - r * mean[0]` is the quadratic
    in r with these coefficients, the constant first."""


@dataclass(frozen=True)
class Readings:
    as_read: Means
    power: Means
    """Less the reading with nothing on air, where that could be taken."""
    under: FloatArray
    """How far under each mean the truth may be, apart from noise."""
    over: FloatArray
    """How far over it. Infinite at full scale."""
    is_stuck: FloatArray
    """Whether each reads the same however it is attenuated, as under a threshold."""

    def is_detected(self, index: int) -> bool:
        """Whether a power stands clear of the noise, the floor and the last digit."""
        return bool(self.power.mean[index] > 2 * self.power.margin[index] + self.under[index])

    def is_clipped(self, index: int) -> bool:
        return bool(self.over[index] == math.inf and self.is_detected(index))

    def ratio_db(self, index: int) -> tuple[float | None, float | None, float | None]:
        """A setting's power over the first's, and the ends of its confidence interval."""
        top, bottom = self.power.mean[[index, 0]]
        margin = np.sqrt(np.abs(np.polyval(self.power.with_first[index, ::-1], _RATIOS)))
        misfit = top - _RATIOS * bottom
        fits = misfit <= margin + self.under[index] + _RATIOS * self.over[0]
        fits &= -misfit <= margin + self.over[index] + _RATIOS * self.under[0]
        fitting, gain_db = list(_GRID_DB[fits][[0, -1]]) if fits.any() else [], None
        if min(top, bottom) > 0:
            gain_db = 10 * math.log10(top / bottom)
            fitting += [gain_db - _FINEST_DB, gain_db + _FINEST_DB]
        low, high = min(fitting, default=-math.inf), max(fitting, default=math.inf)
        return (
            gain_db,
            float(low) if _GRID_DB[0] < low < _GRID_DB[-1] else None,
            float(high) if _GRID_DB[0] < high < _GRID_DB[-1] else None,
        )
