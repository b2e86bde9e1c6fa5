"""Excel workbooks. Formulas are never run: only the values that Excel saved are read."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.files.sheets import NumberedRows, is_value, sheet_of

_MOST_CELLS = 1 << 23


def read_workbook(path: Path) -> dict[str, Any]:
    """Each worksheet by its name: a `Sheet`, or some text if it holds no numbers."""
    import openpyxl

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no numbers
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        filled = {sheet.title: _filled_rows(path, sheet) for sheet in book.worksheets}
    return {
        name: sheet_of(f"{path}, sheet '{name}'" if len(filled) > 1 else str(path), rows)
        if any(is_value(cell) for cells in rows.values() for cell in cells)
        else np.array("")
        for name, rows in filled.items()
        if rows
    }


def _filled_rows(path: Path, worksheet: Any) -> NumberedRows:
    worksheet.reset_dimensions()  # some programs state a wrong size
    rows, count = {}, 0
    for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
        if (count := count + len(values) + 1) > _MOST_CELLS:
            raise InputError(f"{path}: has over {_MOST_CELLS:,} cells; save the array as .npy")
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[number] = cells
    return rows


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
