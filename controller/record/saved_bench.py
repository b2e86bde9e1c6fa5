"""Getting back to a record's bench."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from controller.record.layout import BENCH_FILE
from controller.record.reader import Record
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig, Changes, load_bench
from drivers.errors import InputError
from drivers.loading.lab_code import make_importable
from drivers.notes import note


def bench_of(record: Record, changes: Changes) -> BenchConfig:
    """The record's own copy of its bench, so that later edits of the original do not matter."""
    for key in changes:
        if key.partition(".")[0] == "method":
            raise InputError(f"--set {key}: a recorded run's method is fixed; start a new run")
    if _lacks_its_own_power(record) and "transmitter.power" not in changes:
        raise InputError(
            f"{record.folder}: holds the first value of its --over as the bench's power, which may "
            'be more than the bench allows; state the power: --set "transmitter.power=10 dBm"'
        )
    make_importable(Path(record.header["bench"]["folder"]))
    try:
        return load_bench(record.folder / BENCH_FILE, changes)
    except InputError as refusal:
        if (config := _with_recorded_states(record, changes)) is None:
            raise
        note(f"using the states in the record, since its file of them is refused: {refusal}")
        return config


def _with_recorded_states(record: Record, changes: Changes) -> BenchConfig | None:
    """An earlier release read some files of states that are now refused as ambiguous."""
    states = record.capabilities.states
    if states is None or any(key.startswith(("frequency", "surface.states")) for key in changes):
        return None
    recorded = {"surface.states": [[state.real, state.imag] for state in states]}
    try:
        return load_bench(record.folder / BENCH_FILE, {**changes, **recorded})
    except InputError:
        return None


def _lacks_its_own_power(record: Record) -> bool:
    """As bitbeam 0.2 recorded `measure --over power`. A killed one does not say what it stepped."""
    if record.kind != "measure" or "over" in record.header:
        return False
    labels = [str(event.get("label")) for event in record.events if event["event"] == "point"]
    return any(label.endswith(("W", "dBm")) for label in labels)


def check_same_bench(record: Record, bench: Bench) -> None:
    if differences := bench_differences(record, bench):
        raise InputError(
            f"{record.folder}: the bench now differs from the run's in {', '.join(differences)}; "
            "undo that change, or start a new run"
        )


def bench_differences(record: Record, bench: Bench) -> list[str]:
    then = record.header["bench"]
    differences = [
        name
        for name in ("antennas", "groups", "power_w", "off_state", "static_path")
        if getattr(bench.capabilities, name) != getattr(record.capabilities, name)
    ]
    grouping = bench.config.grouping
    if (grouping.rows, grouping.columns) != (then["rows"], then["columns"]):
        differences.append(
            f"the surface's shape ({grouping.rows} x {grouping.columns}, "
            f"not {then['rows']} x {then['columns']})"
        )
    elif grouping.labels.tolist() != then["element_groups"]:
        differences.append("grouping")
    states, recorded = (np.array(c.states or ()) for c in (bench.capabilities, record.capabilities))
    if states.shape != recorded.shape or not np.allclose(states, recorded, rtol=0, atol=1e-9):
        differences.append("states")
    return differences


def retune_voids_setting(record: Record, bench: Bench) -> bool:
    if bench.config.frequency_hz != record.header["bench"]["frequency_hz"]:
        return True
    return record.capabilities.antennas > 1 and not bench.transmitter.keeps_phase
