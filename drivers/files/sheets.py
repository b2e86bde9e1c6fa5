"""A table of cells from a CSV file or a workbook: its header, and the rows that hold numbers."""

from __future__ import annotations

import cmath
import dataclasses
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.errors import InputError
from drivers.files.numbers import is_number, parse_complex, shows_decimal_comma
from drivers.interfaces import ComplexArray

NumberedRows = dict[int, list[str]]
"""Cells by line number."""

_UNITS = r"|-|dbm?|deg|degrees|°|rad|[kmg]?hz|lin|[fpnuµm]?[vwfha]|[uµmc]m|ohms?"
_UNIT_CELL = re.compile(rf"[\[(]?({_UNITS})[\])]?", re.IGNORECASE)
# A row of these is a mistyped or missing value, and no heading.
_FAILED_NUMBER = re.compile(r"\(?[+\-\u2212]?[.,]?\d\S*|[-?]+|n/?a|none|null", re.IGNORECASE)
_TRUTHS = {"true": 1 + 0j, "false": 0j}


@dataclass(frozen=True)
class Sheet:
    place: str
    """The file, and the worksheet if it has several, for messages."""
    header: list[str]
    """Empty, or one name a column. Names past the last column stand above no values."""
    rows: NumberedRows
    """All equally long."""
    titles: tuple[str, ...] = ()
    """The other lines above the rows."""
    further: tuple[Sheet, ...] = ()
    """The tables that follow this one in its file."""

    @property
    def width(self) -> int:
        return len(next(iter(self.rows.values())))

    def cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self.rows.values()]

    def column(self, index: int) -> ComplexArray:
        """One column, refused unless every cell is a finite number."""
        numbers = []
        for line, cells in self.rows.items():
            cell = cells[index]
            try:
                number = _TRUTHS.get(cell.lower(), parse_complex(cell, self._decimal_mark))
                if number is None or not cmath.isfinite(number):
                    raise InputError(
                        f"'{cell[:40]}' is not a finite number; "
                        "write numbers like 3, 0.5 or 0.5-0.2j"
                    )
            except InputError as error:
                place = f"{self.place}, line {line}, column {index + 1}"
                raise InputError(f"{place}: {error}") from None
            numbers.append(number)
        return np.array(numbers, dtype=np.complex128)

    @cached_property
    def _decimal_mark(self) -> str:
        cells = (cell for row in self.rows.values() for cell in row)
        return "," if any(map(shows_decimal_comma, cells)) else "."

    def is_complex(self, index: int) -> bool:
        """Whether a column holds numbers that are written with an imaginary part."""
        cells = (cell for cell in self.cells(index) if re.search(r"[ij](?!nf)", cell, re.I))
        return any(len(cell) > 1 and is_number(cell) for cell in cells)

    def alone(self) -> Sheet:
        """This table, refused if its file holds another."""
        if self.further:
            line = next(iter(self.further[0].rows))
            raise InputError(f"{self.place}, line {line}: a second table starts here; keep one")
        return self

    def with_first_row_as_header(self) -> Sheet:
        (_, names), *rest = self.rows.items()
        return dataclasses.replace(self, header=names, rows=dict(rest))


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _TRUTHS


def counts_up(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as programs label rows and columns."""
    return any(cells == [str(start + n) for n in range(len(cells))] for start in (0, 1))


def sheet_of(place: str, lines: NumberedRows) -> Sheet:
    """Sorts a file's filled lines, less their empty ends, into titles, a header and data."""
    width = len(next(reversed(lines.values()), []))
    above: list[list[str]] = []
    rows: NumberedRows = {}
    for number, cells in lines.items():
        first = next(filter(None, cells))
        if rows and first.lower() in ("total", "sum", "mean", "average"):
            raise InputError(f"{place}, line {number}: '{first}' is a summary row; remove it")
        if rows or _is_data(cells, width):
            rows[number] = cells
        else:
            above.append(cells)
    if not rows:
        found = f", only text such as '{' '.join(above[-1])[:60]}'" if above else ""
        raise InputError(f"{place}: holds no numbers{found}")
    # A table that starts in column B has an empty column before it.
    indent = min(next(i for i, cell in enumerate(cells) if cell) for cells in rows.values())
    rows = {number: cells[indent:] for number, cells in rows.items()}
    titles = tuple(" ".join(filter(None, cells)) for cells in above)
    above = [cells[indent:] for cells in above]
    named = bool(above) and len(above[-1]) == width - indent
    if not named and _opens_with_column_numbers(list(rows.values())):
        above = [rows.pop(next(iter(rows)))]
    sheet = Sheet(place, _header(above, list(rows.values())), rows, titles)
    for number, cells in sheet.rows.items():
        if len(cells) != sheet.width:
            raise InputError(
                f"{place}, line {number}: {len(cells)} values, where the first row has "
                f"{sheet.width}; make the rows equally long, and with decimal commas "
                "separate the values by semicolons"
            )
    return sheet


def _is_data(cells: list[str], width: int) -> bool:
    """A title may hold a number, but a full row that holds one is data, perhaps mistyped."""
    filled = [cell for cell in cells if cell]
    numeric = sum(is_value(cell) for cell in filled if cell.lower() not in "ij")
    if len(cells) == width == 1 and _FAILED_NUMBER.fullmatch(cells[0]):
        return True
    return numeric > 0 and (len(cells) == width or 2 * numeric > len(filled))


def _header(above: list[list[str]], rows: list[list[str]]) -> list[str]:
    if not above:
        return []
    last, width, labels = above[-1], len(rows[0]), [cells[0] for cells in rows]
    if len(above) > 1 and len(above[-2]) == width > 1 and all(map(_UNIT_CELL.fullmatch, last)):
        units = (last + [""] * width)[:width]
        return [f"{name} {unit}".strip() for name, unit in zip(above[-2], units, strict=True)]
    if len(above) > 1 and len(above[-2]) == width > 1 == len(last):
        return [last[0], *above[-2][1:]]  # pandas puts the index's name on a line of its own
    if len(last) == width - 1 > 0 and (counts_up(labels) or not is_value(labels[0])):
        return ["", *last]  # R and pandas may leave out the corner above the rows' labels
    if len(last) == 1 < width:
        return []  # a title
    return last + [""] * (width - len(last))


def _opens_with_column_numbers(rows: list[list[str]]) -> bool:
    """pandas and spreadsheets number the columns, beside a corner that is empty or a name."""
    if len(rows) < 2 or len(rows[0]) < 2:
        return False
    (corner, *names), below = rows[0], [cells[0] for cells in rows[1:]]
    if len(rows[0]) == len(rows[1]) - 1:
        return counts_up(rows[0]) and counts_up(below)
    if not corner:
        return all(below) and all(map(str.isdecimal, names))
    is_name = not is_value(corner) and not _FAILED_NUMBER.fullmatch(corner)
    return is_name and counts_up(names) and all(map(str.isdecimal, below))
