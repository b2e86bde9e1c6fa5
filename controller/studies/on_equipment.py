"""Runs a study's cells on the bench itself, one at a time."""

from __future__ import annotations

import itertools
import os
import random
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controller.methods.base import Setting
from controller.procedures.interval import Interval
from controller.procedures.measure import measure
from controller.procedures.named_setting import UNIFORM
from controller.procedures.runner import run
from controller.record.layout import BENCH_FILE, Recipe
from controller.record.ranking import BUDGET, Ranking
from controller.record.reader import load_record
from controller.record.saved_bench import bench_differences
from controller.record.sweep import Checkpoint, MeasuredCell
from controller.record.writer import claim_folder
from controller.studies.cells import Answers
from controller.studies.fingerprint import replaced_devices, rewired
from controller.studies.stepping import Stepper, note_raised_power, stepping
from controller.studies.store import Store, open_store
from controller.studies.study import Study
from controller.studies.study_file import angle_of
from controller.studies.sweep_output import publish_measured
from drivers.bench.asking import Ask
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, InputError
from drivers.files.text_files import read_toml
from drivers.notes import note

_MEASURING_INTERVALS = 200


def sweep_equipment(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    simulate: bool = False,
    ask: Ask | None = None,
    on_cell: Callable[[int, int], object] | None = None,
) -> list[dict[str, Any]]:
    """Compare a study's methods on its bench, in shuffled order. It transmits.

    RF is off between cells, at each step, and afterwards. The bench stays locked throughout.

    Args:
        study: A study file.
        out: The results' folder. If it holds cells of this study, only the rest are run.
        simulate: Use stand-ins in place of the equipment.
        ask: Given in words what a person is to do, in place of the terminal. It must return only
            once that is done, since RF then comes on.
        on_cell: Given the number of finished cells and of all, before each cell.

    Returns:
        The rows of `ranking.csv`: one for each condition and method, the best first.

    Raises:
        InputError: If the study or its bench is wrong, or `out` holds something else.
        DeviceError: If a device fails. The finished cells are kept.
        RunStopped: If a person or the guard switches RF off.
        KeyboardInterrupt: On Ctrl-C, with RF off and the finished cells kept.
    """
    with stepping(simulate, ask) as stepper:
        checked = Study(Path(study), equipment=True, twin=simulate)
        sweep = _Sweep(checked, stepper)
        with open_store(Path(out), checked, MeasuredCell) as store:
            sweep.refuse_another_bench(store)
            try:
                sweep.measure(store, on_cell)
            except (KeyboardInterrupt, DeviceError, InputError) as error:
                error.add_note(
                    f"{len(store.finished):,} of {len(checked.labels):,} cells are finished, and "
                    f"kept in {out}. To go on, give the same command again."
                )
                raise
            publish_measured(store)
            return Ranking(store.sweep).rows()


class _Sweep:
    def __init__(self, study: Study, stepper: Stepper) -> None:
        """Checks the steps, before anything is stored or any device is touched."""
        self._study, self._stepper = study, stepper
        self._work = study.on_the_bench() * max(1, len(study.plan.steps))
        configs = [config for config, _ in study.on_the_bench()]
        angles = [angle for step in study.plan.steps if (angle := angle_of(step)) is not None]
        if angles:
            with study.file.reader.at("steps"):
                stepper.prepare(configs[0]).check_angles(angles)
        strongest = max(configs, key=lambda config: config.power_w)
        note_raised_power(strongest.own_power_w, strongest.power_w)

    def refuse_another_bench(self, store: Store[MeasuredCell]) -> None:
        """The fingerprint lets addresses change. A finished cell's record shows what else has."""
        if len(store.finished) in (0, len(self._work)):
            return
        folders = {n: store.path.parent / cell.record for n, cell in store.finished.items()}
        number = next((n for n, folder in folders.items() if (folder / BENCH_FILE).is_file()), None)
        if number is None:
            note("the earlier cells' records are gone, so the bench is not compared with theirs.")
            return
        config, record = self._work[number][0], load_record(folders[number])
        if differences := (
            rewired(read_toml(record.folder / BENCH_FILE), config.tables)
            or bench_differences(record, self._stepper.prepare(config))
            or replaced_devices(record, self._stepper.open(config))
        ):
            raise InputError(
                f"{store.path.parent}: its cells are from a bench that differs in "
                f"{', '.join(differences)}. An address may change, but not the devices or their "
                "number; put the bench back as it was, or choose a new folder with --out"
            )

    def measure(
        self, store: Store[MeasuredCell], on_cell: Callable[[int, int], object] | None
    ) -> None:
        for step, numbers in self._rounds(store):
            angle_deg = angle_of(step)
            if step and angle_deg is None:
                self._stepper.ask(step, self._work[numbers[0]][0])
            for number in numbers:
                if on_cell is not None:
                    on_cell(len(store.finished), len(self._work))
                self._study.refuse_changed_files()
                config, recipe = self._work[number]
                bench = self._stepper.open(config)
                self._stepper.turn_to(angle_deg)
                store.add(number, self._measure_cell(bench, recipe, number, store.path.parent))
        self._stepper.close()

    def _rounds(self, store: Store[MeasuredCell]) -> Iterator[tuple[str, list[int]]]:
        """Each step with its unfinished cells, shuffled so that drift favours no method."""
        shuffle = random.Random(self._study.fingerprint).shuffle
        labels = enumerate(self._study.labels)
        for step, cells in itertools.groupby(labels, lambda cell: cell[1].step):
            numbers = [number for number, _ in cells]
            shuffle(numbers)
            if missing := [number for number in numbers if number not in store.finished]:
                yield step, missing

    def _measure_cell(self, bench: Bench, recipe: Recipe, number: int, home: Path) -> MeasuredCell:
        answers = Answers()

        def keep_answer(interval: Interval) -> None:
            if interval.method:
                answers.keep(interval.n, interval.method)

        folder = claim_folder(home / "runs", f"cell-{number}", recipe.name)
        # With interval budgets in the grid, each run is itself one point of the curve.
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
        over_flat = Checkpoint(
            result.intervals,
            result.gain_over_flat_db,
            result.gain_over_flat_low_db,
            result.gain_over_flat_high_db,
        )
        earlier, notes = _measured(bench, answers.kept)
        return MeasuredCell(
            record=folder.relative_to(home).as_posix(),
            checkpoints=[*earlier, final],
            over_flat=over_flat if result.flat_setting else None,
            feedback=result.feedback,
            reading=result.reading,
            reading_unit=result.reading_unit,
            notes=list(dict.fromkeys([*result.notes, *notes])),
        )


def _measured(bench: Bench, answers: dict[int, Setting]) -> tuple[list[Checkpoint], Sequence[str]]:
    """All in one measurement, so that drift cancels. An answer that stood is measured once."""
    distinct: dict[str, Setting] = {}
    names = []
    for intervals, answer in answers.items():
        last = next(reversed(distinct.values()), None)
        if last is None or not _same(last, answer):
            distinct[f"after {intervals}"] = answer
        names.append(next(reversed(distinct)))
    if not distinct:
        return [], ()
    found = measure(bench, {UNIFORM: UNIFORM, **distinct}, intervals=_MEASURING_INTERVALS)
    gains = {gain.name: (gain.gain_db, gain.low_db, gain.high_db) for gain in found.settings}
    return [
        Checkpoint(n, *gains[name]) for n, name in zip(answers, names, strict=True)
    ], found.notes


def _same(one: Setting, other: Setting) -> bool:
    return np.array_equal(one.beams, other.beams) and np.array_equal(
        one.reflection, other.reflection
    )
