"""The log of a sweep, simulated or on equipment. docs/studies.md describes the format."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from controller.record.measurement import number_or_none
from drivers.errors import InputError

FORMAT = 1
SIMULATED_LOG = "cells.jsonl"
EQUIPMENT_LOG = "equipment.jsonl"
_DAMAGE = (ValueError, KeyError, TypeError)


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
        powers_w = float(fields["harvested_w"]), float(fields["ideal_w"])
        return cls(int(fields["intervals"]), *powers_w, *_gains(fields))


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

    @property
    def notes(self) -> list[str]:
        """The warnings that bear on any of its cells."""
        measured = (cell for cell in self.cells.values() if isinstance(cell, MeasuredCell))
        return list(dict.fromkeys(note for cell in measured for note in cell.notes))


def is_sweep(folder: Path) -> bool:
    # Path.is_file raises on an overlong name.
    return any(os.path.isfile(folder / log) for log in (EQUIPMENT_LOG, SIMULATED_LOG))  # noqa: PTH113


def read_sweep(folder: Path) -> Sweep:
    """A damaged cell is left out."""
    on_equipment = (folder / EQUIPMENT_LOG).is_file()
    path = folder / (EQUIPMENT_LOG if on_equipment else SIMULATED_LOG)
    first, *lines = path.read_bytes().split(b"\n")
    try:
        header = orjson.loads(first.removeprefix(b"\xef\xbb\xbf"))
        plan = SweepPlan(**header["plan"]) if header["format"] <= FORMAT else None
        count = len(plan.labels()) if plan else 0
    except _DAMAGE:
        raise InputError(f"{path}, line 1: damaged; restore the file") from None
    if plan is None:
        raise InputError(f"{path}: is of a newer format than this bitbeam reads; upgrade bitbeam")
    cells = {}
    for line in lines:
        with contextlib.suppress(*_DAMAGE):
            fields = orjson.loads(line)
            kind = MeasuredCell if on_equipment else Outcome
            cells[range(count).index(fields["cell"])] = kind.from_json(fields)
    return Sweep(
        plan=plan,
        cells=cells,
        on_equipment=on_equipment,
        bench=header.get("bench", ""),
        created=header.get("created", ""),
        versions=header.get("versions", {}),
    )
