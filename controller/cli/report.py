"""`bitbeam report`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from controller.cli.exits import reporting_errors
from controller.report.writing import report_path, write_report


def report(
    runs: Annotated[
        list[Path],
        Argument(metavar="RUN...", help="One record's folder, or several; or a sweep's."),
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="An .html file; else report.html, in that folder or here."),
    ] = None,
    figures: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also save each figure there, as PDF, SVG and PNG."),
    ] = None,
) -> None:
    with reporting_errors():
        replaces = os.path.lexists(report_path(runs, out))
        path = write_report(runs, out, figures=figures)
        print(f"Report: {path}{' (it replaces an earlier one)' if replaces else ''}")
        if figures is not None:
            print(f"Figures: {figures}")
