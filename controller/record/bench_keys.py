"""A record's bench file as it was used, overrides included."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from controller.record.layout import BENCH_FILE
from controller.record.reader import Record
from drivers.errors import InputError
from drivers.files.text_files import read_toml


def bench_keys(record: Record) -> dict[str, str]:
    """Values by dotted key. Empty if the file is lost, since the rest of a page needs none."""
    try:
        return dict(_flattened(read_toml(record.folder / BENCH_FILE)))
    except InputError:
        return {}


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, str):
            yield prefix + key, value
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False, default=str)
