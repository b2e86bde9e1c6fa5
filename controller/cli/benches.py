"""`bitbeam benches`."""

from __future__ import annotations

from controller.cli.exits import reporting_errors
from drivers.bench.shipped import shipped_setups
from drivers.files.text_files import read_toml


def benches() -> None:
    with reporting_errors():
        setups = shipped_setups()
        width = max(map(len, setups))
        for name, path in setups.items():
            print(f"{name:{width}}  {read_toml(path)['description']}")
