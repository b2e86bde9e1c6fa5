"""One figure's data: named columns over named axes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.files.tidy_csv import csv_bytes
from drivers.interfaces import FloatArray


@dataclass(frozen=True)
class FigureData:
    """Each column has one dimension for each axis, in order. The last axis is `channel`."""

    axes: dict[str, Sequence[int]]
    columns: dict[str, FloatArray]

    def pick(self, column: str, **at: int) -> FloatArray:
        """A column, without the axes that `at` fixes."""
        index: list[int | slice] = [slice(None)] * len(self.axes)
        for axis, value in at.items():
            index[list(self.axes).index(axis)] = self.axes[axis].index(value)
        return self.columns[column][tuple(index)]

    def to_csv(self) -> bytes:
        points = itertools.product(*self.axes.values())
        values = zip(*(column.ravel().tolist() for column in self.columns.values()), strict=True)
        rows = ((*point, *row) for point, row in zip(points, values, strict=True))
        return csv_bytes([*self.axes, *self.columns], rows)
