"""`bitbeam resume`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from controller.cli.ending import summary_at_the_end
from controller.cli.exits import reporting_errors, say
from controller.cli.flags import Json, Live, RunFolder, Sets
from controller.cli.overrides import parse_sets
from controller.cli.progress import progress_of_work
from controller.cli.replay import replay_with_progress
from controller.cli.summary import print_summary
from controller.cli.watching import live_page
from controller.procedures.runner import Run
from controller.record.layout import Extent, Recipe
from controller.record.measurement import measurement_to_json
from controller.record.reader import Record
from controller.record.result import Result, result_to_json
from controller.record.saved_bench import bench_of, check_same_bench, retune_voids_setting
from controller.record.writer import Recorder
from controller.studies import measure_over
from drivers.bench.config import Changes
from drivers.errors import InputError
from drivers.notes import note
from sim_devices.bench import prepared_bench

_LEAST_TIME_S = 1e-3


def resume(run: RunFolder, sets: Sets = None, live: Live = False, as_json: Json = False) -> None:
    with reporting_errors(as_json) as outcome, live_page(live, f"resume {run}"):
        _resume(run, parse_sets(sets or []), outcome)


def _resume(folder: Path, changes: Changes, outcome: dict[str, Any]) -> None:
    recorder = Recorder(folder)
    try:
        record = recorder.past
        _check_resumable(record)
        if record.status == "done" and (found := record.result or record.measurement):
            say(f"{folder} is complete; there is nothing to resume.")
            outcome |= (
                result_to_json(found) if isinstance(found, Result) else measurement_to_json(found)
            )
            print_summary(found)
            return
        if record.kind == "measure":
            with summary_at_the_end(outcome), progress_of_work("measure"):
                measure_over.resume(recorder, changes, None)
            return
        past = replay_with_progress(record)
        if past.differs_from is not None:
            say(
                f"From interval {past.differs_from:,} on, this version would have asked for other "
                "probes. It has learned from the recorded ones, and goes on from there."
            )
        with prepared_bench(bench_of(record, changes), record.header["bench"]["twin"]) as bench:
            check_same_bench(record, bench)
            if len(record.rose) and retune_voids_setting(record, bench):
                note(
                    "opening retunes this transmitter, and a retune can shift the "
                    "phases between its antennas. If so, the earlier bits mislead: run afresh."
                )
            recipe = Recipe(**record.header["method"])
            with bench, summary_at_the_end(outcome), progress_of_work(recipe.name):
                Run(bench, recipe, past, recorder, _what_is_left(record)).execute()
    finally:
        recorder.close()


def _what_is_left(record: Record) -> Extent:
    extent = Extent(**record.header.get("extent", {}))
    if extent.duration_s is None:
        return extent
    left_s = extent.duration_s - record.time_s.max(initial=0)
    return dataclasses.replace(extent, duration_s=max(left_s, _LEAST_TIME_S))


def _check_resumable(record: Record) -> None:
    if record.kind != "run" and "over" not in record.header:
        raise InputError(
            f"{record.folder}: is a record of `{record.kind}`, and only a run can be resumed, or a "
            "`measure --over` from version 0.3 on; give that command again"
        )
    if record.outcome.get("bits_are_void"):
        raise InputError(
            f"{record.folder}: its detector was inverted, late or stuck, so its bits would "
            "mislead the method; fix that, and start a new run"
        )
