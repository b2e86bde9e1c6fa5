"""The states in a table with named columns: a list, curves over frequency, or a solver's sweep.

Every number in it is a frequency, a part of an S-parameter, or a condition under which that holds,
such as a bias or an angle of incidence. The states are the values of the one condition that varies.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError, naming, suggest
from drivers.files.column_names import ColumnName, conditions_in
from drivers.files.columns import (
    SPELLINGS,
    ColumnRoles,
    complex_values,
    frequencies_hz,
    is_direction,
    paired,
    sort_columns,
)
from drivers.files.numbers import parse_complex
from drivers.files.sheets import Sheet
from drivers.files.tabulated import at_frequency, note_left_columns, ranks
from drivers.files.units import parse_quantity
from drivers.interfaces import ComplexArray
from drivers.notes import note

Conditions = dict[str, str]
Where = Mapping[str, str | float]
"""The values at which some conditions are held."""
_STATE, _COLUMN, _LINE = "the state", "the column", "the line"  # conditions that have no name
_MOST_SHOWN = 8
_VALUE = re.compile(r"([+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)\s*(\D*)")


@dataclass(frozen=True)
class _Curve:
    conditions: Conditions
    frequencies_hz: list[float]
    """Empty if the table gives none."""
    values: list[complex]


def is_state_table(sheet: Sheet) -> bool:
    roles = sort_columns(sheet)
    named_complex = bool(sheet.header) and len(_complex_columns(sheet, roles)) == 1
    return bool(roles.parts or "frequency" in roles.keys or sheet.further or named_complex)


def states_in(
    sheet: Sheet, frequency_hz: float, parameter: str | None, where: Where
) -> ComplexArray:
    """In the order of a column `state`, or else of the file."""
    tables = _side_by_side([sheet, *sheet.further])
    with naming(sheet.place):
        parameter = _chosen_parameter(tables, parameter)
        curves = [curve for table in tables for curve in _curves(table, parameter)]
        curves = _joined_over_frequency(_selected(curves, where))
        _check_one_sweep(curves, sheet.place)
    return np.array([_value(curve, sheet.place, frequency_hz) for curve in curves])


def _side_by_side(tables: list[Sheet]) -> list[Sheet]:
    """CST writes a run's magnitude and its phase as two tables with the same first column."""
    joined: dict[object, Sheet] = {}
    for table in tables:
        if len(tables) > 1 and len(table.header) != table.width:
            raise InputError(
                f"{table.place}, line {next(iter(table.rows))}: a table starts here with no name "
                f"for each column; name them like freq_ghz,{SPELLINGS}"
            )
        own = frozenset(each for name in table.header for each in ColumnName.of(name).conditions)
        run = (own, *_stated_conditions(table).items(), *table.cells(0))
        if (left := joined.get(run)) is not None:
            pairs = zip(left.rows.items(), table.rows.values(), strict=True)
            rows = {line: cells + more[1:] for (line, cells), more in pairs}
            table = dataclasses.replace(left, header=left.header + table.header[1:], rows=rows)
        joined[run] = table
    return list(joined.values())


def _stated_conditions(table: Sheet) -> Conditions:
    """From CST's line `#Parameters = {C=1.5; theta=0}`."""
    lists = (re.match(r"Parameters\s*=\s*\{(.*)", title) for title in table.titles)
    return {k: v for found in lists if found for k, v in conditions_in(found[1]).items()}


def _chosen_parameter(tables: list[Sheet], wanted: str | None) -> str | None:
    names = (ColumnName.of(name).s_parameter for table in tables for name in table.header)
    found = {_plain(name): name for name in names if name}
    if wanted is not None and _plain(wanted) in found:
        return _plain(wanted)
    # A solver names its ports, so its only trace may be the S11 that is asked for.
    if len(found) > 1 or (wanted and any(re.fullmatch(r"s\d\d", name) for name in found)):
        keys = " or ".join(f'"{name}"' for name in list(found.values())[:_MOST_SHOWN])
        problem = f"has no {wanted}" if wanted else f"holds {len(found)} S-parameters"
        raise InputError(f"{problem}; set states_parameter = {keys}")
    return next(iter(found), None)


def _curves(table: Sheet, parameter: str | None) -> Iterator[_Curve]:
    roles = sort_columns(table)
    traces = _traces(table, roles, parameter)
    if not traces:
        return
    column = roles.keys.get("frequency")
    frequencies = [] if column is None else frequencies_hz(table, column).tolist()
    spare = [index for index in roles.others if index not in traces]
    for row_conditions, rows in _runs(table, roles, spare, frequencies, parameter is not None):
        for index, values in traces.items():
            name = ColumnName.of(table.header[index])
            conditions = _stated_conditions(table) | row_conditions | dict(name.conditions)
            twins = sum(ColumnName.of(table.header[other]) == name for other in traces)
            conditions[_COLUMN] = name.subject if twins == 1 else str(index + 1)
            tuned = [frequencies[row] for row in rows] if frequencies else []
            yield _Curve(conditions, tuned, values[rows].tolist())


