"""Patterns and codebooks, as state codes, phases or complex coefficients."""

from __future__ import annotations

import dataclasses
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.arrays import SUFFIXES, TEXT_SUFFIXES, ArrayFile
from drivers.files.columns import sort_columns
from drivers.files.digit_patterns import parse_digit_patterns
from drivers.files.ranges import MOST_VALUES
from drivers.files.sheets import Sheet
from drivers.files.tabulated import Shape
from drivers.files.text_files import read_text
from drivers.interfaces import ComplexArray
from drivers.limits import MAX_CSV_BYTES

QUANTITIES = ("codes", "degrees", "radians", "coefficients")
"""What a file's numbers can be. Each, with a colon, may go before the file's name."""
PATTERN_SUFFIXES = (*SUFFIXES, ".hex")
PATTERN_NAMES = (
    *("pattern", "codes", "patterns", "codebook", "coefficients"),
    *(f"phase{s}{unit}" for s in ("", "s") for unit in ("", "_deg", "_rad")),
)
_PHASE_LABEL = re.compile(r"(?<![a-z])phases?(?:[\W_]*(?:in )?(deg|rad)(?:rees?|ians?)?(?![a-z]))?")
_UNITS = {"deg": "degrees", "rad": "radians"}


@dataclass(frozen=True)
class Layout:
    """What a pattern must fit."""

    rows: int
    columns: int
    groups: int
    states: int
    """How many there are. 0 if the surface takes any phase, and for antennas."""


@dataclass(frozen=True)
class Patterns:
    values: ComplexArray
    """Shape (patterns, elements), or (patterns, groups)."""
    quantity: str
    """ "codes", "phases" (as coefficients of modulus 1) or "coefficients"."""


def read_digit_patterns(path: Path, layout: Layout) -> Patterns | None:
    """None unless the file is text that holds strings of digits."""
    if path.suffix.lower() not in (*TEXT_SUFFIXES, ".hex") or not layout.states:
        return None
    text = read_text(path, MAX_CSV_BYTES)
    codes = parse_digit_patterns(text, layout.rows, layout.columns, layout.groups, layout.states)
    return None if codes is None else Patterns(codes.astype(np.complex128), "codes")


def take_patterns(file: ArrayFile, name: str, layout: Layout, quantity: str | None) -> Patterns:
    """One entry of a file. `quantity` is what the user said that its numbers are, if anything."""
    if isinstance(sheet := file.contents[name], Sheet) and (parts := sort_columns(sheet).parts):
        file.contents[name], quantity = _with_phase_units(sheet, parts, quantity, file.path), None
    stated = _stated_quantity(file, name)
    if quantity and stated and stated not in (quantity, "phases"):
        raise InputError(f"{file.place(name)}: says that it holds {stated}; drop '{quantity}:'")
    values = _stacked(file, name, layout)
    plain = values.real
    match quantity or stated:
        case "degrees":
            return Patterns(np.exp(1j * np.radians(plain)), "phases")
        case "radians":
            return Patterns(np.exp(1j * plain), "phases")
        case "coefficients":
            return Patterns(values, "coefficients")
        case "codes" | None if layout.states and (plain == plain.round()).all():
            return Patterns(values, "codes")
    problem = "its numbers are not whole, so they are no state codes"
    if stated == "phases":
        problem = "its phases could be in degrees or in radians"
    elif not layout.states:
        problem = "any phase can be set here, so there are no state codes"
    raise InputError(f"{file.place(name)}: {problem}; {how_to_say_what(file.path)}")


def _with_phase_units(
    sheet: Sheet, parts: dict[int, str], quantity: str | None, path: Path
) -> Sheet:
    """Computed phases are often left unwrapped, so their size does not show their unit."""
    header = list(sheet.header)
    for index, part in parts.items():
        if part == "angle" and quantity in _UNITS.values():
            header[index] += f" {quantity}"
        elif part == "angle":
            raise InputError(
                f"{sheet.place}: '{header[index]}' could be in degrees or in radians; "
                f"name it phase_deg or phase_rad, or {how_to_say_what(path)}"
            )
        elif quantity == "codes" or {part, quantity} == set(_UNITS.values()):
            raise InputError(f"{sheet.place}: has a column '{header[index]}'; drop '{quantity}:'")
    return dataclasses.replace(sheet, header=header)


def how_to_say_what(path: Path) -> str:
    return f"say what it holds: degrees:{path}, radians:{path} or coefficients:{path}"


def _stated_quantity(file: ArrayFile, name: str) -> str | None:
    """By complex numbers, or by the name of the column, the array or the file. Never by size."""
    if file.holds_complex(name):
        return "coefficients"
    entry = file.contents[name]
    labels = [name.rpartition(".")[2], *(entry.titles if isinstance(entry, Sheet) else ())]
    found = [match for label in labels if (match := _PHASE_LABEL.search(label.lower()))]
    found += filter(None, [_PHASE_LABEL.search(file.path.stem.lower())])
    if len(units := {_UNITS[match[1]] for match in found if match[1]}) == 1:
        return units.pop()
    # A title or a file's name may speak of a phase shifter or a phase profile, and hold codes.
    named = any(_PHASE_LABEL.fullmatch(label.lower().strip()) for label in labels)
    return "phases" if units or named else None


def _stacked(file: ArrayFile, name: str, layout: Layout) -> ComplexArray:
    front, elements = (layout.rows, layout.columns), layout.rows * layout.columns
    lines = [(n,) for n in (elements, layout.groups)]
    singles = [front, *lines, *((1, *n) for n in lines), *((*n, 1) for n in lines)]

    def is_stack(shape: Shape) -> bool:
        if len(shape) == 3:
            return front in (shape[1:], shape[:2])
        if len(shape) != 2 or shape == front[::-1]:
            return False
        return shape[1:] in lines or (shape[1] == layout.columns and shape[0] % layout.rows == 0)

    values = file.take(name, "pattern", singles.__contains__)
    if values.shape in singles:
        return values.reshape(1, -1)
    values = file.take(name, "codebook", is_stack)
    shape = values.shape
    if not is_stack(shape) or not values.size:
        turn = shape[::-1] == front or (len(shape) == 2 and shape[0] == elements)
        raise InputError(
            f"{file.place(name)}: {' rows of '.join(map(str, np.atleast_2d(values).shape))} "
            f"values, but a pattern has {layout.rows} rows of {layout.columns}; "
            + ("transpose it" if turn else "give one number for each element")
        )
    if len(shape) == 3 and shape[:2] == front:
        if shape[1:] == front and len(set(shape)) == 1 < shape[0]:
            raise InputError(
                f"{file.place(name)}: its first axis or its last could count the patterns; "
                f"save it with a row of {elements} values for each pattern"
            )
        values = np.moveaxis(values, 2, 0) if shape[1:] != front else values  # as in MATLAB
    is_tiled = len(shape) == 2 and shape[1] == layout.columns and shape[0] % layout.rows == 0
    width = elements if len(shape) == 3 or is_tiled else shape[1]
    if math.prod(shape) > MOST_VALUES * width:
        raise InputError(f"{file.place(name)}: holds over {MOST_VALUES:,} patterns; split it")
    return values.reshape(-1, width)
