"""Writes a report's page, and its figures as files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from controller.record.reader import Record, load_record, run_folder
from controller.record.sweep import is_sweep, read_sweep
from controller.report.pages import Page
from controller.report.runs import records_page
from controller.report.sweeps import sweep_page
from drivers.errors import InputError
from drivers.files.whole_files import make_folder, write_whole

_NAME = "report.html"
_SIGNATURE = b'<meta name="generator" content="bitbeam report">'
Place = str | os.PathLike[str]


def write_report(
    runs: Record | Place | Sequence[Record | Place],
    out: Place | None = None,
    *,
    figures: Place | None = None,
) -> Path:
    """Show a record, or compare several, on one HTML page that needs no other file.

    Args:
        runs: A record or its folder, or several. Or the folder of one sweep.
        out: The page, ending in .html. It may replace an earlier report, but no other file. By
            default it is `report.html`: in the record's folder, or in the current one for several.
        figures: A new or empty folder, in which each figure is also saved as PDF, SVG and PNG.

    Returns:
        The page's path.

    Raises:
        InputError: If a record cannot be read, or a file is in the way or cannot be written.
    """
    several = [runs] if isinstance(runs, Record | str | os.PathLike) else list(runs)
    if not several:
        raise InputError("a report needs at least one record")
    path = report_path(several, out)
    if path.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(
            f"{path}: a report is an HTML page, so give --out a name that ends in .html. "
            "For PDF, print the page from a browser, or save its figures with --figures FOLDER"
        )
    report = _report_of(several)
    if os.path.lexists(path) and not _is_report(path):
        raise InputError(f"{path}: exists, and is not a report; name another file with --out")
    make_folder(path.parent)
    if figures is not None:
        make_folder(Path(figures), "--figures")
        if any(Path(figures).iterdir()):
            raise InputError(f"{figures}: is not empty; name a new folder with --figures")
    write_whole(path, report.html())
    if figures is not None:
        for name, content in report.figure_files().items():
            write_whole(Path(figures, name), content, "--figures")
    return path


def report_path(runs: Sequence[Record | Place], out: Place | None) -> Path:
    """Where the page goes."""
    home = runs[0].folder if isinstance(runs[0], Record) else run_folder(Path(runs[0]))
    path = Path(out) if out else home if len(runs) == 1 else Path()
    return path / _NAME if os.path.isdir(path) else path  # noqa: PTH112 - Path raises if overlong


def _report_of(runs: Sequence[Record | Place]) -> Page:
    folders = [Path(run) for run in runs if not isinstance(run, Record)]
    if sweeps := [f for f in folders if is_sweep(f)]:
        if len(runs) > 1:
            raise InputError(
                f"{sweeps[0]}: is a sweep, which has a report of its own; name it alone"
            )
        return sweep_page(read_sweep(sweeps[0]))
    return records_page([run if isinstance(run, Record) else load_record(run) for run in runs])


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE in file.read(200)