def _traces(table: Sheet, roles: ColumnRoles, parameter: str | None) -> dict[int, ComplexArray]:
    """The table's complex numbers, each by one of its columns."""

    def is_wanted(index: int) -> bool:
        own = ColumnName.of(table.header[index]).s_parameter
        return own is None or _plain(own) == parameter

    if not roles.parts:
        if not (whole := _complex_columns(table, roles)):
            names = ", ".join(f"'{table.header[i]}'" for i in roles.others[:_MOST_SHOWN])
            raise InputError(
                f"cannot tell what {names or 'its columns'} hold, and a state needs a phase; "
                f"export real and imaginary parts, and name the columns like {SPELLINGS}"
            )
        return {index: table.column(index) for index in whole if is_wanted(index)}
    if not (parts := {index: part for index, part in roles.parts.items() if is_wanted(index)}):
        return {}
    pairs = paired(table, parts)
    if pairs[0][0] is None:
        note(f"{table.place}: gives phases alone, so its states are taken as lossless", once=True)
    columns = [second if first is None else first for first, second in pairs]
    return dict(zip(columns, complex_values(table, parts).T, strict=True))


def _complex_columns(table: Sheet, roles: ColumnRoles) -> list[int]:
    return [index for index in roles.others if table.is_complex(index)]


def _runs(
    table: Sheet, roles: ColumnRoles, spare: list[int], frequencies: list[float], solver: bool
) -> list[tuple[Conditions, list[int]]]:
    """The rows that make up each curve, with the cells that they share."""
    count, index = len(table.rows), roles.keys.get("index")
    most = count / max(len(set(frequencies)), 1)  # values that a condition can have
    labels = [i for i in range(table.width) if i not in (*roles.parts, *roles.others)]
    candidates = [i for i in (*labels, *spare) if i != roles.keys.get("frequency")]
    # A column that changes along a curve is another result, or pandas's numbering of the rows.
    varied = {i: len(set(table.cells(i))) for i in candidates}
    kept = [i for i in candidates if varied[i] <= np.ceil(most) and (i in spare or table.header[i])]
    swept = [i for i in kept if varied[i] > 1 and (frequencies or solver)]
    note_left_columns(table, [i for i in spare if i not in swept])
    names = {i: table.header[i] for i in kept}
    if index in kept and re.match("state|code", ColumnName.of(table.header[index]).words):
        names[index] = _STATE
    cells = list(table.rows.values())
    order = np.arange(count) if index is None else ranks(table, index).argsort(kind="stable")
    if index is not None and not table.header[index] and (np.diff(order) < 0).any():
        for other in (i for i in spare if varied[i] > 1):
            raise InputError(
                f"its first column numbers the rows out of order, so the codes could follow it or "
                f"'{table.header[other]}'; name it 'state', or remove it"
            )
    runs: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for row in order.tolist():
        shared = [(name, cells[row][i]) for i, name in names.items()]
        if not (frequencies or solver or _STATE in names.values()):  # a plain list
            shared.append((_LINE, str(row)))
        runs.setdefault(tuple(shared), []).append(row)
    return [(dict(shared), rows) for shared, rows in runs.items()]


def _selected(curves: list[_Curve], where: Where) -> list[_Curve]:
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


def _joined_over_frequency(curves: list[_Curve]) -> list[_Curve]:
    """HFSS may give each frequency a column, and name it among the conditions."""
    joined: dict[tuple[tuple[str, str], ...], _Curve] = {}
    for curve in curves:
        conditions, frequencies = dict(curve.conditions), curve.frequencies_hz
        if not frequencies and "Freq" in conditions:
            frequencies = [parse_quantity(conditions.pop("Freq"), "hz")] * len(curve.values)
        whole = joined.setdefault(tuple(conditions.items()), _Curve(conditions, [], []))
        whole.frequencies_hz.extend(frequencies)
        whole.values.extend(curve.values)
    return list(joined.values())


def _check_one_sweep(curves: list[_Curve], place: str) -> None:
    names = dict.fromkeys(name for curve in curves for name in curve.conditions)
    varying = {name: values for name in names if len(values := _values(curves, name)) > 1}
    telling = [name for name, values in varying.items() if len(values) == len(curves)]
    if not varying or _STATE in telling:
        return
    named = [name for name in varying if name not in (_STATE, _COLUMN, _LINE, "run")]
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
    if _LINE not in telling and (name := next((n for n in named if n in telling), None)):
        note(f"{place}: the states, from code 0, are {name} = {_listed(varying[name])}", once=True)


def _value(curve: _Curve, place: str, frequency_hz: float) -> complex:
    if curve.frequencies_hz:
        frequencies, values = np.array(curve.frequencies_hz), np.array(curve.values)[:, None]
        return complex(at_frequency(place, frequencies, values, frequency_hz)[0])
    if len(curve.values) > 1:
        raise InputError(
            f"{place}: several rows are about the same state; give each its own number in a "
            "column 'state'"
        )
    return curve.values[0]


def _values(curves: list[_Curve], name: str) -> list[str]:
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


def _plain(s_parameter: str) -> str:
    return re.sub(r"^st\(|^s|[\W_]", lambda m: "s" * (m[0][0] == "s"), s_parameter.lower())


def _listed(values: list[str]) -> str:
    return ", ".join(values[:_MOST_SHOWN]) + ", ..." * (len(values) > _MOST_SHOWN)
