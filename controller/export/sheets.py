"""An export as CSV. A file holds one table, so all but the intervals get files of their own."""

from __future__ import annotations

import csv
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from controller.export.arrays import Arrays
from controller.export.comparison import BEAM_FIELDS, GAIN_FIELDS
from controller.export.table import interval_columns
from controller.record.reader import Record
from drivers.files.exported_settings import beside, read_about
from drivers.files.tidy_csv import csv_bytes
from drivers.notes import note

_GRIDS = (
    *("pattern", "weights", "channel", "direct", "states", "element_groups"),
    *("over_states", "simulated_best_w", "effect_db", "phase_deg", "verdicts"),
)
_NUMBERED = {"setting_names": "setting", "notes": "note", "findings": "finding"}
_SIDE_FILE = re.compile(rf"{'|'.join(_GRIDS)}|gains|(pattern|weights)-[0-9]+")
_CELLS_AT_ONCE = 1 << 20


def write_intervals(file: BinaryIO, record: Record) -> None:
    columns = interval_columns(record)
    file.write(csv_bytes(list(columns), ()))
    step = _CELLS_AT_ONCE // len(columns) + 1
    for first in range(0, len(record.rose), step):
        cells = (_cells(values[first : first + step]) for values in columns.values())
        file.write(csv_bytes(None, zip(*cells, strict=True)))


def side_files(arrays: Arrays) -> dict[str, bytes]:
    """Each file's content, by what is added to the main file's name."""
    files = {name: _grid(arrays[name]) for name in _GRIDS if name in arrays}
    about = [(name, value) for name, value in arrays.items() if np.isscalar(value)]
    if len(arrays.get("setting_names", ())) > 1:
        for name, stack in (("pattern", "setting_patterns"), ("weights", "setting_weights")):
            files |= {f"{name}-{n}": _grid(one) for n, one in enumerate(arrays.get(stack, ()), 1)}
    for name, each in (_NUMBERED | {name: name for name in BEAM_FIELDS}).items():
        values = _cells(np.asarray(arrays.get(name, ())))
        about += [(f"{each}_{number}", value) for number, value in enumerate(values, start=1)]
    if "gain_notes" in arrays:
        files["gains"] = _gains(arrays)
    # So that --replace can tell our files from a person's own.
    about += [(f"crc32_{name}", zlib.crc32(content)) for name, content in files.items()]
    return {"about": csv_bytes(("name", "value"), about), **files}


def earlier_side_files(main: Path) -> list[Path]:
    """Those that an export to this file wrote, and that nobody has changed since."""
    about = read_about(main)
    if about.get("format") == "1":
        return [beside(main, name) for name in _written_by_format_1(main, about)]
    listed = {key[6:]: value for key, value in about.items() if key.startswith("crc32_")}
    files = {beside(main, name): crc for name, crc in listed.items() if _SIDE_FILE.fullmatch(name)}
    return [p for p, crc in files.items() if p.is_file() and str(zlib.crc32(p.read_bytes())) == crc]


def _written_by_format_1(main: Path, about: dict[str, str]) -> Iterator[str]:
    """It kept no list, but what it says of the record shows which files it wrote."""
    numbers = [key.removeprefix("setting_") for key in about if re.fullmatch("setting_[0-9]+", key)]
    yield from (f"{name}-{number}" for number in numbers for name in ("pattern", "weights"))
    if about.get("kind") in ("run", "apply"):
        yield from ("pattern", "weights")
    if about.get("kind") == "measure":
        yield "gains"
    if "channel_scale" in about:
        yield from ("channel", "direct")
    yield "element_groups"
    if main.is_file():
        with main.open(encoding="utf-8", errors="replace", newline="") as file:
            if ",code_0" in file.readline():
                yield "states"


def note_strangers(main: Path, written: list[Path]) -> None:
    for path in sorted(set(main.parent.iterdir()) - set(written)):
        name = path.stem.removeprefix(f"{main.stem}-")
        if name != path.stem and path.suffix == main.suffix and _SIDE_FILE.fullmatch(name):
            note(f"{path} was there before, and is no part of this export.")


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
        return "".join(",".join(row) + csv.excel.lineterminator for row in rows).encode()
    return csv_bytes(None, rows)


def _gains(arrays: Arrays) -> bytes:
    """A row for each point and setting."""
    point, setting = np.indices(arrays["gain_db"].shape).reshape(2, -1)
    columns = {}
    if "over" in arrays:
        columns = {f"over_{name}": arrays[f"over_{name}s"][point] for name in ("label", "value")}
    columns["setting"] = arrays["setting_names"][setting]
    columns |= {name: arrays[name].ravel() for name in GAIN_FIELDS}
    columns["note"] = arrays["gain_notes"].ravel()
    if "over_power_w" in arrays:
        columns |= {name: arrays[f"over_{name}"][point] for name in ("power_w", "frequency_hz")}
    return csv_bytes(list(columns), zip(*map(_cells, columns.values()), strict=True))
