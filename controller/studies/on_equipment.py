"""Runs a study's cells on the bench itself, one at a time."""

from __future__ import annotations

import dataclasses
import itertools
import os
import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from controller.methods.base import Setting, checked_best
from controller.procedures.interval import Interval
from controller.procedures.measure import measure
from controller.procedures.named_setting import UNIFORM
from controller.procedures.runner import run
from controller.record.layout import Recipe
from controller.record.ranking import BUDGET, Ranking
from controller.record.sweep import EQUIPMENT_LOG, Checkpoint, MeasuredCell, Sweep, SweepPlan
from controller.record.writer import claim_folder
from controller.report.sweeps import sweep_page
from controller.studies.manual_steps import ask_at_the_terminal
from controller.studies.store import Store, open_store
from controller.studies.study import Study
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig
from drivers.errors import DeviceError, InputError
from drivers.files.tidy_csv import csv_bytes, in_a_table
from drivers.files.whole_files import write_whole
from drivers.safety.job import one_job
from drivers.safety.rf_state import RfState
from sim_devices.bench import prepared_bench

_FIRST_CHECKPOINT = 8  # intervals; each later one is twice the last
_MEASURING_INTERVALS = 200
REPORT = "report.html"


def sweep_equipment(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    simulate: bool = False,
    ask: Callable[[str], object] = ask_at_the_terminal,
    on_cell: Callable[[int, int], object] | None = None,
) -> list[dict[str, Any]]:
    """Compare a study's methods on its bench, in shuffled order. It transmits.

    RF is off between cells, at each manual step, and afterwards.

    Args:
        study: A study file.
        out: The results' folder. If it holds cells of this study, only the rest are run.
        simulate: Use stand-ins in place of the equipment.
        ask: Given each manual step in words. It must return only once that is done.
        on_cell: Given the number of finished cells and of all, before each cell.

    Returns:
        The rows of `ranking.csv`: one for each condition and method, the best first.

    Raises:
        InputError: If the study or its bench is wrong, or `out` holds something else.
        DeviceError: If a device fails. The finished cells are kept.
        RunStopped: If a person or the guard switches RF off.
        KeyboardInterrupt: On Ctrl-C, with RF off and the finished cells kept.
    """
    sweep = _Sweep(Study(Path(study), equipment=True, twin=simulate), Path(out), simulate)
    with one_job(), sweep.open_store() as store:
        try:
            for step, numbers in sweep.rounds(store):
                if step:
                    ask(f"{sweep.rf_before_a_step(numbers[0])} Now {step}")
                sweep.measure_cells(numbers, store, on_cell)
        except (KeyboardInterrupt, DeviceError, InputError) as error:
            error.add_note(
                f"{len(store.finished):,} of {len(sweep.labels):,} cells are finished, and kept in "
                f"{out}. To go on, give the same command again."
            )
            raise
        return sweep.publish(store)


