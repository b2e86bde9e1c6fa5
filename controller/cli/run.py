"""`bitbeam run`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from controller.cli.ending import summary_at_the_end
from controller.cli.exits import reporting_errors, say
from controller.cli.flags import BenchName, Json, Live, Sets, Simulate, TimeLimit, seconds_of
from controller.cli.overrides import parse_sets
from controller.cli.progress import progress_of_work
from controller.cli.watching import live_page
from controller.methods import DEFAULT_METHOD, METHODS
from controller.procedures.run_recipe import choose_recipe, starting_from
from controller.procedures.runner import Run
from controller.record.layout import Extent
from controller.record.replay import Replay
from controller.record.writer import (
    RUNS_FOLDER,
    Recorder,
    check_unused,
    claim_folder,
    create_record,
)
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig, read_tables, with_changes
from sim_devices.bench import prepared_bench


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
        bool, Option("--track", help="Follow a moving receiver, until stopped or --for.")
    ] = False,
    duration: TimeLimit = None,
    earlier: Annotated[
        str | None,
        Option("--from", metavar="SETTING", help="Start from this, such as an earlier run."),
    ] = None,
    feedback: Annotated[
        str | None,
        Option(metavar="bits|readings", help="What the method learns from."),
    ] = None,
    no_gain: Annotated[
        bool, Option("--no-gain", help="Skip measuring the gain after learning.")
    ] = False,
    simulate: Simulate = False,
    live: Live = False,
    as_json: Json = False,
) -> None:
    with reporting_errors(as_json) as outcome, live_page(live, f"run {bench}"):
        flags = {
            "feedback": feedback,
            "method.seed": seed,
            "method.budget": budget,
            "method.track": track or None,
        }
        changes = parse_sets(sets or [])
        changes |= {key: value for key, value in flags.items() if value is not None}
        set_name = changes.pop("method.name", DEFAULT_METHOD if track or earlier else None)
        config = _configure(bench, method or set_name, changes)
        _start(config, earlier, Extent(not no_gain, seconds_of(duration)), out, simulate, outcome)


def _start(
    config: BenchConfig,
    earlier: str | None,
    extent: Extent,
    out: Path | None,
    simulate: bool,
    outcome: dict[str, Any],
) -> None:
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
            create_record(folder, bench, recipe, extent=extent)
            with summary_at_the_end(outcome), progress_of_work(recipe.name):
                result = Run(bench, recipe, Replay(method), Recorder(folder), extent).execute()
    if _has_unused_readings(bench, result.reading):
        say("This receiver gives readings. To learn from them, add --feedback readings.")


def _has_unused_readings(bench: Bench, reading: float | None) -> bool:
    has_readings = reading is not None or bench.receiver.feedback in ("power", "level")
    return has_readings and not bench.config.wants_readings


def _configure(bench_name: str, method_name: str | None, changes: dict[str, Any]) -> BenchConfig:
    tables, source, folder = read_tables(bench_name)
    filed = tables.get("method", {})
    if method_name and isinstance(filed, dict) and filed.get("name", DEFAULT_METHOD) != method_name:
        # The file's options belong to the file's method.
        kept = {key: filed[key] for key in ("seed", "budget") if key in filed}
        tables["method"] = {"name": method_name, **kept}
    return BenchConfig(with_changes(tables, changes), source, folder)
