"""`bitbeam sweep`."""

from __future__ import annotations

import random
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from controller.cli.exits import reporting_errors, say
from controller.cli.progress import ProgressLine
from controller.cli.summary import print_summary
from controller.procedures.pace import Pace
from controller.record.sweep import Outcome, read_sweep
from controller.studies import cluster
from controller.studies.cells import run_cell
from controller.studies.on_equipment import sweep_equipment
from controller.studies.store import Store, open_store
from controller.studies.study import Study, describe_cell
from controller.studies.sweep_output import REPORT, publish_simulated
from controller.studies.workers import Failure, on_this_machine
from drivers.errors import DeviceError, InputError

_MOST_JOBS = 1024
_FAILURES_SHOWN = 5


def sweep(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The results' folder; else one named after the study."),
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Worker processes; else one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    equipment: Annotated[
        bool, Option("--equipment", help="Run the cells on the bench itself. (It transmits.)")
    ] = False,
    simulate: Annotated[
        bool, Option("--simulate", help="With --equipment: rehearse on stand-ins.")
    ] = False,
) -> None:
    with reporting_errors():
        if not equipment:
            sweep_study(study, out, jobs, scheduler)
        elif jobs is not None or scheduler is not None:
            raise InputError("a bench runs one cell at a time; leave out --jobs and --scheduler")
        else:
            sweep_on_equipment(study, out, simulate)


def sweep_study(path: Path, out: Path | None, jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine, and --scheduler for a cluster; give one")
    if jobs is not None and not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"--jobs {jobs}: give 1 to {_MOST_JOBS}, or leave it out for every core")
    study = Study(path)
    labels, folder = study.labels, out or Path(f"{path.stem}-results")
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        store = stack.enter_context(open_store(folder, study, Outcome))
        if store.finished:
            say(f"{len(store.finished):,} of {len(labels):,} cells are finished already.")
        try:
            failures = _run_missing_cells(study, store, jobs, client)
        except (KeyboardInterrupt, DeviceError) as error:
            error.add_note(
                f"{len(store.finished):,} finished cells are kept in {store.path}. "
                "To go on, give the same command again."
            )
            raise
        publish_simulated(store, failures)
    if store.finished:
        print_summary(store.sweep)
    print(f"\nResults: {folder / REPORT if store.finished else folder}")
    if failures:
        raise InputError(
            f"{len(failures):,} of {len(labels):,} cells failed, and results.csv says why; "
            "the same command tries only those again"
        )


def sweep_on_equipment(path: Path, out: Path | None, simulate: bool) -> None:
    def show(finished: int, total: int) -> None:
        say(f"sweep: {pace.of_count(finished, total).text}")

    folder, pace = out or Path(f"{path.stem}-{'twin' if simulate else 'equipment'}"), Pace("cells")
    sweep_equipment(path, folder, simulate=simulate, on_cell=show)
    print_summary(read_sweep(folder))
    print(f"\nResults: {folder / REPORT}")


def _run_missing_cells(
    study: Study, store: Store[Outcome], jobs: int | None, client: Any
) -> dict[int, Failure]:
    cells, labels = study.cells(), study.labels
    missing = [number for number in range(len(cells)) if number not in store.finished]
    random.Random(0).shuffle(missing)  # so that the rate so far foretells the time left
    tasks = [cells[number] for number in missing]
    if client is None:
        results = on_this_machine(run_cell, tasks, jobs)
    else:
        results = cluster.on_cluster(client, tasks)
    failures: dict[int, Failure] = {}
    shown: set[Failure] = set()  # one cause often fails every seed
    with closing(results), ProgressLine("cells") as progress:
        progress.update("sweep", len(store.finished), len(cells))
        for index, outcome in results:
            study.refuse_changed_files()
            if isinstance(outcome, Failure):
                failures[missing[index]] = outcome
                if outcome not in shown and len(shown) < _FAILURES_SHOWN:
                    shown.add(outcome)
                    say(f"failed: {describe_cell(labels[missing[index]])}: {outcome.error}")
            else:
                store.add(missing[index], outcome)
            progress.update("sweep", len(store.finished) + len(failures), len(cells))
    return failures