class _Sweep:
    def __init__(self, study: Study, folder: Path, twin: bool) -> None:
        self._study, self._folder, self._twin = study, folder, twin
        file = study.file
        self._plan = SweepPlan(
            study=Path(file.reader.source).name,
            twin=twin,
            steps=file.steps,
            methods=file.methods,
            points=study.points,
            seeds=file.seeds,
        )
        self.labels = self._plan.labels()
        self._work = list(study.on_the_bench()) * max(1, len(file.steps))

    def open_store(self) -> AbstractContextManager[Store[MeasuredCell]]:
        return open_store(
            self._folder / EQUIPMENT_LOG,
            self._study.fingerprint,
            len(self.labels),
            MeasuredCell.from_json,
            plan=dataclasses.asdict(self._plan),
        )

    def rounds(self, store: Store[MeasuredCell]) -> Iterator[tuple[str, list[int]]]:
        """Each step with its unfinished cells, shuffled so that drift favours no method."""
        shuffle = random.Random(self._study.fingerprint).shuffle
        for step, cells in itertools.groupby(enumerate(self.labels), lambda cell: cell[1].step):
            numbers = [number for number, _ in cells]
            shuffle(numbers)
            if missing := [number for number in numbers if number not in store.finished]:
                yield step, missing

    def rf_before_a_step(self, number: int) -> str:
        """Switch off even before the first cell: the transmitter may have been left on."""
        with prepared_bench(self._work[number][0], self._twin) as bench:
            with bench:
                pass
            if bench.rf_state not in (RfState.OFF, RfState.PAUSED, RfState.MANUAL):
                raise DeviceError("transmitter", bench.rf_state.sentence)
            return bench.rf_state.sentence

    def measure_cells(
        self,
        numbers: list[int],
        store: Store[MeasuredCell],
        on_cell: Callable[[int, int], object] | None,
    ) -> None:
        """The bench stays open, and so locked, while its keys stay the same."""
        with ExitStack() as stack:
            opened: tuple[BenchConfig, Bench] | None = None
            for number in numbers:
                if on_cell is not None:
                    on_cell(len(store.finished), len(self.labels))
                self._study.refuse_changed_files()
                config, recipe = self._work[number]
                if opened is None or opened[0].tables != config.tables:
                    stack.close()
                    bench = stack.enter_context(prepared_bench(config, self._twin))
                    opened = config, stack.enter_context(bench)
                store.add(number, self._measure_cell(opened[1], recipe, number))

    def _measure_cell(self, bench: Bench, recipe: Recipe, number: int) -> MeasuredCell:
        answers: dict[int, Setting] = {}

        def keep_answer(interval: Interval) -> None:
            if interval.method and interval.n == _FIRST_CHECKPOINT << len(answers):
                best = checked_best(interval.method)
                answers[interval.n] = Setting(best.beams.copy(), best.reflection.copy())

        folder = claim_folder(self._folder / "runs", f"cell-{number}", recipe.name)
        # With budgets in the grid, each run is itself one point of the curve.
        watch = None if BUDGET in self._study.file.grid else keep_answer
        result = run(
            bench,
            recipe.name,
            recipe.seed,
            recipe.budget,
            out=folder,
            on_interval=watch,
            **recipe.options,
        )
        final = Checkpoint(
            result.intervals, result.gain_db, result.gain_low_db, result.gain_high_db
        )
        checkpoints = [*_measured(bench, answers), final]
        return MeasuredCell(folder.relative_to(self._folder).as_posix(), checkpoints)

    def publish(self, store: Store[MeasuredCell]) -> list[dict[str, Any]]:
        sweep = Sweep(plan=self._plan, cells=store.finished, on_equipment=True)
        page = sweep_page(sweep)
        rows, keys = Ranking(sweep).rows(), list(self._study.file.grid)
        cells = [
            [step, method, *map(in_a_table, point.values()), seed, *checkpoint, cell.record]
            for number, (step, method, point, seed) in enumerate(self.labels)
            for cell in [store.finished[number]]
            for checkpoint in cell.checkpoints
        ]
        header = ["step", "method", *keys, "seed", *Checkpoint._fields, "record"]
        store.publish("results.csv", csv_bytes(header, cells))
        store.publish("ranking.csv", csv_bytes(list(rows[0]), (list(row.values()) for row in rows)))
        for name, content in page.figure_files().items():
            store.publish(name, content)
        write_whole(self._folder / REPORT, page.html())
        return rows


def _measured(bench: Bench, answers: dict[int, Setting]) -> list[Checkpoint]:
    """All in one measurement, so that drift cancels. An answer that stood is measured once."""
    distinct: dict[str, Setting] = {}
    names = []
    for intervals, answer in answers.items():
        last = next(reversed(distinct.values()), None)
        if last is None or not _same(last, answer):
            distinct[f"after {intervals}"] = answer
        names.append(next(reversed(distinct)))
    if not distinct:
        return []
    found = measure(bench, {UNIFORM: UNIFORM, **distinct}, intervals=_MEASURING_INTERVALS)
    gains = {gain.name: (gain.gain_db, gain.low_db, gain.high_db) for gain in found.settings}
    return [Checkpoint(n, *gains[name]) for n, name in zip(answers, names, strict=True)]


def _same(one: Setting, other: Setting) -> bool:
    return np.array_equal(one.beams, other.beams) and np.array_equal(
        one.reflection, other.reflection
    )
