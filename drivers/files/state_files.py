"""A surface's measured states, from one file of them all or from one file a state."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.arrays import ArrayFile
from drivers.files.column_names import ColumnName
from drivers.files.columns import SPELLINGS, sort_columns
from drivers.files.curves import holds_curves
from drivers.files.sheets import Sheet
from drivers.files.state_tables import Where, states_in
from drivers.files.tabulated import Shape
from drivers.files.touchstone import is_touchstone, read_parameter
from drivers.interfaces import ComplexArray

_NAMES = ("states", "state", "gamma", "coefficients")
_VALUE_HEADING = re.compile(r"0?|values?|.*\b(states?|gamma|\u03b3|coefficients?|reflection)\b.*")


def read_states(
    path: Path, frequency_hz: float, parameter: str | None = None, where: Where | None = None
) -> ComplexArray:
    """In the order of their codes. The last two are `states_parameter` and `states_where`."""
    if is_touchstone(path.name):
        raise InputError(
            f'{path}: holds one state; list a file for each, like ["off.s1p", "on.s1p"]'
        )
    file = ArrayFile(path)
    name = file.choose(_NAMES)
    if isinstance(sheet := file.contents[name], Sheet) and holds_curves(sheet):
        states = states_in(sheet, frequency_hz, parameter, where or {})
        file.mark_taken(name, "states")
    else:
        states = _plain_list(file, name)
    file.say_what_was_taken()
    return states


def read_state(
    path: Path, parameter: str | None, frequency_hz: float, where: Where | None = None
) -> complex:
    """From a Touchstone file, or a table of one trace."""
    if is_touchstone(path.name):
        return read_parameter(path, parameter, frequency_hz)
    states = read_states(path, frequency_hz, parameter, where)
    if states.size != 1:
        raise InputError(
            f"{path}: holds {states.size} values where one state is wanted; keep one trace"
        )
    return complex(states[0])


def _plain_list(file: ArrayFile, name: str) -> ComplexArray:
    """Real numbers could be one part of each state, or anything else, unless they look whole."""
    is_ambiguous = False
    if isinstance(sheet := file.contents[name], Sheet):
        file.contents[name] = sheet = _without_series_name(sheet)
        headings = [sheet.header[i] for i in sort_columns(sheet).others if i < len(sheet.header)]
        unknown = not all(_VALUE_HEADING.fullmatch(ColumnName.of(h).words) for h in headings)
        # Two plain numbers in a row are as likely a state's two parts as two states.
        is_ambiguous = unknown or len(sheet.rows) == 1
    states = file.take(name, "states", _is_list)
    for other, entry in file.contents.items():
        is_frequency = ColumnName.of(other.rpartition(".")[2]).key == "frequency"
        if is_frequency and isinstance(entry, np.ndarray) and entry.size == states.size > 1:
            raise InputError(
                f"{file.place(name)}: has one value for each frequency in {other}, and so is one "
                "state's curve; save the states at the bench's frequency, or a CSV file a state"
            )
    is_ambiguous = (is_ambiguous or np.abs(states).max(initial=0) > 1) and not file.holds_complex(
        name
    )
    mixed = isinstance(sheet, Sheet) and len(sheet.rows) == 1 and not sheet.is_complex(0)
    if not _is_list(states.shape) or is_ambiguous or (mixed and abs(states.flat[0]) > 1):
        raise InputError(
            f"{file.place(name)}: cannot tell what the columns mean; name them in a first "
            f"row of a CSV file as {SPELLINGS}, or give one column of complex numbers like 0.8-0.1j"
        )
    return states.ravel()


def _is_list(shape: Shape) -> bool:
    return math.prod(shape) == max(shape, default=1)


def _without_series_name(sheet: Sheet) -> Sheet:
    """pandas heads a column that has no name with 0, which would pass for a state."""
    first, *rest = sheet.cells(0)
    if sheet.header or sheet.width > 1 or first != "0" or not rest:
        return sheet
    if all(cell.endswith(("j", "j)")) for cell in rest) and any("(" in cell for cell in rest):
        return sheet.with_first_row_as_header()
    if len(rest) > 1 and len(rest).bit_count() == 1:
        raise InputError(
            f"{sheet.place}: could be {len(rest) + 1} states of which the first is 0, or "
            f"{len(rest)} under pandas's header 0; put a name such as 'value' on the first line"
        )
    return sheet
