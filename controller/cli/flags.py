"""Arguments and flags that several commands take."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

BenchName = Annotated[str, Argument(metavar="BENCH", help="A bench file, or a shipped setup.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="TABLE.KEY=VALUE", help="Replace a key of the bench file."),
]
Json = Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")]
Simulate = Annotated[bool, Option("--simulate", help="Use stand-ins in place of the equipment.")]
Live = Annotated[bool, Option("--live", help="Watch it, and stop it, on a page in the browser.")]
