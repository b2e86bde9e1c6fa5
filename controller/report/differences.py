"""How several records' bench files differ."""

from __future__ import annotations

from collections.abc import Sequence

from controller.description.parts import Row
from controller.description.words import UNKNOWN
from controller.record.bench_keys import bench_keys
from controller.record.reader import Record


def differences(records: Sequence[Record]) -> list[Row]:
    """A row for each key that differs, with a column for each run whose file could be read."""
    benches = {f"Run {n}": keys for n, keys in enumerate(map(bench_keys, records), start=1) if keys}
    return [
        {"Key": key} | {run: keys.get(key, UNKNOWN) for run, keys in benches.items()}
        for key in sorted({key for keys in benches.values() for key in keys} - {"description"})
        if len({keys.get(key) for keys in benches.values()}) > 1
    ]
