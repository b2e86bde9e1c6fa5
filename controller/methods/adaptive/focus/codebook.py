"""A grid of focusing fields over the middle of a surface. See docs/adaptive.md, "The search"."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from controller.methods.adaptive.focus.aperture import Aperture, Wiring, phasors
from controller.methods.adaptive.space import AnyArray
from drivers.interfaces import FloatArray

CURVATURE = 0.03
"""Radians a squared pitch, π p² (1/r₁ + 1/r₂) / λ: half-wave pitch, and both ends 50 λ away."""

_OVERSAMPLING = 2  # of the DFT's slopes; the nearest one loses 7% an axis, on average
_CURVATURE_STEP_RAD = 1.5  # at the window's edge; the nearest one loses 2% an axis
_ASTIGMATISM = 0.3  # how much the axes' curvatures differ, through pitch and oblique rays
_UNLIKELY = 0.06  # of the likeliest pair of curvatures: the rest are left out
_MOST_PAIRS = 24  # bounds the table's size
_CONJUGATE = 0.3  # the odds that a state table counts its phases the other way round


class _Axis:
    """The middle of one side, and the slopes that it can tell apart."""

    def __init__(self, places: FloatArray, most: int) -> None:
        skipped = max(len(places) - most, 0) // 2
        self.part = slice(skipped, skipped + most)
        self.places = places[self.part]
        count, self.reach = len(self.places), float(np.ptp(self.places) / 2)
        self.slopes = np.zeros(1)
        if count > 1:
            self.slopes = np.pi * (count - 1) / self.reach * np.fft.fftfreq(_OVERSAMPLING * count)
        self.bowl = float(np.mean(self.places**2))

    def fields(self, curvatures: FloatArray) -> AnyArray:
        """Shape (curvatures, slopes, cells)."""
        tilts = self.slopes[:, None] * self.places
        return phasors(tilts + curvatures[:, None, None] * (self.places**2 - self.bowl))


class Codebook:
    """Each focus is a slope and a curvature along each axis, so its field is separable."""

    def __init__(self, aperture: Aperture, cells: int) -> None:
        """The window has about this many cells, or fewer if they are large or in a long row."""
        self._aperture = aperture
        side = round(max(math.sqrt(cells), cells / min(aperture.grid.shape)))
        while True:
            self._axes = down, across = _Axis(aperture.y, side), _Axis(aperture.x, side)
            # The curvatures to try grow with the square of the reach.
            load = max(down.reach**2, across.reach**2, 2 * down.reach * across.reach)
            if load <= cells or side <= 4:
                break
            side -= 1
        self._groups = aperture.grid[down.part, across.part]
        self.wiring = Wiring(self._groups)
        self.window = np.zeros(aperture.grid.shape, bool)
        self.window[down.part, across.part] = True
        self._curvatures, weights = self._curvature_pairs()
        self._down = down.fields(self._curvatures[:, 0])
        self._across = across.fields(self._curvatures[:, 1])
        self._shape = len(weights), len(down.slopes), len(across.slopes)
        self.prior = np.repeat(weights, self._shape[1] * self._shape[2]).astype(np.float32)

    def sums(self, pattern: AnyArray) -> AnyArray:
        """The window's amplitude under every focus; shape (foci,)."""
        cells = pattern[self._groups].astype(np.complex64)
        return np.asarray(self._down @ cells @ self._across.transpose(0, 2, 1)).ravel()

    def fields(self, foci: NDArray[np.intp]) -> AnyArray:
        """Shape (foci, groups in the window)."""
        pair, down, across = np.unravel_index(foci, self._shape)
        cells = self._down[pair, down][:, :, None] * self._across[pair, across][:, None, :]
        return self.wiring.summed(cells.reshape(len(foci), -1))

    def phase(self, focus: int) -> tuple[FloatArray, float]:
        """One focus carried on over all cells, and its curvature."""
        pair, *slopes = np.unravel_index(focus, self._shape)
        places, curvatures = (self._aperture.y, self._aperture.x), self._curvatures[pair]
        down, across = (
            axis.slopes[slope] * place + curvature * (place**2 - axis.bowl)
            for axis, slope, place, curvature in zip(
                self._axes, slopes, places, curvatures, strict=True
            )
        )
        return np.add.outer(down, across).ravel(), float(np.abs(curvatures).mean())

    def _curvature_pairs(self) -> tuple[FloatArray, FloatArray]:
        """Shape (pairs, 2), and their prior weights."""
        short, reach = sorted(axis.reach for axis in self._axes)
        step = _CURVATURE_STEP_RAD / reach**2
        levels = step * (0.4 + np.arange(max(3, round(3 * CURVATURE / step))))
        down, across = (grid.ravel() for grid in np.meshgrid(levels, levels))
        mean = (down + across) / 2
        weights = np.exp(-0.5 * ((down - across) / (_ASTIGMATISM * (mean + 2 * step))) ** 2)
        weights /= 1 + (mean / (1.5 * CURVATURE + step / 2)) ** 4
        if short < reach / 2:
            weights *= down == across
        count = min(int((weights > _UNLIKELY * weights.max()).sum()), _MOST_PAIRS)
        kept = np.argsort(-weights, kind="stable")[:count]
        pairs, weights = -np.c_[down, across][kept], weights[kept]
        if self._aperture.space.binary:  # two states cannot tell a channel from its conjugate
            return pairs, weights
        few = slice(0, (count + 2) // 3)
        return np.r_[pairs, -pairs[few]], np.r_[weights, _CONJUGATE * weights[few]]
