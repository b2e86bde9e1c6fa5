"""The values that a key is stepped through: lists and ranges, with their units."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from drivers.bench.tables import names_data_file
from drivers.errors import InputError
from drivers.files.ranges import MOST_VALUES, expand_range
from drivers.files.text_files import as_typed
from drivers.files.units import parse_quantity

ANGLE = "angle"
_SYMBOLS = {"w": "W", "hz": "Hz", "s": "s", "v": "V", "m": "m", "db": "dB", "deg": "deg"}


def split_list(text: str) -> list[str]:
    """Split at each comma that is outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token == "[") - (token == "]")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def expand(values: Iterable[Any]) -> list[Any]:
    """The values as a bench file would hold them, with each range written out."""
    expanded: list[Any] = []
    for value in values:
        if isinstance(value, str) and (entries := expand_range(value)):
            expanded += map(_number_or_text, entries)
        else:
            is_numpy = isinstance(value, np.ndarray | np.generic)
            expanded.append(value.tolist() if is_numpy else value)
        if len(expanded) > MOST_VALUES:
            raise InputError(f"more than {MOST_VALUES:,} values; give fewer")
    _refuse_shared_unit(expanded)
    return expanded


def angles(values: Iterable[Any]) -> list[Any]:
    """As `expand`, but each must be an angle."""
    for value in (expanded := expand(values)):
        parse_quantity(value, "deg")
    return expanded


def quantity(value: object) -> tuple[float | None, str | None]:
    """A value in SI units, or degrees, and that unit. None for what it does not have."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value), None
    readings = {}
    for suffix, symbol in _SYMBOLS.items():
        with contextlib.suppress(InputError):
            readings[symbol] = parse_quantity(value, suffix)
    # Only a number with no unit reads as several kinds.
    unit, number = next(iter(readings.items()), (None, None))
    return number, unit if len(readings) == 1 else None


def label(value: object, unit: str | None) -> str:
    """A value as it was typed, and a plain number with its unit."""
    number, own_unit = quantity(value)
    return (
        f"{number:z.10g} {unit}"
        if unit and number is not None and not own_unit
        else (as_typed(value))
    )


def beside(folder: Path, value: Any) -> Any:
    """A value in which each data file is named by its path from `folder`."""
    if isinstance(value, list):
        return [beside(folder, entry) for entry in value]
    if not names_data_file(value):
        return value
    return str(folder / os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111 - ~name


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _refuse_shared_unit(values: list[Any]) -> None:
    """In "20, 30 mm" the first would be 20 m."""
    last = values[-1] if values else None
    if not isinstance(last, str) or not quantity(last)[1]:
        return
    unit = re.split(r"[\d.]", last)[-1].strip()
    for number, own_unit in map(quantity, values):
        if number and not own_unit and quantity(f"{number} {unit}")[0] != number:
            raise InputError(f"{number:g} has no unit; give each value its own, as {last} has")
