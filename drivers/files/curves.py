"""A table with named columns as curves over frequency, each under its own conditions.

Every number in it is a frequency, a part of an S-parameter, or a condition, such as a bias or an
angle of incidence. A plain list of values is as many curves of one point each.
"""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError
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
from drivers.files.numbers import is_number
from drivers.files.sheets import Sheet
from drivers.files.tabulated import note_left_columns, ranks
from drivers.interfaces import ComplexArray
from drivers.notes import note

Conditions = dict[str, str]
STATE, COLUMN, LINE = "the state", "the column", "the line"  # conditions that have no name
_MOST_SHOWN = 8
_IMPEDANCE = re.compile(r"(?<![A-Za-z])[ZY](t?\(|\d,?\d|in\b)|[Oo]hm|Ω|Ref\.Imp")


@dataclass(frozen=True)
class Curve:
    conditions: Conditions
    frequencies_hz: list[float]
    """Empty if the table gives none."""
    values: list[complex]


def holds_curves(sheet: Sheet) -> bool:
    roles = sort_columns(sheet)
    named_complex = (
        bool(sheet.header) and len(sheet.rows) > 1 and len(_complex_columns(sheet, roles)) == 1
    )
    return bool(roles.parts or "frequency" in roles.keys or sheet.further or named_complex)


def curves_in(sheet: Sheet, parameter: str | None) -> list[Curve]:
    """In the order of a column `state`, or else of the file. `parameter` picks an S-parameter."""
    tables = _side_by_side([sheet, *sheet.further])
    parameter = _chosen_parameter(tables, parameter)
    return [curve for table in tables for curve in _curves(table, parameter)]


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


def _curves(table: Sheet, parameter: str | None) -> Iterator[Curve]:
    roles = sort_columns(table)
    traces = _traces(table, roles, parameter)
    if not traces:
        return
    column = roles.keys.get("frequency")
    frequencies = [] if column is None else frequencies_hz(table, column).tolist()
    spreads = [index for index in roles.others if _name(table, index).is_spread]
    note_left_columns(table, spreads)
    spare = [index for index in roles.others if index not in (*traces, *spreads)]
    for index in (i for i in traces if _IMPEDANCE.search(table.header[i])):
        raise InputError(f"'{table.header[index]}' is no S-parameter; export the reflection")
    for row_conditions, rows in _runs(table, roles, spare, frequencies, parameter is not None):
        for index, values in traces.items():
            name = _name(table, index)
            conditions = _stated_conditions(table) | row_conditions | dict(name.conditions)
            twins = sum(_name(table, other) == name for other in traces)
            conditions[COLUMN] = name.subject if twins == 1 else str(index + 1)
            tuned = [frequencies[row] for row in rows] if frequencies else []
            yield Curve(conditions, tuned, values[rows].tolist())


def _traces(table: Sheet, roles: ColumnRoles, parameter: str | None) -> dict[int, ComplexArray]:
    """The table's complex numbers, each by one of its columns."""

    def is_wanted(index: int) -> bool:
        own = _name(table, index).s_parameter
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
        for index in (i for i in roles.others if _may_be_magnitude(table, i, pairs[0][1])):
            raise InputError(
                f"has phases, and cannot tell whether '{table.header[index]}' is their magnitude; "
                "name it magnitude or gain_db, or remove it"
            )
        note(f"{table.place}: gives phases alone, so its states are taken as lossless", once=True)
    columns = [second if first is None else first for first, second in pairs]
    return dict(zip(columns, complex_values(table, parts).T, strict=True))


def _may_be_magnitude(table: Sheet, column: int, phase_column: int) -> bool:
    name = _name(table, column)
    if name.s_parameter or re.search("db|mag|gain|refl|gamma|data|power", name.words):
        return True
    if is_condition(name) or not all(map(is_number, table.cells(column))):
        return False
    # A solver puts its conditions first. Elsewhere only the values can rule a magnitude out.
    if column > phase_column or _name(table, phase_column).s_parameter:
        return column > phase_column
    values = table.column(column).real
    return bool(values.max() <= 1 and not np.isin(values, (0, 1)).all())


def is_condition(name: ColumnName) -> bool:
    """Whether its name says that it is a bias, a size or a direction."""
    return bool(re.search(r"bias|volt|\b(v|pf|mm)\b", name.words)) or is_direction(name.words)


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
    cells = {i: _conditions(table, i) if frequencies else table.cells(i) for i in candidates}
    varied = {i: len(set(cells[i])) for i in candidates}
    kept = [i for i in candidates if varied[i] <= np.ceil(most) and (i in spare or table.header[i])]
    is_sweep = bool(frequencies) or solver or _is_grid([varied[i] for i in spare], count)
    swept = [i for i in kept if varied[i] > 1 and is_sweep]
    note_left_columns(table, [i for i in spare if i not in swept])
    names = {i: table.header[i] for i in kept}
    if index in kept and re.match("state|code", _name(table, index).words):
        names[index] = STATE
    order = np.arange(count) if index is None else ranks(table, index).argsort(kind="stable")
    if index is not None and not table.header[index] and (np.diff(order) < 0).any():
        for other in (i for i in spare if varied[i] > 1):
            raise InputError(
                f"its first column numbers the rows out of order, so the codes could follow it or "
                f"'{table.header[other]}'; name it 'state', or remove it"
            )
    runs: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for row in order.tolist():
        shared = [(name, cells[i][row]) for i, name in names.items()]
        if not (is_sweep or STATE in names.values()):  # a plain list
            shared.append((LINE, str(row)))
        runs.setdefault(tuple(shared), []).append(row)
    return [(dict(shared), rows) for shared, rows in runs.items()]


def _is_grid(distinct: list[int], rows: int) -> bool:
    """Whether columns with so many values make every combination. Those of diodes are states."""
    steps = [count for count in distinct if 1 < count < rows]
    return math.prod(steps) == rows and max(steps, default=0) > 2


def _conditions(table: Sheet, column: int) -> list[str]:
    """In one spelling, so that 1.0 and 1 share a curve, and a mistyped value starts none."""
    cells = table.cells(column)
    if 2 * sum(map(is_number, cells)) <= len(cells):
        return cells
    return [f"{value:.12g}" for value in table.column(column).real]


def _name(table: Sheet, column: int) -> ColumnName:
    return ColumnName.of(table.header[column])


def _plain(s_parameter: str) -> str:
    return re.sub(r"^st\(|^s|[\W_]", lambda m: "s" * (m[0][0] == "s"), s_parameter.lower())
