"""What each of a sheet's columns is for, and the complex numbers that they make."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError
from drivers.files.column_names import PHASES, ColumnName
from drivers.files.sheets import Sheet, is_value
from drivers.files.units import KINDS
from drivers.interfaces import ComplexArray, FloatArray
from drivers.notes import note

SPELLINGS = "real,imag or magnitude,phase_deg or gain_db,phase_deg"
_SECOND_PARTS = ("imaginary", *PHASES)
_VIEWING = "scan|incid|azim|elev"  # words for an angle that is never a phase
_MOST_RADIANS = 3 * math.tau  # a phase may have been unwrapped


@dataclass(frozen=True)
class ColumnRoles:
    """A sheet's columns by what they are for, each by its place."""

    keys: dict[str, int]
    parts: dict[int, str]
    others: list[int]


def sort_columns(sheet: Sheet) -> ColumnRoles:
    names = _names(sheet)
    keys: dict[str, int] = {}
    labels: set[int] = set()
    for index, name in enumerate(names):
        # Not a spreadsheet's column F, nor one without a name, unless it comes first.
        if name.key and sheet.width > 1 and (len(name.words) > 1 or not index):
            if name.key in keys and name.key != "index":
                _require_same(sheet, keys[name.key], index)
            keys[name.key] = index  # a named index says more than the one that pandas put before it
            labels.add(index)
    parts = _parts(names)
    if sheet.width > 1 and 0 not in parts and not any(map(is_value, sheet.cells(0))):
        labels.add(0)
    others = [index for index in range(sheet.width) if index not in labels and index not in parts]
    numeric = (index for index in others if parts and any(map(is_value, sheet.cells(index))))
    if unnamed := [index for index in numeric if not sheet.header[index]]:
        raise InputError(
            f"{sheet.place}: column {unnamed[0] + 1} has values but no name; name it or remove it, "
            "and with decimal commas separate the values by semicolons"
        )
    if whole := [index for index in others if parts and sheet.is_complex(index)]:
        raise InputError(
            f"{sheet.place}: the values could be in '{sheet.header[whole[0]]}' or in "
            f"'{sheet.header[next(iter(parts))]}'; remove one of them"
        )
    states = [index for index in labels if names and re.match("state|code", names[index].words)]
    if not parts and not others and len(states) == 1:  # as in row,column,code
        labels.remove(states[0])
        keys = {str(names[index].key): index for index in sorted(labels) if names[index].key}
        others = states
    return ColumnRoles(keys, parts, others)


def _names(sheet: Sheet) -> list[ColumnName]:
    header = list(sheet.header)
    if [name.lower() for name in header[-2:]] == ["i", "q"]:
        header[-2:] = "real", "imag"
    names = [ColumnName.of(name) for name in header]
    for index in range(sheet.width, len(names)):
        if names[index].part:
            raise InputError(
                f"{sheet.place}: the column '{header[index]}' has no values; fill it in"
            )
    if len(names) > sheet.width and not any(name.part or name.key for name in names):
        return []  # a title with commas in it
    return names[: sheet.width]


def _require_same(sheet: Sheet, one: int, other: int) -> None:
    if sheet.cells(one) != sheet.cells(other):
        raise InputError(
            f"{sheet.place}: '{sheet.header[one]}' and '{sheet.header[other]}' both label the "
            "rows, and differ; keep one"
        )


def _parts(names: list[ColumnName]) -> dict[int, str]:
    """Without columns that only look like parts, such as an angle of incidence in degrees."""
    parts = {index: name.part for index, name in enumerate(names) if name.part}
    if any(names[index].s_parameter for index in parts):
        # Beside "S11 (dB)", a bare "Phase" is that trace's, and "Ref.Imp. [Re]" is not.
        parts = {i: p for i, p in parts.items() if names[i].s_parameter or not names[i].subject}
    phases = [index for index, part in parts.items() if part in PHASES]
    subjects = {names[index].subject for index in parts if index not in phases}
    if any(names[index].says_phase for index in phases):
        conditions = [index for index in phases if not names[index].says_phase]
    elif subjects or len(phases) == 1:
        # A condition stands before the values, so `phi_deg` after them, or alone, is a phase.
        is_alone = sum(not name.key for name in names) == 1
        conditions = [
            index
            for index in phases
            if names[index].subject not in {"", *subjects}
            and (
                re.search(_VIEWING, names[index].words)
                or not (is_alone or (len(phases) == 1 and min(parts) < index))
            )
        ]
    else:
        conditions = [index for index in phases if is_direction(names[index].words)]
    return {index: part for index, part in parts.items() if index not in conditions}


def is_direction(words: str) -> bool:
    return re.search(rf"theta|phi|angle|[θφ]|{_VIEWING}", words.lower()) is not None


