"""`bitbeam sim`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.cli.exits import reporting_errors
from controller.cli.flags import BenchName, Sets
from controller.cli.overrides import parse_sets
from drivers.bench.config import load_bench
from drivers.bench.saving import save_bench
from drivers.errors import InputError
from sim_devices.server import Simulator, fixed_addresses


def sim(
    bench: BenchName,
    sets: Sets = None,
    write: Annotated[
        Path | None, Option(metavar="FILE", help="Write a new bench file that points here.")
    ] = None,
    allow_remote: Annotated[
        bool, Option("--allow-remote", help="Allow addresses that other machines can reach.")
    ] = False,
) -> None:
    with reporting_errors():
        _serve(bench, sets or [], write, allow_remote)


def _serve(bench_name: str, sets: list[str], write: Path | None, allow_remote: bool) -> None:
    config = load_bench(bench_name, parse_sets(sets))
    addresses = fixed_addresses(config, allow_remote)
    if write is not None and write.exists():
        raise InputError(f"{write}: exists already, and is never overwritten; choose another name")
    with Simulator(config, twin=True, addresses=addresses) as simulator:
        if write is not None:
            save_bench(config, write, simulator.changes)
        for key, value in simulator.changes.items():
            if value is not None:
                print(f"{key} = {value!r}")
        how = f"bitbeam run {write}" if write else "put these keys into the bench file"
        print(f"Serving until stopped (Ctrl-C). To use it: {how}", flush=True)
        while True:
            time.sleep(0.2)
