"""A sheet's numbers as an array of a known shape, without the labels of its rows and columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

import numpy as np

from drivers.errors import InputError
from drivers.files.column_names import ColumnName
from drivers.files.columns import (
    SPELLINGS,
    ColumnRoles,
    complex_values,
    frequencies_hz,
    sort_columns,
)
from drivers.files.sheets import Sheet, counts_up
from drivers.interfaces import ComplexArray, FloatArray, IntArray
from drivers.notes import note

Shape = tuple[int, ...]
_ONE_FREQUENCY_HOLDS = 0.02  # within this share of it
_ANTENNA = re.compile(
    r"((ant(enna)?|tx|ch(annel)?|col(umn)?|var|value|direct|static|[a-z])\b ?)*[0-9 ]*"
)


def array_of(
    sheet: Sheet, fits: Callable[[Shape], bool], frequency_hz: float | None = None
) -> ComplexArray:
    """The one reading of the sheet that fits. If none does, the plainest, for the caller to refuse.

    Labels that are numbers look like data. Only the shape tells them apart, or that they are
    the only whole numbers in the sheet.
    """
    readings = dict(_readings(sheet.alone(), frequency_hz))
    fitting = {how: array for how, array in readings.items() if fits(array.shape)}
    how, array = next(iter((fitting or readings).items()))
    rival = next((h for h, other in fitting.items() if not _same(other, array)), None)
    if fitting and rival is None and _is_only_whole_column(array):
        rival = "with its first column as the rows' numbers (and then too narrow)"
    if rival is not None:
        raise InputError(
            f"{sheet.place}: could be read {how}, or {rival}; name the columns in a first row, "
            "calling one that numbers the rows 'index'"
        )
    if fitting and frequency_hz is not None:
        _refuse_strange_columns(sheet)
    return array


def _refuse_strange_columns(sheet: Sheet) -> None:
    """In a channel, real numbers under a name that is no antenna's are likely something else."""
    columns = sort_columns(sheet)
    for index in [] if columns.parts else columns.others:
        name = sheet.header[index] if index < len(sheet.header) else ""
        if not _ANTENNA.fullmatch(ColumnName.of(name).words) and not sheet.is_complex(index):
            raise InputError(
                f"{sheet.place}: cannot tell what the column '{name}' holds; name the columns "
                f"like {SPELLINGS}, or h1, h2 and so on if they are real amplitudes"
            )


def values_of(sheet: Sheet, columns: ColumnRoles) -> ComplexArray:
    """The columns that are not keys: shape (rows, values)."""
    if not columns.parts:
        if not columns.others:
            raise InputError(f"{sheet.place}: its columns are all labels; add the values")
        return np.column_stack([sheet.column(index) for index in columns.others])
    note_left_columns(sheet, columns.others)
    return complex_values(sheet, columns.parts)


def note_left_columns(sheet: Sheet, columns: list[int]) -> None:
    if columns:
        left = ", ".join(f"'{sheet.header[index]}'" for index in columns)
        note(f"{sheet.place}: left the columns {left}", once=True)


def ranks(sheet: Sheet, column: int) -> IntArray:
    """Each row's place by a key: by its value if that is a whole number, else by appearance."""
    cells = [cell.removesuffix(".0") for cell in sheet.cells(column)]
    distinct = list(dict.fromkeys(cells))
    if all(map(str.isdecimal, distinct)):
        distinct.sort(key=int)
    places = {cell: place for place, cell in enumerate(distinct)}
    return np.array([places[cell] for cell in cells])


