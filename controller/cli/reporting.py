"""`bitbeam report`."""

from __future__ import annotations

import os
from pathlib import Path

from controller.record.reader import load_record
from controller.report.files import make_folder, write_whole
from controller.report.runs import runs_page
from drivers.errors import InputError

_NAME = "report.html"
_SIGNATURE = b'<meta name="generator" content="bitbeam report">'


def write_report(folders: list[Path], out: Path | None) -> None:
    records = [load_record(folder) for folder in folders]
    path = out or (records[0].folder if len(records) == 1 else Path()) / _NAME
    if path.is_dir():
        path /= _NAME
    replaces = os.path.lexists(path)
    if replaces and not _is_report(path):
        raise InputError(f"{path}: exists, and is not a report; name another file with --out")
    make_folder(path.parent)
    write_whole(path, runs_page(records))
    print(f"Report: {path}{' (it replaces an earlier one)' if replaces else ''}")


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE in file.read(200)
