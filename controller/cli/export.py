"""`bitbeam export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from controller.cli.exits import reporting_errors
from controller.cli.flags import RunFolder
from controller.export.writing import export_record


def export(
    run: RunFolder,
    to: Annotated[Path, Option(metavar="FILE", help="A .mat, .npz or .csv file.")],
    replace: Annotated[bool, Option("--replace", help="Replace files that exist.")] = False,
) -> None:
    with reporting_errors():
        for file in export_record(run, to, replace=replace):
            print(f"Exported: {file}")
