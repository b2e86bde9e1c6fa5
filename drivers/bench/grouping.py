"""Which elements of a surface share one coefficient."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.element_maps import read_element_map
from drivers.interfaces import ComplexArray, IntArray
from drivers.limits import MAX_ELEMENTS

Scalar = TypeVar("Scalar", bound=np.generic)
_TILES = re.compile(r"(?:tiles?\W*(?:of)?)?\s*(\d{1,6})\s*[x×]\s*(\d{1,6})\s*(?:tiles?)?")


@dataclass(frozen=True, eq=False)
class Grouping:
    """Which group each element is in. They are numbered row by row from the front's top left.

    Attributes:
        rows: Of elements.
        columns: Of elements.
        labels: Each element's group, counted from 0: shape (elements,).
    """

    rows: int
    columns: int
    labels: IntArray

    @classmethod
    def create(cls, rows: int, columns: int, groups: int | str | Path = "elements") -> Grouping:
        """Group a surface as the bench file's key `groups` does.

        Args:
            rows: Of elements.
            columns: Of elements.
            groups: A count, "rows", "columns", "elements", tiles like "2x4 tiles", or a map's path.

        Returns:
            The grouping.

        Raises:
            InputError: If `groups` does not fit the surface.
        """
        if rows * columns > MAX_ELEMENTS:
            raise InputError(f"{rows} x {columns} elements are past the limit of {MAX_ELEMENTS}")
        if isinstance(groups, Path):
            labels = read_element_map(groups, rows, columns, "groups")
        elif isinstance(groups, int) or re.fullmatch(r"\s*\d{1,6}\s*", groups):
            labels = _consecutive(rows * columns, int(groups))
        else:
            labels = _named(rows, columns, groups.strip().lower())
        return cls(rows, columns, np.unique(labels, return_inverse=True)[1])

    @classmethod
    def empty(cls) -> Grouping:
        """That of a bench with no surface: no elements and no groups."""
        return cls(0, 0, np.empty(0, dtype=np.intp))

    @property
    def elements(self) -> int:
        """How many elements there are."""
        return len(self.labels)

    @cached_property
    def groups(self) -> int:
        """How many groups there are."""
        return int(self.labels.max(initial=-1)) + 1

    @cached_property
    def layout(self) -> list[list[int]]:
        """Each element's group, rows by columns as seen from the front."""
        return [row.tolist() for row in self.labels.reshape(self.rows, self.columns)]

    def expand(self, per_group: NDArray[Scalar]) -> NDArray[Scalar]:
        """Give each element its group's value.

        Args:
            per_group: Shape (groups,).

        Returns:
            Shape (elements,).
        """
        return per_group[self.labels]

    def combine(self, channel: ComplexArray) -> ComplexArray:
        """Sum a channel over each group.

        Args:
            channel: Shape (elements, antennas).

        Returns:
            Shape (groups, antennas).
        """
        grouped = np.zeros((self.groups, channel.shape[1]), dtype=np.complex128)
        np.add.at(grouped, self.labels, channel)
        return grouped


def _consecutive(elements: int, count: int) -> IntArray:
    if not 1 <= count <= elements:
        raise InputError(f"{elements} elements cannot form {count} groups; use 1 to {elements}")
    sizes = elements // count + (np.arange(count) < elements % count)
    return np.repeat(np.arange(count), sizes)


def _named(rows: int, columns: int, name: str) -> IntArray:
    sizes = {"elements": (1, 1), "rows": (1, columns), "columns": (rows, 1)}
    if tiles := _TILES.fullmatch(name):
        height, width = int(tiles[1]), int(tiles[2])
    elif name in sizes:
        height, width = sizes[name]
    else:
        raise InputError(
            f'\'{name}\' is not a grouping; write a count, "rows", "columns", "elements", '
            'a tile size like "2x4 tiles", or the name of a .csv file'
        )
    if not (1 <= height <= rows and 1 <= width <= columns):
        raise InputError(f"a {height}x{width} tile does not fit {rows} rows of {columns} elements")
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.asarray(row // height * columns + column // width)
