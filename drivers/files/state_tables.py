"""The states among a table's curves: one for each value of the one condition that varies."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from drivers.errors import InputError, naming, suggest
from drivers.files.column_names import ColumnName
from drivers.files.columns import is_direction, sort_columns
from drivers.files.curves import COLUMN, LINE, STATE, Curve, curves_in, is_condition
from drivers.files.numbers import is_number, parse_complex
from drivers.files.sheets import Sheet
from drivers.files.tabulated import at_frequency
from drivers.files.units import parse_quantity
from drivers.interfaces import ComplexArray
from drivers.notes import note

Where = Mapping[str, str | float]
"""The values at which some conditions are held."""
_MOST_SHOWN = 8
_WIDEST_BAND = 4  # its highest frequency over its lowest
_VALUE = re.compile(r"([+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)\s*(\D*)")


def states_in(
    sheet: Sheet, frequency_hz: float, parameter: str | None, where: Where
) -> ComplexArray:
    with naming(sheet.place):
        curves = _joined_over_frequency(_selected(curves_in(sheet, parameter), where))
        if not any(curve.frequencies_hz for curve in curves):
            _refuse_unnamed_frequencies(sheet, frequency_hz)
        _check_one_sweep(curves, sheet.place)
    return np.array([_value(curve, sheet.place, frequency_hz) for curve in curves])


def _refuse_unnamed_frequencies(sheet: Sheet, frequency_hz: float) -> None:
    """Or else each point of one curve would become a state."""
    parts = sort_columns(sheet).parts
    for index, heading in enumerate(sheet.header[: sheet.width]):
        name, cells = ColumnName.of(heading), sheet.cells(index)
        is_known = index in parts or is_condition(name) or (name.key and name.words)
        if is_known or sheet.is_complex(index) or not all(map(is_number, cells)):
            continue
        values = sheet.column(index).real
        low, high = values.min(), values.max()
        spans_ours = any(low <= frequency_hz / scale <= high for scale in (1e3, 1e6, 1e9))
        if low < high and (low >= 1e6 or (spans_ours and high <= _WIDEST_BAND * low)):
            shown = f"'{heading}'" if heading else f"column {index + 1}"
            raise InputError(
                f"{shown} may hold frequencies ({low:g} to {high:g}); name it freq_hz, freq_mhz "
                "or freq_ghz, or if it sets the state, bias or state"
            )


def _selected(curves: list[Curve], where: Where) -> list[Curve]:
    for key, wanted in where.items():
        names = {_key_of(name): name for curve in curves for name in curve.conditions}
        names = {short: name for short, name in names.items() if not name.startswith("the ")}
        if (name := names.get(_key_of(key))) is None:
            raise InputError(f"states_where: the file has no '{key}'; {suggest(key, names)}")
        offered = _values(curves, name)
        curves = [c for c in curves if _same(c.conditions.get(name, ""), str(wanted))]
        if not curves:
            raise InputError(f"states_where: {key} is never {wanted}; it is {_listed(offered)}")
    return curves


def _joined_over_frequency(curves: list[Curve]) -> list[Curve]:
    """HFSS may give each frequency a column, and name it among the conditions."""
    if any(curve.frequencies_hz or "Freq" not in curve.conditions for curve in curves):
        return curves
    joined: dict[tuple[tuple[str, str], ...], Curve] = {}
    for curve in curves:
        conditions = dict(curve.conditions)
        frequency_hz = parse_quantity(conditions.pop("Freq"), "hz")
        whole = joined.setdefault(tuple(conditions.items()), Curve(conditions, [], []))
        whole.frequencies_hz.extend([frequency_hz] * len(curve.values))
        whole.values.extend(curve.values)
    return list(joined.values())


def _check_one_sweep(curves: list[Curve], place: str) -> None:
    names = dict.fromkeys(name for curve in curves for name in curve.conditions)
    varying = {name: values for name in names if len(values := _values(curves, name)) > 1}
    telling = [name for name, values in varying.items() if len(values) == len(curves)]
    if not varying or STATE in telling:
        return
    named = [name for name in varying if name not in (STATE, COLUMN, LINE, "run")]
    angles = [name for name in named if _is_angle(name, varying[name][0])]
    if angles or not telling:
        swept = ", ".join(f"{name} ({_listed(values)})" for name, values in varying.items())
        fix = "keep one list of states"
        if held := next(iter(angles or named), None):
            fix = (
                f'hold one still, as in states_where = {{ {_key_of(held)} = "{varying[held][0]}" }}'
            )
        why = "an angle of incidence is no state" if angles else "only one can be the state"
        raise InputError(
            f"it varies {swept}, and {why}; {fix}, or number the states in a column 'state'"
        )
    if LINE not in telling and (name := next((n for n in named if n in telling), None)):
        note(f"{place}: the states, from code 0, are {name} = {_listed(varying[name])}", once=True)


def _value(curve: Curve, place: str, frequency_hz: float) -> complex:
    if curve.frequencies_hz:
        frequencies, values = np.array(curve.frequencies_hz), np.array(curve.values)[:, None]
        return complex(at_frequency(place, frequencies, values, frequency_hz)[0])
    if len(curve.values) > 1:
        raise InputError(
            f"{place}: several rows are about the same state; give each its own number in a "
            "column 'state'"
        )
    return curve.values[0]


def _values(curves: list[Curve], name: str) -> list[str]:
    return list(dict.fromkeys(curve.conditions.get(name, "") for curve in curves))


def _is_angle(name: str, value: str) -> bool:
    in_angle_units = ColumnName.of(name).part in ("degrees", "radians")
    return in_angle_units or is_direction(name) or value.endswith(("deg", "rad", "°"))


def _same(cell: str, wanted: str) -> bool:
    """So that 30 finds `30.0` and `30deg`, but 1nF does not find `1pF`."""
    one, other = (_VALUE.fullmatch(text.strip().lower()) for text in (cell, wanted))
    if not (one and other):
        return cell.lower() == wanted.lower()
    numbers = [parse_complex(value[1].replace(",", ".")) for value in (one, other)]
    return numbers[0] == numbers[1] and len({one[2], other[2]} - {""}) < 2


def _key_of(name: str) -> str:
    """A condition as `states_where` names it: `$Lpatch [mm]` is lpatch."""
    return re.sub(r"\W+", "_", re.split(r"[\[(/]", name)[0]).strip("_").lower()


def _listed(values: list[str]) -> str:
    return ", ".join(values[:_MOST_SHOWN]) + ", ..." * (len(values) > _MOST_SHOWN)
