"""Where the groups lie on the surface."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from controller.methods.adaptive.space import AnyArray, Space
from drivers.interfaces import Capabilities, FloatArray


class Wiring:
    """Adds up the cells of each group."""

    def __init__(self, groups_of_cells: NDArray[np.int_]) -> None:
        flat = groups_of_cells.ravel()
        self.groups, self.sizes = np.unique(flat, return_counts=True)
        self._order = None if np.array_equal(flat, self.groups) else flat.argsort(kind="stable")

    def summed(self, fields: AnyArray) -> AnyArray:
        """From (..., cells) to (..., groups)."""
        if self._order is None:
            return fields
        return np.add.reduceat(fields[..., self._order], self.sizes.cumsum() - self.sizes, axis=-1)


class Aperture:
    """The layout as a grid of cells. Neighbouring rows or columns that switch alike are one.

    Lengths are in element pitches from the centre, since the pitch and the wavelength are unknown.
    """

    def __init__(self, capabilities: Capabilities, space: Space) -> None:
        layout = np.array(capabilities.layout)
        self.elements: tuple[int, ...] = layout.shape
        (rows, self.y), (columns, self.x) = _merged(layout), _merged(layout.T)
        self.grid = layout[np.ix_(rows, columns)]
        """Each cell's group; shape (rows, columns)."""
        self.wiring = Wiring(self.grid)
        self.space = space
        turns = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
        self.efficiency = float((turns * space.matched(turns)).real.mean())
        """The amplitude that a matched cell adds, on average: 2/π for the states ±1."""


def phasors(phases: AnyArray) -> AnyArray:
    """exp(j phases) in single precision, in which numpy's sines are many times faster."""
    single = phases.astype(np.float32)
    fields = np.empty(phases.shape, np.complex64)
    fields.real, fields.imag = np.cos(single), np.sin(single)
    return fields


def _merged(layout: NDArray[np.int_]) -> tuple[NDArray[np.intp], FloatArray]:
    """The first row of each run of equal rows, and the run's centre."""
    firsts = np.flatnonzero(np.r_[True, (layout[1:] != layout[:-1]).any(axis=1)])
    return firsts, (firsts + np.r_[firsts[1:], len(layout)] - len(layout)) / 2
