"""A record's surface patterns, kept as state codes so that hours of them fit in memory."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.interfaces import ComplexArray


class Patterns:
    """One pattern an interval. Indexing gives coefficients, for those intervals alone.

    Attributes:
        codes: Shape (intervals, groups). None for a surface of any phase.
    """

    def __init__(
        self,
        rows: NDArray[Any],
        alphabets: ComplexArray | None = None,
        alphabet_of: NDArray[np.integer[Any]] | None = None,
    ) -> None:
        """`rows` are codes into row `alphabet_of[interval]` of `alphabets`, or coefficients."""
        self._rows, self._alphabets, self._alphabet_of = rows, alphabets, alphabet_of
        self.codes = None if alphabets is None else rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, intervals: int | slice | NDArray[Any]) -> ComplexArray:
        rows: NDArray[Any] = self._rows[intervals]
        if self._alphabets is None or self._alphabet_of is None:
            return rows
        found: ComplexArray = self._alphabets[self._alphabet_of[intervals, None], rows]
        return found


class PatternList:
    """Gathers `Patterns` from a log."""

    def __init__(self, groups: int, alphabet: ComplexArray | None) -> None:
        self._groups = groups
        self._alphabets = None if alphabet is None else [alphabet]
        self._type = "D" if alphabet is None else "B" if len(alphabet) <= 256 else "H"
        self._rows = bytearray()
        self._alphabet_of = array("I")

    def use_alphabet(self, alphabet: ComplexArray) -> None:
        """For the patterns from here on, since the states depend on the frequency."""
        if self._alphabets is None or alphabet.shape != self._alphabets[0].shape:
            raise ValueError("the states do not fit the bench")
        self._alphabets.append(alphabet)

    def row_of_codes(self, codes: list[int]) -> bytes:
        row = np.frombuffer(array(self._type, codes), self._type)
        if self._alphabets is None or row.max(initial=0) >= len(self._alphabets[0]):
            raise ValueError("a code is not a state of the surface")
        return self._checked(row)

    def row_of_coefficients(self, reflection: ComplexArray) -> bytes:
        if self._alphabets is None:
            return self._checked(reflection)
        distances = np.abs(reflection[:, None] - self._alphabets[-1])
        return self.row_of_codes(distances.argmin(axis=1).tolist())

    def append(self, row: bytes) -> None:
        self._rows += row
        self._alphabet_of.append(len(self._alphabets) - 1 if self._alphabets else 0)

    def finish(self) -> Patterns:
        rows = np.frombuffer(self._rows, self._type).reshape(len(self._alphabet_of), self._groups)
        if self._alphabets is None:
            return Patterns(rows)
        return Patterns(rows, np.array(self._alphabets), np.array(self._alphabet_of))

    def _checked(self, row: NDArray[Any]) -> bytes:
        if len(row) != self._groups:
            raise ValueError("the setting does not fit the bench")
        return row.tobytes()


class ExpandedOnUse:
    """A dataclass field that takes `Patterns` or an array, and is read as the whole array."""

    def __get__(self, record: object, _owner: type) -> ComplexArray:
        if record is None:
            raise AttributeError("reflection")  # so that the field has no default
        stored = vars(record)
        if "_expanded" not in stored:
            stored["_expanded"] = stored["_patterns"][:]
        expanded: ComplexArray = stored["_expanded"]
        return expanded

    def __set__(self, record: object, value: Patterns | ComplexArray) -> None:
        vars(record)["_patterns"] = value if isinstance(value, Patterns) else Patterns(value)
