"""`bitbeam measure`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from controller.cli.exits import reporting_errors
from controller.cli.flags import BenchName, Json, Live, Sets, Simulate
from controller.cli.overrides import parse_sets
from controller.cli.progress import progress_of_work
from controller.cli.summary import print_summary
from controller.cli.watching import live_page
from controller.procedures.measure import Measuring
from controller.record.measurement import measurement_to_json
from controller.record.writer import RUNS_FOLDER, check_unused, claim_folder
from controller.studies.measure_over import Stepping
from drivers.bench.config import load_bench
from drivers.errors import InputError
from sim_devices.bench import prepared_bench


def measure(
    bench: BenchName,
    settings: Annotated[
        list[str],
        Argument(
            metavar="SETTING...",
            help="Each a run's folder, uniform, or a CSV file of state codes. The first is the "
            "reference; one alone is compared with uniform.",
        ),
    ],
    over: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2,...",
            help='Repeat with the patterns held, such as "frequency=2.4 GHz,2.5 GHz" or '
            '"power=0 dBm,10 dBm".',
        ),
    ] = None,
    intervals: Annotated[
        int | None, Option(help="Spend up to so many on each setting, for closer ranges.")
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
    stepping = Stepping(config, *_parse_over(over), simulate) if over else None
    if out is not None:
        check_unused(out)
    progress, measuring = progress_of_work("measure"), None

    def folder() -> Path:
        return out or claim_folder(RUNS_FOLDER, Path(config.source).stem, "measure")

    try:
        with prepared_bench(config, simulate) as bench:
            measuring = Measuring(settings, bench, intervals)
            if stepping is None:
                with bench, progress:
                    measuring.once(bench, folder())
                return
            stepping.check(bench)
        with progress:
            stepping.measure(measuring, folder)
    finally:
        if measuring is not None and (result := measuring.result) is not None:
            record = result.record and result.record.absolute()
            outcome |= measurement_to_json(dataclasses.replace(result, record=record))
            print_summary(result)


def _parse_over(over: list[str]) -> tuple[str, list[Any]]:
    if len(over) > 1:
        raise InputError("--over is given twice; step one key, and fix the other with --set")
    key, _, listed = (part.strip() for part in over[0].partition("="))
    texts = [text.strip() for text in listed.split(",")]
    if not all(texts) or not key.replace(".", "").replace("_", "").isalnum():
        raise InputError(
            f'--over {over[0]}: write it like --over "frequency=2.4 GHz,2.45 GHz,2.5 GHz" '
            'or --over "power=0 dBm,10 dBm"'
        )
    return key, [parse_sets([f"{key}={text}"])[key] for text in texts]
