"""A study file's keys, read and checked. docs/studies.md describes them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from controller.record.ranking import FEEDBACK
from controller.studies.in_process import LINK_KEYS
from controller.studies.values import ANGLE, angles, expand, label, quantity, split_list
from drivers.bench.schema import ALL_ROLES
from drivers.bench.tables import TableReader
from drivers.errors import InputError, suggest
from drivers.files.ranges import expand_range
from drivers.files.text_files import as_typed, read_toml

FORMAT = 1
MOST_CELLS = 1_000_000
ANGLE_KEY = "angle_deg"
_LIST = '[4, 8, 16], or a range, such as "0:5:20 dBm"'
_SET_BY = {
    **dict.fromkeys(("simulation.seed", "method.seed"), "seeds"),
    **dict.fromkeys((ANGLE, ANGLE_KEY), "steps"),
    "method.name": "methods",
}
_NAMED_ANGLES = re.compile(r"\s*angle\s*=(.*)", re.IGNORECASE)
_ANGLE_RANGE = re.compile(r"[^:]*:[^:]*:[^:a-z]*(°|deg|degrees|rad)\s*", re.IGNORECASE)
_NOT_SETTINGS = {"format", "description"}
_UNPLAYED = {"interval", "settle", "retries"} | {f"simulation.{key}" for key in LINK_KEYS}


@dataclass(frozen=True, kw_only=True)
class _Keys:
    format: int = FORMAT
    bench: str
    methods: Any
    seeds: Any = 10
    steps: Any = None
    feedback: Literal["bits", "readings"] | None = None
    grid: dict[str, Any] = field(default_factory=dict)
    options: dict[str, dict[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class StudyFile:
    reader: TableReader
    bench: str
    methods: list[str]
    seeds: list[int]
    steps: list[str]
    """On equipment. A simulated study has its angles in the grid, under `ANGLE_KEY`."""
    feedback: str | None
    grid: dict[str, list[Any]]
    """Values as typed, by the bench's dotted key."""
    options: dict[str, dict[str, Any]]


def read_study_file(path: Path, equipment: bool = False) -> StudyFile:
    tables, reader = read_toml(path), TableReader(str(path), path.absolute().parent)
    with reader.at("format"):
        _check_format(tables.get("format", FORMAT))
    for key in ("grid", "options"):
        _refuse_strays(reader, key, tables.get(key))
    keys = _Keys(**reader.arguments(_Keys, tables))
    with reader.at("methods"):
        methods = _distinct_list(keys.methods, '["ce", "dbf"]')
        if not all(isinstance(name, str) for name in methods):
            raise InputError('must hold names; write it like ["ce", "dbf"]')
    with reader.at("seeds"):
        seeds = _seeds(keys.seeds)
    grid: dict[str, list[Any]] = {}
    with reader.at("steps"):
        steps = [] if keys.steps is None else _steps(keys.steps)
        if steps and not equipment:
            steps, grid[ANGLE_KEY] = [], _simulated_angles(steps)
    for key, values in _flattened(keys.grid):
        with reader.at("grid", key):
            _check_grid_key(key, grid, equipment)
            if key == FEEDBACK and keys.feedback:
                raise InputError("is given above the grid too; remove one")
            is_range = isinstance(values, str) and expand_range(values)
            grid[key] = _distinct_list(expand([values]) if is_range else values, _LIST)
    for name, options in keys.options.items():
        with reader.at("options", name):
            if name not in methods:
                raise InputError(f"is not among this study's methods; {suggest(name, methods)}")
            if twice := [key for key in options if _in_the_grid(key) in grid]:
                raise InputError(f"'{twice[0]}' is in the grid too; remove one")
    return StudyFile(
        reader=reader,
        bench=keys.bench,
        methods=methods,
        seeds=seeds,
        steps=steps,
        feedback=keys.feedback,
        grid=grid,
        options=keys.options,
    )


def angle_of(step: str) -> float | None:
    """In degrees. None for a step that is a request to a person."""
    number, unit = quantity(step)
    return number if unit == "deg" else None


def _in_the_grid(option: str) -> str:
    return option if option == FEEDBACK else f"method.{option}"


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{version!r} is not a format number; write format = {FORMAT}")
    if version > FORMAT:
        raise InputError(
            f"format {version} is newer than this bitbeam reads ({FORMAT}); upgrade bitbeam"
        )


def _refuse_strays(reader: TableReader, name: str, table: object) -> None:
    """In TOML, a line that is added at the end of the file falls into the last table."""
    for key, _ in _flattened(table) if isinstance(table, dict) else ():
        with reader.at(name, key):
            if key.rpartition(".")[2] in ("bench", "methods", "seeds", "steps"):
                raise InputError("belongs to the whole study; move it above the first [table]")
            if name == "options" and "." not in key:
                raise InputError("belongs to one method; put it under a line like [options.ce]")


def _distinct_list(values: object, example: str) -> list[Any]:
    if not isinstance(values, list) or not values:
        raise InputError(f"must be a list of one value or more, such as {example}")
    seen: set[str] = set()
    for text in map(as_typed, values):
        if text in seen:
            raise InputError(f"holds {text[:80]} twice; remove one")
        seen.add(text)
    return values


def _seeds(typed: object) -> list[int]:
    if type(typed) is int and 1 <= typed <= MOST_CELLS:
        return list(range(1, typed + 1))
    if isinstance(typed, list) and all(type(seed) is int and 0 <= seed < 2**63 for seed in typed):
        return _distinct_list(typed, "[1, 2, 3]")
    raise InputError(
        f"{as_typed(typed)[:80]} will not do; write a count from 1 to {MOST_CELLS:,}, such as "
        "seeds = 10, or a list of whole numbers from 0, such as [3, 7]"
    )


def _steps(typed: object) -> list[str]:
    example = '["-30:30:30 deg"] or ["move the receiver to the door"]'
    lines = _distinct_list([typed] if isinstance(typed, str) else typed, example)
    if not all(isinstance(line, str) and line.strip() and line.isprintable() for line in lines):
        raise InputError(f"must each be a line of text, as in {example}")
    return _distinct_list([step for line in lines for step in _written_out(line)], example)


def _written_out(line: str) -> list[str]:
    """A line such as "-30:30:30 deg" or "angle=0,30" stands for several steps."""
    if named := _NAMED_ANGLES.fullmatch(line):
        return [label(value, "deg") for value in angles(split_list(named[1]))]
    return (expand_range(line) if _ANGLE_RANGE.fullmatch(line) else None) or [line]


def _simulated_angles(steps: list[str]) -> list[Any]:
    found = []
    for step in steps:
        if (angle := angle_of(step)) is None:
            raise InputError(
                f"'{step[:80]}' is no angle, so a person does it, and this study needs --equipment"
            )
        found.append(round(angle) if angle in range(-360, 361) else angle)
    return _distinct_list(found, "")


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _check_grid_key(key: str, earlier: dict[str, list[Any]], equipment: bool) -> None:
    if key in earlier:
        raise InputError("is given twice; remove one")
    if key in _SET_BY:
        raise InputError(f"is set by the study's own key '{_SET_BY[key]}'; use that")
    if key in (*ALL_ROLES, "geometry", "method", "simulation"):
        raise InputError("is a whole table; name one of its keys, such as surface.groups")
    unplayed = ".".join(key.split(".")[:2]) in _UNPLAYED and key != "simulation.surface.states"
    if key in _NOT_SETTINGS or (unplayed and not equipment):
        raise InputError("has no effect in a sweep, which plays no links and no clock; remove it")
