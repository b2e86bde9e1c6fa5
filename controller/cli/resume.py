"""`bitbeam resume`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

from controller.cli.exits import reporting_errors, say
from controller.cli.flags import Json, Live, RunFolder, Sets
from controller.cli.replay import replay_with_progress
from controller.cli.run import execute
from controller.cli.saved_runs import bench_of, check_same_bench, retune_voids_setting
from controller.cli.summary import print_summary
from controller.cli.watching import live_page
from controller.record.reader import Record
from controller.record.result import result_to_json
from controller.record.writer import Recorder
from drivers.errors import InputError
from sim_devices.bench import prepared_bench

log = logging.getLogger("bitbeam")


def resume(run: RunFolder, sets: Sets = None, live: Live = False, as_json: Json = False) -> None:
    with reporting_errors(as_json) as outcome, live_page(live, f"resume {run}"):
        _resume(run, sets or [], outcome)


def _resume(folder: Path, sets: list[str], outcome: dict[str, Any]) -> None:
    recorder = Recorder(folder)
    try:
        record = recorder.past
        _check_resumable(record)
        if record.result is not None and record.status == "done":
            say(f"{folder} is complete; there is nothing to resume.")
            outcome |= result_to_json(record.result)
            print_summary(record.result)
            return
        past = replay_with_progress(record)
        if past.differs_from is not None:
            say(
                f"From interval {past.differs_from:,} on, this version would have asked for other "
                "probes. It has learned from the recorded ones, and goes on from there."
            )
        with prepared_bench(bench_of(record, sets), record.header["bench"]["twin"]) as bench:
            check_same_bench(record, bench)
            if len(record.rose) and retune_voids_setting(record, bench):
                log.warning(
                    "warning: opening retunes this transmitter, and a retune can shift the "
                    "phases between its antennas. If so, the earlier bits mislead: run afresh."
                )
            with bench:
                execute(bench, record.header["method"]["name"], past, recorder, outcome)
    finally:
        recorder.close()


def _check_resumable(record: Record) -> None:
    if record.kind != "run":
        raise InputError(
            f"{record.folder}: is a record of `{record.kind}`, and only a run can be resumed; "
            "give that command again"
        )
    if record.outcome.get("bits_are_void"):
        raise InputError(
            f"{record.folder}: its detector was inverted, late or stuck, so its bits would "
            "mislead the method; mend that, and start a new run"
        )
