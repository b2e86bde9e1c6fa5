"""`bitbeam measure`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from controller.cli.ending import summary_at_the_end
from controller.cli.exits import reporting_errors
from controller.cli.flags import BenchName, Json, Live, Sets, Simulate
from controller.cli.overrides import parse_sets
from controller.cli.progress import progress_of_work
from controller.cli.watching import live_page
from controller.procedures.measure import measure_once
from controller.procedures.measuring import Measuring
from controller.procedures.named_setting import SETTING_KINDS
from controller.record.writer import RUNS_FOLDER, check_unused, claim_folder
from controller.studies import measure_over
from controller.studies.over import Over
from controller.studies.values import ANGLE, split_list
from drivers.bench.config import load_bench
from drivers.errors import InputError
from drivers.files.ranges import expand_range
from sim_devices.bench import prepared_bench


def measure(
    bench: BenchName,
    settings: Annotated[
        list[str],
        Argument(
            metavar="SETTING...",
            help=f"Each is {SETTING_KINDS}; or a codebook of them. The first is the reference.",
        ),
    ],
    over: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUES",
            help='Repeat with the patterns held, over a range or a list: "angle=-60:5:60 deg", '
            '"frequency=2.4 GHz,2.5 GHz" or "power=0:5:10 dBm".',
        ),
    ] = None,
    intervals: Annotated[
        int | None, Option(help="About how many to spend on each setting, at each value.")
    ] = None,
    sets: Sets = None,
    out: Annotated[
        Path | None, Option(help="The record's folder; else a new one in runs/.")
    ] = None,
    simulate: Simulate = False,
    live: Live = False,
    as_json: Json = False,
) -> None:
    with reporting_errors(as_json) as outcome, live_page(live, f"measure {bench}"):
        _measure(bench, settings, over or [], intervals, sets or [], out, simulate, outcome)


def _measure(
    bench_name: str,
    settings: list[str],
    over: list[str],
    intervals: int | None,
    sets: list[str],
    out: Path | None,
    simulate: bool,
    outcome: dict[str, Any],
) -> None:
    config = load_bench(bench_name, parse_sets(sets))
    stepped = Over(config, *_parse_over(over)) if over else None
    if out is not None:
        check_unused(out)

    def folder() -> Path:
        return out or claim_folder(RUNS_FOLDER, Path(config.source).stem, "measure")

    with summary_at_the_end(outcome), progress_of_work("measure"):
        if stepped is not None:
            measure_over.start(stepped, settings, simulate, intervals, folder)
            return
        with prepared_bench(config, simulate) as bench:
            measuring = Measuring(settings, bench, intervals)
            with bench:
                measure_once(measuring, bench, folder())


def _parse_over(over: list[str]) -> tuple[str, list[Any]]:
    if len(over) > 1:
        raise InputError("--over is given twice; step one key, and fix the other with --set")
    key, _, listed = (part.strip() for part in over[0].partition("="))
    texts = split_list(listed)
    if not all(texts) or not key.replace(".", "").replace("_", "").isalnum():
        raise InputError(
            f'--over {over[0]}: write it like --over "angle=-60:5:60 deg" '
            'or --over "frequency=2.4 GHz,2.45 GHz,2.5 GHz"'
        )
    # TOML would read the range 10:10:50 as a time of day.
    values: list[Any] = [
        text if expand_range(text) else parse_sets([f"{key}={text}"])[key] for text in texts
    ]
    return key, values[0] if _is_bracketed_list(key, values) else values


def _is_bracketed_list(key: str, values: list[Any]) -> bool:
    """As in angle=[0, 30] or position=[[0, 2, 0], [1, 2, 0]], but not position=[0, 2, 0]."""
    if len(values) > 1 or not isinstance(values[0], list):
        return False
    return key == ANGLE or not any(isinstance(entry, int | float) for entry in values[0])
