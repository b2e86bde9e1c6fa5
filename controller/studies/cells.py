"""A cell of a sweep: one method on one bench with one seed."""

from __future__ import annotations

import dataclasses
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from controller.record.layout import Recipe
from controller.studies.in_process import ideal_w
from controller.studies.workers import Failure
from drivers.bench.config import BenchConfig, Tables, with_changes
from drivers.errors import describe
from drivers.loading.lab_code import make_importable
from sim_devices.offline import OfflineBench

# The limit on BLAS threads is the whole process's, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Cell:
    tables: Tables
    """A bench of `sim` devices only."""
    files: dict[str, str]
    """The paths of its data files, by dotted key."""
    recipe: Recipe
    module_folders: tuple[str, ...]
    """Where a lab's own method may be."""
    power_control: bool = True


class Outcome(NamedTuple):
    intervals: int
    harvested_w: float
    ideal_w: float

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Outcome:
        return cls(int(fields["intervals"]), float(fields["harvested_w"]), float(fields["ideal_w"]))


def run_cell(cell: Cell) -> Outcome | Failure:
    try:
        if ":" in cell.recipe.name:
            for folder in cell.module_folders:
                make_importable(Path(folder))
        changes = {"simulation.seed": cell.recipe.seed, **cell.files}
        with _ONE_AT_A_TIME, threadpool_limits(1):  # more threads may round differently
            config = BenchConfig(with_changes(cell.tables, changes), "bench", Path())
            bench = OfflineBench(config, power_control=cell.power_control)
            method = cell.recipe.create(bench.capabilities)
            harvested_w = bench.harvested_w(bench.run(method))
            return Outcome(method.intervals, harvested_w, ideal_w(bench))
    except (Exception, SystemExit) as error:  # a lab's own method may raise anything
        return Failure(describe(error))


def run_cell_with_files(cell: Cell, contents: dict[str, bytes]) -> Outcome | Failure:
    """For a machine that does not share our disk. `contents` holds the data files by path."""
    with tempfile.TemporaryDirectory() as folder:
        copies = {key: Path(folder, key + Path(path).suffix) for key, path in cell.files.items()}
        for key, copy in copies.items():
            copy.write_bytes(contents[cell.files[key]])
        return run_cell(dataclasses.replace(cell, files={k: str(p) for k, p in copies.items()}))