def paired(sheet: Sheet, parts: dict[int, str]) -> list[tuple[int | None, int]]:
    """The columns of each complex number, in the sheet's order. A lone phase has no first."""
    firsts = [index for index, meaning in parts.items() if meaning not in _SECOND_PARTS]
    seconds = [index for index, meaning in parts.items() if meaning in _SECOND_PARTS]
    if not firsts and all(parts[index] != "imaginary" for index in seconds):
        return [(None, index) for index in seconds]
    names = {index: ColumnName.of(sheet.header[index]) for index in parts}
    owners = {
        i: (name.subject, name.s_parameter or "", name.conditions) for i, name in names.items()
    }
    wanted = [owners[index] for index in firsts]
    matched = sorted(wanted) == sorted(owners[index] for index in seconds)
    if matched and len(set(wanted)) == len(wanted):
        seconds.sort(key=lambda index: wanted.index(owners[index]))
    cartesian = {parts[index] in ("real", "imaginary") for index in parts}
    # Otherwise they pair up in their order, unless the names say that two belong apart.
    at_odds = any(
        one and other and one != other
        for first, second in zip(firsts, seconds, strict=False)
        for one, other in list(zip(owners[first], owners[second], strict=True))[len(firsts) == 1 :]
    )
    if len(firsts) != len(seconds) or len(cartesian) > 1 or at_odds:
        shown = ", ".join(sheet.header[index] for index in list(parts)[:8])
        lack = "" if seconds else f", as there is no phase among {sheet.header[:8]}"
        raise InputError(
            f"{sheet.place}: the columns {shown} do not pair up into complex numbers{lack}; "
            f"keep pairs like {SPELLINGS}"
        )
    return list(zip(firsts, seconds, strict=True))


def complex_values(sheet: Sheet, parts: dict[int, str]) -> ComplexArray:
    """One column for each pair of parts, in the sheet's order: shape (rows, pairs)."""
    pairs = paired(sheet, parts)
    firsts, seconds = (
        [first for first, _ in pairs if first is not None],
        [pair[1] for pair in pairs],
    )
    if parts[seconds[0]] == "imaginary":
        return np.asarray(_reals(sheet, firsts) + 1j * _reals(sheet, seconds))
    moduli = [_modulus(sheet, index, parts[index]) for index in firsts]
    phasors = np.exp(1j * _radians(sheet, parts, seconds))
    return np.asarray(np.column_stack(moduli) * phasors if moduli else phasors)


def frequencies_hz(sheet: Sheet, column: int) -> FloatArray:
    values, name = sheet.column(column).real, sheet.header[column]
    if unit := re.search(r"[kmgt]?hz", ColumnName.of(name).words):
        return values * KINDS["hz"].scales[unit[0]]
    if values.min() < 1e6:
        raise InputError(
            f"{sheet.place}: '{name}' could be in GHz or in MHz; name it freq_ghz or freq_mhz"
        )
    return values


def _reals(sheet: Sheet, columns: list[int]) -> FloatArray:
    values = np.column_stack([sheet.column(index) for index in columns])
    if values.imag.any():
        name = sheet.header[columns[int(values.imag.any(axis=0).argmax())]]
        raise InputError(f"{sheet.place}: '{name}' holds complex numbers; rename that column")
    return values.real


def _modulus(sheet: Sheet, column: int, meaning: str) -> FloatArray:
    values, name = _reals(sheet, [column])[:, 0], sheet.header[column]
    if re.search(r"db10|normalize|[*^%]", name, re.IGNORECASE):
        raise InputError(
            f"{sheet.place}: '{name}' is a formula or a percentage; give the plain magnitude"
        )
    if meaning == "modulus":
        if (values < 0).any():
            raise InputError(f"{sheet.place}: '{name}' is negative; if in dB, name it gain_db")
        return values
    is_loss = re.search("loss|attenuation", name, re.IGNORECASE)
    return np.asarray(10 ** (np.minimum(-np.abs(values) if is_loss else values, 300) / 20))


def _radians(sheet: Sheet, parts: dict[int, str], columns: list[int]) -> FloatArray:
    values = _reals(sheet, columns)
    bare = [place for place, index in enumerate(columns) if parts[index] == "angle"]
    if bare and (largest := np.abs(values[:, bare]).max()):
        name = sheet.header[columns[bare[0]]]
        fix = "name it phase_rad or phase_deg"
        if largest <= _MOST_RADIANS:
            raise InputError(f"{sheet.place}: '{name}' could be in radians or in degrees; {fix}")
        note(
            f"{sheet.place}: '{name}' reaches {largest:.0f}, so it was read in degrees; {fix}",
            once=True,
        )
    return values * [1.0 if parts[index] == "radians" else math.pi / 180 for index in columns]
