"""`bitbeam reproduce`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.cli.exits import reporting_errors
from controller.cli.progress import ProgressLine
from controller.studies.paper import output, plan
from drivers.errors import InputError
from drivers.files.whole_files import make_folder, write_whole


def reproduce(
    quick: Annotated[
        bool, Option("--quick", help="Fewer channels and settings, in about a minute.")
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where to put it.")] = Path("reproduction"),
) -> None:
    with reporting_errors():
        reproduce_paper(quick, out)


def reproduce_paper(quick: bool, folder: Path) -> None:
    make_folder(folder)
    for name in output.FILE_NAMES:
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder}: already holds {name}, and nothing is overwritten; "
                "choose another folder with --out, or delete this one"
            )
    with ProgressLine("runs") as progress:
        tables = plan.measure_figures(
            plan.QUICK if quick else plan.FULL,
            lambda done, total: progress.update("reproduce", done, total),
        )
    findings = output.judge(tables)
    for name, content in output.make_files(tables, findings, quick).items():
        write_whole(folder / name, content)
    for claim, _, weakest in findings:
        print(f"{weakest.verdict:>13}  figure {claim.figure}: {claim.statement}")
    if quick:
        print("\nThis was the quick version; take the verdicts from a run without --quick.")
    print(f"\nPage: {folder / output.PAGE}")
