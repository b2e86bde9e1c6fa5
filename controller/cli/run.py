"""`bitbeam run`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from controller.cli.exits import reporting_errors
from controller.cli.flags import BenchName, Json, Live, Sets, Simulate
from controller.cli.overrides import parse_sets
from controller.cli.progress import ProgressLine
from controller.cli.summary import print_summary
from controller.cli.watching import live_page
from controller.methods import DEFAULT_METHOD, METHODS
from controller.procedures.detector import DetectorFault
from controller.procedures.interval import Interval
from controller.procedures.runner import Run, choose_recipe, starting_from
from controller.record.replay import Replay
from controller.record.result import result_to_json
from controller.record.writer import (
    RUNS_FOLDER,
    Recorder,
    check_unused,
    claim_folder,
    create_record,
)
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig, read_tables, with_changes
from drivers.errors import is_device_fault
from sim_devices.bench import prepared_bench

_SHOW_EVERY_S = 0.1


def run(
    bench: BenchName,
    method: Annotated[
        str | None, Option(help=f"{', '.join(METHODS)} or my_module:MyMethod.")
    ] = None,
    budget: Annotated[int | None, Option(help="The most intervals to learn for.")] = None,
    seed: Annotated[int | None, Option(help="The method's seed (not the channel's).")] = None,
    sets: Sets = None,
    out: Annotated[
        Path | None, Option(help="The run's own folder; else a new one in runs/.")
    ] = None,
    track: Annotated[
        bool, Option("--track", help="Follow a moving receiver until stopped.")
    ] = False,
    earlier: Annotated[
        Path | None,
        Option("--from", metavar="RUN", help="Start from an earlier run's answer."),
    ] = None,
    simulate: Simulate = False,
    live: Live = False,
    as_json: Json = False,
) -> None:
    with reporting_errors(as_json) as outcome, live_page(live, f"run {bench}"):
        _start(bench, method, seed, budget, track, earlier, sets or [], out, simulate, outcome)


def _start(
    bench_name: str,
    method_name: str | None,
    seed: int | None,
    budget: int | None,
    track: bool,
    earlier: Path | None,
    sets: list[str],
    out: Path | None,
    simulate: bool,
    outcome: dict[str, Any],
) -> None:
    flags = {"method.seed": seed, "method.budget": budget, "method.track": track or None}
    changes = parse_sets(sets)
    changes |= {key: value for key, value in flags.items() if value is not None}
    set_name = changes.pop("method.name", DEFAULT_METHOD if track or earlier else None)
    config = _configure(bench_name, method_name or set_name, changes)
    recipe = choose_recipe(config)
    if out is not None:
        check_unused(out)
    with prepared_bench(config, twin=simulate) as bench:
        recipe = starting_from(earlier, recipe, bench)
        with config.reader.at("method"):
            method = recipe.create(bench.capabilities)
        with bench:
            if bench.capabilities != method.capabilities:  # a driver learned more on opening
                method = recipe.create(bench.capabilities)
            folder = out or claim_folder(RUNS_FOLDER, Path(config.source).stem, recipe.name)
            create_record(folder, bench, recipe)
            execute(bench, recipe.name, Replay(method), Recorder(folder), outcome)


def _configure(bench_name: str, method_name: str | None, changes: dict[str, Any]) -> BenchConfig:
    tables, source, folder = read_tables(bench_name)
    filed = tables.get("method", {})
    if method_name and isinstance(filed, dict) and filed.get("name", DEFAULT_METHOD) != method_name:
        # The file's options belong to the file's method.
        kept = {key: filed[key] for key in ("seed", "budget") if key in filed}
        tables["method"] = {"name": method_name, **kept}
    return BenchConfig(with_changes(tables, changes), source, folder)


def execute(
    bench: Bench, name: str, past: Replay, recorder: Recorder, outcome: dict[str, Any]
) -> None:
    progress, shown_s = ProgressLine("intervals"), -_SHOW_EVERY_S

    def show(interval: Interval) -> None:
        nonlocal shown_s
        if interval.time_s - shown_s < _SHOW_EVERY_S:
            return
        shown_s = interval.time_s
        if interval.method is None:
            progress.update(f"{name}, {interval.stage}", interval.n + 1, None)
        else:
            progress.follow(name, interval.method)

    run = Run(bench, name, past, recorder, show)
    try:
        with progress:
            run.execute()
    except BaseException as error:
        resumable = is_device_fault(error) and not isinstance(error, DetectorFault)
        if resumable or isinstance(error, KeyboardInterrupt):
            error.add_note(f"The record is kept. To go on: bitbeam resume {recorder.folder}")
        raise
    finally:
        if run.result is not None:
            result = dataclasses.replace(run.result, record=recorder.folder.absolute())
            outcome |= result_to_json(result)
            print_summary(run.result)
