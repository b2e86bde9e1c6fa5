"""Arguments and flags that several commands take."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from drivers.errors import InputError, naming
from drivers.files.units import parse_quantity

BenchName = Annotated[str, Argument(metavar="BENCH", help="A bench file, or a shipped setup.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="TABLE.KEY=VALUE", help="Replace a key of the bench file."),
]
Json = Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")]
Simulate = Annotated[bool, Option("--simulate", help="Use stand-ins in place of the equipment.")]
Live = Annotated[bool, Option("--live", help="Watch it, and stop it, on a page in the browser.")]
TimeLimit = Annotated[
    str | None, Option("--for", metavar="TIME", help='The longest time on air, such as "30 s".')
]


def seconds_of(time_limit: str | None) -> float | None:
    if time_limit is None:
        return None
    with naming("--for"):
        seconds = parse_quantity(time_limit, "s")
        if seconds <= 0:
            raise InputError(f"'{time_limit}' is not a positive time; write it like \"30 s\"")
    return seconds
