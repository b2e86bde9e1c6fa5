"""Writes a bench as a file that stands alone, with copies of the files that it names."""

from __future__ import annotations

import shutil
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomli_w

from drivers.bench.changes import Changes, with_changes
from drivers.bench.config import BenchConfig
from drivers.bench.schema import FORMAT


def save_bench(config: BenchConfig, path: Path, changes: Changes) -> None:
    """Never overwrites `path`."""
    names = {
        key: f"{path.stem}.{'.'.join(key)}{source.suffix}"
        for key, source in config.reader.files.items()
        if source.is_file()
    }
    tables = with_changes({"format": FORMAT, **config.tables}, {})
    for (*parents, last), name in names.items():
        holder: Any = reduce(getitem, parents, tables)
        holder[int(last) if isinstance(holder, list) else last] = name
    tables = with_changes(tables, changes)
    text = tomli_w.dumps(tables)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    for key, name in names.items():
        shutil.copyfile(config.reader.files[key], path.with_name(name))
