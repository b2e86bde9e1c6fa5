"""A cell of a sweep: one method on one bench with one seed."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from controller.methods.base import Method, Setting, checked_best
from controller.procedures.gain.of_run import flat_names
from controller.procedures.named_setting import named_setting, uniform_setting
from controller.record.layout import Recipe
from controller.record.sweep import Checkpoint, Outcome
from controller.studies.in_process import ideal_w
from controller.studies.workers import Failure
from drivers.bench.config import BenchConfig, Tables, with_changes
from drivers.errors import describe
from drivers.loading.lab_code import make_importable
from sim_devices.offline import OfflineBench

# The limit on BLAS threads is the whole process's, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()
_FIRST_CHECKPOINT = 8


@dataclass(frozen=True)
class Cell:
    tables: Tables
    """A bench of `sim` devices only."""
    files: dict[str, str]
    """The paths of its data files, by dotted key."""
    recipe: Recipe
    module_folders: tuple[str, ...]
    """Where a lab's own method may be."""
    abilities: dict[str, Any]
    """What the bench's own devices can do, where `sim` devices could do more."""
    angle_deg: float | None = None


class Answers:
    """A method's answers after 8, 16, 32, ... intervals: the points of its curve."""

    def __init__(self) -> None:
        self.kept: dict[int, Setting] = {}

    def keep(self, intervals: int, method: Method) -> Setting | None:
        """Its answer, if that is due after so many intervals."""
        if intervals != _FIRST_CHECKPOINT << len(self.kept):
            return None
        best = checked_best(method)
        return self.kept.setdefault(intervals, Setting(best.beams.copy(), best.reflection.copy()))


def run_cell(cell: Cell) -> Outcome | Failure:
    try:
        if ":" in cell.recipe.name:
            for folder in cell.module_folders:
                make_importable(Path(folder))
        changes = {"simulation.seed": cell.recipe.seed, **cell.files}
        with _ONE_AT_A_TIME, threadpool_limits(1):  # more threads may round differently
            config = BenchConfig(with_changes(cell.tables, changes), "bench", Path())
            bench = OfflineBench(config, **cell.abilities)
            if cell.angle_deg is not None:
                bench.world.turn_to(cell.angle_deg)
            return _play(bench, cell.recipe.create(bench.capabilities))
    except (Exception, SystemExit) as error:  # a lab's own method may raise anything
        return Failure(describe(error))


def _play(bench: OfflineBench, method: Method) -> Outcome:
    uniform, answers, checkpoints = uniform_setting(bench.capabilities), Answers(), []

    def gain_of(answer: Setting) -> Checkpoint:
        """On the channel as it is now, which may drift."""
        return _true_gain(method.intervals, bench.harvested_w(answer), bench.harvested_w(uniform))

    for _ in bench.steps(method):
        with contextlib.suppress(Exception):  # a lab's method may have no answer until it ends
            if answer := answers.keep(method.intervals, method):
                checkpoints.append(gain_of(answer))
    final, fits, over_flat = method.best(), bench.capabilities, None
    final_w = bench.harvested_w(final)
    if fits.groups:
        flat_w = max(bench.harvested_w(named_setting(name, bench)) for name in flat_names(fits))
        over_flat = _true_gain(method.intervals, final_w, flat_w)
    checkpoints.append(gain_of(final))
    feedback = "bits" if fits.feedback == "bits" else "readings"
    return Outcome(method.intervals, final_w, ideal_w(bench), checkpoints, over_flat, feedback)


def _true_gain(intervals: int, power_w: float, reference_w: float) -> Checkpoint:
    """Under a rectifier's threshold nothing is harvested, and the ratio is only a bound."""
    if power_w > 0 and reference_w > 0:
        return Checkpoint(intervals, 10 * math.log10(power_w / reference_w))
    return Checkpoint(
        intervals, None, 0.0 if power_w > 0 else None, 0.0 if reference_w > 0 else None
    )


def run_cell_with_files(cell: Cell, contents: dict[str, bytes]) -> Outcome | Failure:
    """For a machine that does not share our disk. `contents` holds the data files by path."""
    with tempfile.TemporaryDirectory() as folder:
        copies = {key: Path(folder, key + Path(path).suffix) for key, path in cell.files.items()}
        for key, copy in copies.items():
            copy.write_bytes(contents[cell.files[key]])
        return run_cell(dataclasses.replace(cell, files={k: str(p) for k, p in copies.items()}))
