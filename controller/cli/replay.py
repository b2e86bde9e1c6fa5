"""`bitbeam replay`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from controller.cli.exits import reporting_errors
from controller.cli.flags import Json, RunFolder
from controller.cli.progress import ProgressLine
from controller.methods.base import Method, OpenMethod
from controller.record.reader import Record, load_record
from controller.record.replay import Replay, same_setting
from controller.record.replay import replay as replay_record
from drivers.errors import InputError
from drivers.json_arrays import pairs

_SHOW_EVERY_BITS = 100
_LEAST_SUPPORT = 0.7  # two readings of the same bits differ by less


def replay_with_progress(record: Record, whole: bool = False) -> Replay:
    """The method thinks as long as it did in the run, which after tracking can be minutes."""

    def show(method: Method) -> None:
        if (done := method.intervals) % _SHOW_EVERY_BITS == 0:
            progress.update("replaying", done, len(record.rose))

    with ProgressLine("intervals") as progress:
        return replay_record(record, show, whole)


def replay(run: RunFolder, as_json: Json = False) -> None:
    with reporting_errors(as_json) as outcome:
        _confirm(run, outcome)


def _confirm(folder: Path, outcome: dict[str, Any]) -> None:
    record = load_record(folder)
    if record.kind != "run":
        raise InputError(
            f"{folder} is a record of `{record.kind}`, in which no method learned anything; "
            f"`bitbeam report {folder}` shows it"
        )
    past, name = replay_with_progress(record, whole=True), record.header["method"]["name"]
    best, support = past.method.best(), None
    if past.differs_from is None:
        print(f"{name} asked for all {len(record.rose):,} recorded probes again.")
    else:
        print(
            f"The probes differ from interval {past.differs_from:,} on: the run was made by "
            f"another version or on another processor. {name} learned from the recorded probes."
        )
    if record.result is None or record.status != "done":
        print(f"The run is {record.status}; `bitbeam resume {folder}` goes on with it.")
    elif same_setting(best, record.result, record.capabilities.power_w):
        print(f"The result is confirmed: the {record.result.feedback} lead to the saved setting.")
    else:
        support = _support(past.method, record)
        print(
            f"The result is confirmed: by the bits, the saved setting delivers {support:.0%} of "
            "what the best that they support does."
        )
    outcome |= {
        "status": record.status,
        "method": name,
        "intervals": len(record.rose),
        "differs_from": past.differs_from,
        "support": support,
        "record": folder.absolute(),
        "beams": pairs(best.beams),
        "reflection": pairs(best.reflection),
    }


def _support(method: Method, record: Record) -> float:
    """Raises InputError unless the bits speak for the saved setting."""
    assert record.result is not None
    support = method.support(record.result) if isinstance(method, OpenMethod) else None
    if support is None or not support >= _LEAST_SUPPORT:
        found = "" if support is None else f" (by them it delivers {support:.0%} of their best)"
        raise InputError(
            f"{record.folder}: the recorded bits do not lead to the saved setting{found}; the "
            "record was edited, or made by another version (its log names the version)"
        )
    return min(support, 1.0)