def at_frequency(
    place: str, frequencies: FloatArray, values: ComplexArray, wanted_hz: float
) -> ComplexArray:
    """From shape (frequencies, n) to (n,), with modulus and phase each on a straight line."""
    order = frequencies.argsort()
    frequencies, values = frequencies[order], values[order]
    if not np.diff(frequencies).all():
        raise InputError(f"{place}: a frequency comes twice; add a column 'state' or 'element'")
    margin = _ONE_FREQUENCY_HOLDS if len(frequencies) == 1 else 1e-9
    if not frequencies[0] * (1 - margin) <= wanted_hz <= frequencies[-1] * (1 + margin):
        raise InputError(
            f"{place}: covers {frequencies[0] / 1e9:.6g} to {frequencies[-1] / 1e9:.6g} GHz, and "
            f"the bench's frequency is {wanted_hz / 1e9:.6g} GHz; change one of them"
        )
    moduli = [np.interp(wanted_hz, frequencies, curve) for curve in np.abs(values).T]
    phases = [np.interp(wanted_hz, frequencies, np.unwrap(curve)) for curve in np.angle(values).T]
    return np.asarray(moduli * np.exp(1j * np.array(phases)))


def by_keys(sheet: Sheet, columns: ColumnRoles, frequency_hz: float | None) -> ComplexArray:
    """The values, in the order that the keys give: an axis for each key, and one for the values."""
    values = values_of(sheet, columns)
    axes: list[str] = [key for key in ("row", "column", "antenna") if key in columns.keys]
    if "index" in columns.keys and "row" not in axes:
        axes.insert(0, "index")
    places = [ranks(sheet, columns.keys[key]) for key in axes]
    if "frequency" in columns.keys and frequency_hz is not None:
        frequencies, place = np.unique(
            frequencies_hz(sheet, columns.keys["frequency"]), return_inverse=True
        )
        if len(frequencies) > 1:
            # An index that differs on every row is pandas's, and names no state or element.
            places = [each for each in places if each.max() + 1 < len(values)]
            grid = _placed(sheet, [place, *places], values)
            flat = grid.reshape(len(frequencies), -1)
            tuned = at_frequency(sheet.place, frequencies, flat, frequency_hz)
            return tuned.reshape(grid.shape[1:])
        at_frequency(sheet.place, frequencies, values[:1], frequency_hz)
    if axes[:1] == ["index"] and len(axes) > 1 and places[0].max() + 1 == len(values):
        places = places[1:] if places[1].max() else places
    return _placed(sheet, places, values) if places else values


def _placed(sheet: Sheet, places: list[IntArray], values: ComplexArray) -> ComplexArray:
    sizes = [int(place.max()) + 1 for place in places]
    if np.prod(sizes, dtype=float) != len(values) or len(set(zip(*places, strict=True))) != len(
        values
    ):
        raise InputError(
            f"{sheet.place}: the columns that label its rows repeat or skip an entry; "
            "give each exactly one row"
        )
    grid = np.empty((*sizes, values.shape[1]), dtype=np.complex128)
    grid[tuple(places)] = values
    return grid[..., 0] if len(sizes) > 1 and values.shape[1] == 1 else grid


def _readings(sheet: Sheet, frequency_hz: float | None) -> Iterator[tuple[str, ComplexArray]]:
    """Each way to read the sheet, the plainest first."""
    variants = {"as numbers alone": sheet}
    first_row = next(iter(sheet.rows.values()))
    if not sheet.header and len(sheet.rows) > 1 and counts_up(first_row) and first_row != ["1"]:
        variants["with its first row as the columns' numbers"] = sheet.with_first_row_as_header()
    for how, variant in variants.items():
        columns = sort_columns(variant)
        array = by_keys(variant, columns, frequency_hz)
        yield how, array
        unlabelled = len(columns.others) == variant.width > 1
        if unlabelled and counts_up(variant.cells(0)):
            yield f"{how} and its first column as the rows' numbers", array[:, 1:]


def _same(one: ComplexArray, other: ComplexArray) -> bool:
    return np.array_equal(one.ravel(), other.ravel())


def _is_only_whole_column(array: ComplexArray) -> bool:
    if array.ndim != 2 or array.shape[0] < 3 or array.shape[1] < 2:
        return False
    numbered = any(np.array_equal(array[:, 0], start + np.arange(len(array))) for start in (0, 1))
    return numbered and bool((array != array.real.round()).any())
