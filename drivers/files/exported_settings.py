"""The settings in the files of `bitbeam export`, of any format so far."""

from __future__ import annotations

import csv
import itertools
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.files.arrays import ArrayFile
from drivers.files.numbers import parse_real
from drivers.files.sheets import Sheet
from drivers.files.text_files import read_text
from drivers.interfaces import ComplexArray
from drivers.limits import MAX_CSV_BYTES
from drivers.notes import note

EXPORT_FORMAT = 2
_MARKS = ("format", "power_w", "power_is_known")
_NAMES = (*_MARKS, "states", "pattern", "weights", "setting_patterns", "setting_weights")
_NONE = np.zeros((0, 0), np.complex128)  # the pattern of a bench with no surface


@dataclass(frozen=True)
class ExportedSetting:
    pattern: ComplexArray
    """Shape (rows, columns): codes, or coefficients if there are no `states`."""
    weights: ComplexArray
    """Shape (antennas, beams), where a sum of squares of 1 is the bench's whole power."""
    states: ComplexArray | None


def is_export(arrays: dict[str, Any]) -> bool:
    return all(name in arrays for name in _MARKS)


def read_exported_settings(path: Path, every: bool) -> list[ExportedSetting]:
    """The export's one or best setting. All that it compared, if it has none or with `every`.

    Empty if the file is no part of an export.
    """
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".mat", ".npz"):
        return []
    arrays = _from_csv(path) if suffix == ".csv" else ArrayFile(path, only=_NAMES).contents
    if not is_export(arrays):
        return []
    try:
        if (version := _number(arrays["format"])) > EXPORT_FORMAT:
            raise InputError(f"format {version:g} is newer than this bitbeam reads; upgrade it")
        if "setting_weights" in arrays and (every or "weights" not in arrays):
            stack = arrays["setting_weights"]
            pairs = list(
                zip(arrays.get("setting_patterns", [_NONE] * len(stack)), stack, strict=True)
            )
        elif "weights" in arrays:
            pairs = [(arrays.get("pattern", _NONE), arrays["weights"])]
        else:
            raise InputError("this export holds no setting; export a run, or a measurement")
        amplitude, states = np.sqrt(_number(arrays["power_w"])), arrays.get("states")
        return [
            ExportedSetting(
                _matrix(pattern),
                _sent_beams(_matrix(weights)) / amplitude,
                None if states is None else _matrix(states).ravel(),
            )
            for pattern, weights in pairs
        ]
    except InputError:
        raise
    except (KeyError, ValueError, TypeError):
        raise InputError("this export is damaged or incomplete; export the record again") from None


def read_about(main: Path) -> dict[str, str]:
    """The names and values beside a CSV export's main file. Empty if there are none."""
    about = beside(main, "about")
    if not os.path.isfile(about):  # noqa: PTH113 - Path.is_file raises on an overlong name
        return {}
    lines = read_text(about, MAX_CSV_BYTES).split("\n")
    try:
        rows = list(csv.reader(lines, delimiter=";" if ";" in lines[0] else ","))
    except csv.Error:
        return {}
    facts = {row[0]: row[1] for row in rows if len(row) > 1}
    return facts if all(name in facts for name in _MARKS) else {}


def _from_csv(path: Path) -> dict[str, Any]:
    """From the main file, or from a file of one pattern or of weights, with those beside it."""
    main, number = path, ""
    part = re.fullmatch(r"(.+)-(?:pattern|weights)(-[0-9]+)?", path.stem)
    if part and not read_about(path):
        main, number = path.with_stem(part[1]), part[2] or ""
    if not (facts := read_about(main)):
        return {}
    has_weights = beside(main, f"weights{number}").is_file()
    if main != path and not has_weights:
        note(f"{path}: its weights are no longer beside it, so the first antenna sends alone")
        return {}
    arrays: dict[str, Any] = {name: parse_real(facts[name]) for name in ("format", "power_w")}
    arrays["power_is_known"] = facts["power_is_known"]
    if beside(main, "states").is_file():
        arrays["states"] = _grid(beside(main, "states"))
    if has_weights:
        arrays["pattern"], arrays["weights"] = _setting_beside(main, number)
    if main == path:
        numbers = (f"-{n}" for n in itertools.count(1))
        found = itertools.takewhile(lambda n: beside(main, f"weights{n}").is_file(), numbers)
        if settings := [_setting_beside(main, n) for n in found]:
            arrays["setting_patterns"], arrays["setting_weights"] = zip(*settings, strict=True)
    return arrays


def _setting_beside(main: Path, number: str) -> tuple[ComplexArray, ComplexArray]:
    pattern = beside(main, f"pattern{number}")
    front = _grid(pattern) if pattern.is_file() else _NONE
    return front, _grid(beside(main, f"weights{number}"))


def beside(main: Path, name: str) -> Path:
    """One of the files that go with a CSV export's main file."""
    return main.with_stem(f"{main.stem}-{name}")


def _grid(path: Path) -> ComplexArray:
    sheet = ArrayFile(path).contents.get("")
    if not isinstance(sheet, Sheet):
        raise InputError(f"{path}: is not one table of numbers; export the record again")
    return np.column_stack([sheet.column(index) for index in range(sheet.width)])


def _number(value: Any) -> float:
    number = float(np.asarray(value).real.item())
    if not 0 < number < np.inf:
        raise ValueError(number)
    return number


def _matrix(value: Any) -> ComplexArray:
    array = np.asarray(value, dtype=np.complex128)
    if array.ndim > 2 or not np.isfinite(array).all():
        raise ValueError(array.shape)
    return array if array.ndim == 2 else array.reshape(-1, 1)  # MATLAB drops a last axis of 1


def _sent_beams(weights: ComplexArray) -> ComplexArray:
    """Without the beams of zeros that pad an array of several settings."""
    return weights[:, : max(np.flatnonzero(weights.any(axis=0)), default=0) + 1]
