"""`bitbeam new`."""

from __future__ import annotations

import shutil
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from controller.cli.exits import reporting_errors
from drivers.bench.schema import PLACEHOLDER
from drivers.bench.shipped import shipped_setups
from drivers.errors import InputError, suggest

_FIRMWARE = "firmware"


def new(
    setup: Annotated[
        str, Argument(help="A shipped setup, or 'firmware' for the sketches.")
    ] = "paper",
    file: Annotated[Path | None, Argument(help="Where to put it; else SETUP.toml.")] = None,
) -> None:
    with reporting_errors():
        _copy(setup, file)


def _copy(name: str, target: Path | None) -> None:
    setups = shipped_setups()
    if name not in (*setups, _FIRMWARE):
        raise InputError(
            f"'{name}' is not a shipped setup; {suggest(name, [*setups, _FIRMWARE])}\n"
            "  The setup comes first, then your file: bitbeam new paper my-lab.toml"
        )
    usual = Path(name if name == _FIRMWARE else f"{name}.toml")
    target = target / usual if target and target.is_dir() else target or usual
    if target.exists():
        raise InputError(f"{target}: exists already, and is never overwritten; name another")
    target.parent.mkdir(parents=True, exist_ok=True)
    if name == _FIRMWARE:
        source = str(files("drivers") / _FIRMWARE)
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__*"))
        print(f"Wrote {target}. Open each sketch in the Arduino IDE, and upload it.")
        return
    shutil.copyfile(setups[name], target)
    if PLACEHOLDER in target.read_text(encoding="utf-8"):
        print(f"Wrote {target}. Replace each {PLACEHOLDER}, then: bitbeam check {target}")
    else:
        print(f"Wrote {target}. Edit it, then: bitbeam run {target}")
