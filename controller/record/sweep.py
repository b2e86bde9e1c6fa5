"""The log of a sweep, simulated or on equipment. docs/studies.md describes the format."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from controller.record.log import DAMAGE, read_log
from controller.record.measurement import number_or_none
from drivers.errors import InputError
from drivers.notes import note

FORMAT = 1
SIMULATED_LOG = "cells.jsonl"
EQUIPMENT_LOG = "equipment.jsonl"


class Checkpoint(NamedTuple):
    """The gain of a method's answer after so many intervals. A bound has no `gain_db`."""

    intervals: int
    gain_db: float | None
    low_db: float | None = None
    high_db: float | None = None


class Outcome(NamedTuple):
    """A simulated cell. Its gains are true ones, so they have no confidence interval."""

    intervals: int
    harvested_w: float
    ideal_w: float
    checkpoints: Sequence[Checkpoint] = ()
    """Over `uniform`. The last is the final answer's. bitbeam 0.2 kept none."""
    over_flat: Checkpoint | None = None
    """The final answer's gain over the strongest flat pattern."""
    feedback: str = "bits"

    @property
    def share(self) -> float | None:
        return self.harvested_w / self.ideal_w if self.ideal_w else None

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Outcome:
        harvested_w, ideal_w = float(fields["harvested_w"]), float(fields["ideal_w"])
        return cls(int(fields["intervals"]), harvested_w, ideal_w, *_gains(fields))


class MeasuredCell(NamedTuple):
    """A cell on equipment. The fields that it shares with `Outcome` mean the same."""

    record: str
    """The run's folder, relative to the sweep's."""
    checkpoints: Sequence[Checkpoint]
    over_flat: Checkpoint | None = None
    feedback: str = "bits"
    reading: float | None = None
    """The receiver's mean reading with the final answer on air."""
    reading_unit: str | None = None
    notes: Sequence[str] = ()

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> MeasuredCell:
        if not fields["checkpoints"]:
            raise ValueError("no checkpoint")
        reading = number_or_none(fields.get("reading")), fields.get("reading_unit")
        notes = tuple(map(str, fields.get("notes", ())))
        return cls(str(fields["record"]), *_gains(fields), *reading, notes)


Cell = TypeVar("Cell", Outcome, MeasuredCell)


def _gains(fields: dict[str, Any]) -> tuple[list[Checkpoint], Checkpoint | None, str]:
    def checkpoint(numbers: list[Any]) -> Checkpoint:
        intervals, gain_db, low_db, high_db = numbers
        return Checkpoint(int(intervals), *map(number_or_none, (gain_db, low_db, high_db)))

    over_flat = checkpoint(fields["over_flat"]) if fields.get("over_flat") else None
    checkpoints = list(map(checkpoint, fields.get("checkpoints", ())))
    return checkpoints, over_flat, str(fields.get("feedback", "bits"))


class CellLabel(NamedTuple):
    step: str
    method: str
    point: dict[str, Any]
    seed: int


@dataclass(frozen=True, kw_only=True)
class SweepPlan:
    """What a sweep is to measure. It opens the log, so that the log can be drawn by itself."""

    study: str
    twin: bool
    """Whether stand-ins played the equipment."""
    steps: list[str]
    """What is done at the bench before each round of cells. Empty if nothing."""
    methods: list[str]
    points: list[dict[str, Any]]
    seeds: list[int]

    def labels(self) -> list[CellLabel]:
        """By the cell's number."""
        cells = itertools.product(self.steps or [""], self.methods, self.points, self.seeds)
        return [CellLabel(*cell) for cell in cells]


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A sweep as far as it has come."""

    plan: SweepPlan
    cells: Mapping[int, Outcome | MeasuredCell]
    """Those that are finished, by their number."""
    on_equipment: bool
    bench: str = ""
    created: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """The warnings that bear on the study, or on any of its cells."""


def is_sweep(folder: Path) -> bool:
    # Path.is_file raises on an overlong name.
    return any(os.path.isfile(folder / log) for log in (EQUIPMENT_LOG, SIMULATED_LOG))  # noqa: PTH113


def read_sweep(folder: Path) -> Sweep:
    on_equipment = (folder / EQUIPMENT_LOG).is_file()
    path = folder / (EQUIPMENT_LOG if on_equipment else SIMULATED_LOG)
    header = read_header(path)
    if "plan" not in header and not on_equipment:
        raise InputError(
            f"{path}: is from bitbeam 0.2, and does not name its methods; give its `bitbeam sweep` "
            "command again, which keeps the cells and writes report.html"
        )
    try:
        plan = SweepPlan(**header["plan"])
        count = len(plan.labels())
    except DAMAGE:
        raise _damaged_header(path) from None
    kind: Any = MeasuredCell if on_equipment else Outcome
    return sweep_of(header, plan, read_cells(path, count, kind), on_equipment)


def sweep_of(
    header: dict[str, Any],
    plan: SweepPlan,
    cells: Mapping[int, Outcome | MeasuredCell],
    on_equipment: bool,
) -> Sweep:
    measured = (cell for cell in cells.values() if isinstance(cell, MeasuredCell))
    notes = [*map(str, header.get("notes", ())), *(n for cell in measured for n in cell.notes)]
    return Sweep(
        plan=plan,
        cells=cells,
        on_equipment=on_equipment,
        bench=header.get("bench", ""),
        created=header.get("created", ""),
        versions=header.get("versions", {}),
        notes=list(dict.fromkeys(notes)),
    )


def read_header(path: Path) -> dict[str, Any]:
    try:
        header: dict[str, Any] = next(read_log(path)).fields()
        if header["format"] <= FORMAT:
            return header
    except InputError:
        raise
    except (*DAMAGE, StopIteration):
        raise _damaged_header(path) from None
    raise InputError(
        f"{path}: format {header['format']} is newer than this bitbeam reads ({FORMAT}); "
        "upgrade bitbeam"
    )


def read_cells(path: Path, count: int, kind: type[Cell]) -> dict[int, Cell]:
    """The finished cells by their number, which is under `count`. A damaged one is left out."""
    cells = {}
    for line in itertools.islice(read_log(path), 1, None):
        try:
            if fields := line.fields():
                if type(fields["cell"]) is not int or not 0 <= fields["cell"] < count:
                    raise ValueError("no such cell")
                cells[fields["cell"]] = kind.from_json(fields)
        except DAMAGE:
            note(f"{path}, line {line.number}, is damaged, and is ignored.")
    return cells


def cell_line(number: int, cell: Outcome | MeasuredCell) -> dict[str, Any]:
    gains = {
        "checkpoints": list(map(list, cell.checkpoints)),
        "over_flat": cell.over_flat and list(cell.over_flat),
    }
    return {"cell": number, **cell._asdict(), **gains}


def _damaged_header(path: Path) -> InputError:
    return InputError(f"{path}, line 1: damaged; restore the file, or sweep into a new --out")
