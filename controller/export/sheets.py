"""An export as CSV. A file holds one table, so all but the intervals get files of their own."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.export.arrays import Arrays
from controller.export.table import interval_columns
from controller.record.reader import Record
from drivers.files.tidy_csv import csv_bytes

GRIDS = ("pattern", "weights", "channel", "direct", "states", "element_groups")
_GAINS = ("gain_db", "low_db", "high_db", "mean_reading", "mean_reading_low", "mean_reading_high")


def sheets(record: Record, arrays: Arrays) -> dict[str, bytes]:
    """Each file's content, by what is added to the name that was asked for."""
    columns = interval_columns(record)
    single = [(name, value) for name, value in arrays.items() if np.isscalar(value)]
    files = {
        "": csv_bytes(list(columns), zip(*map(_cells, columns.values()), strict=True)),
        "-about": csv_bytes(("name", "value"), single),
    }
    files |= {f"-{name}": _grid(arrays[name]) for name in GRIDS if name in arrays}
    if "pattern" not in arrays:
        for number, name in enumerate(arrays.get("setting_names", ()), start=1):
            files["-about"] += csv_bytes((f"setting_{number}", str(name)), ())
            files[f"-pattern-{number}"] = _grid(arrays["setting_patterns"][number - 1])
            files[f"-weights-{number}"] = _grid(arrays["setting_weights"][number - 1])
    if "mean_reading" in arrays:
        stepped = ("over_label", "over_value") if "over_labels" in arrays else ()
        files["-gains"] = csv_bytes((*stepped, "setting", *_GAINS), _gain_rows(arrays))
    return files


def _cells(values: NDArray[Any]) -> list[Any]:
    if values.dtype == bool:  # MATLAB reads True and False as text
        return list(values.astype(int).tolist())
    if values.dtype.kind == "f":
        return list(np.where(np.isnan(values), np.array(None), values).tolist())
    return list(values.tolist())


def _grid(values: NDArray[Any]) -> bytes:
    """Bare numbers, with complex ones as 1+2j, which MATLAB, numpy and bitbeam all read."""
    rows = values.reshape(len(values), -1).tolist()
    if values.dtype.kind == "c":
        rows = [[f"{cell.real!r}{cell.imag:+}j" for cell in row] for row in rows]
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _gain_rows(arrays: Arrays) -> Iterator[list[Any]]:
    table = np.stack([arrays[name] for name in _GAINS], axis=-1)
    for point, index in np.ndindex(table.shape[:2]):
        where = []
        if "over_labels" in arrays:
            where = [str(arrays["over_labels"][point]), _cells(arrays["over_values"])[point]]
        yield [*where, str(arrays["setting_names"][index]), *_cells(table[point, index])]
