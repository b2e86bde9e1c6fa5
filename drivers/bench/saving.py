"""Writes a bench as a file that stands alone, with copies of the files that it names."""

from __future__ import annotations

import re
import shutil
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomli_w

from drivers.bench.changes import Changes, with_changes
from drivers.bench.config import BenchConfig
from drivers.bench.schema import FORMAT
from drivers.errors import InputError

_NOT_UNICODE = re.compile("[\ud800-\udfff]")  # how Python holds a name's bytes that are not UTF-8


def save_bench(config: BenchConfig, path: Path, changes: Changes) -> None:
    """Never overwrites `path`."""
    names = {
        key: _NOT_UNICODE.sub("_", f"{path.stem}.{'.'.join(key)}{source.suffix}")
        for key, source in config.reader.files.items()
        if source.is_file()
    }
    tables = with_changes({"format": FORMAT, **config.tables}, {})
    for (*parents, last), name in names.items():
        holder: Any = reduce(getitem, parents, tables)
        holder[int(last) if isinstance(holder, list) else last] = name
    tables = with_changes(tables, changes)
    text = tomli_w.dumps(tables)
    for line in filter(_NOT_UNICODE.search, text.splitlines()):
        raise InputError(
            f"{config.source}: {line.strip()!a} is not UTF-8, so a bench file cannot hold it; "
            "retype it, or rename the file that it names"
        )
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    for key, name in names.items():
        shutil.copyfile(config.reader.files[key], path.with_name(name))
