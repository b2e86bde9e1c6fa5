"""Each shipped lab setup on its twin in a room: what a run reaches, and how long it takes."""

from __future__ import annotations

import math
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.scenes import FIRST_SEED
from benchmarks.tables import markdown, parts_from_arguments
from controller import Record, load_record, run
from controller.methods.base import Probe
from controller.procedures.loop import Loop
from drivers.bench.config import BenchConfig
from sim_devices import simulate
from tests.support.twins import IN_A_ROOM, LAB_SETUPS

BYTE_S = 10 / 115200
PACED_INTERVALS, PANEL_INTERVALS = 100, 40
COMPARISON_BYTES = {"serial-comparator": 19, "line-meter": 5}  # a request and a short number


def _unavoidable_s(config: BenchConfig, record: Record) -> float:
    """From the record and the protocols' sizes at 115200 baud, not from what the drivers sent.

    Each changed pattern once, one check of the board and one comparison an interval, the
    integration, and the settling after each change. Panels written side by side count as one.
    """
    if not config.has_surface:
        write_bytes, check_bytes = 0, 0
    elif config.devices["surface"].driver == "opensource-ris":
        write_bytes, check_bytes = 72, 77
    else:
        pattern_bytes = math.ceil(config.grouping.elements * math.log2(len(config.states)) / 8)
        write_bytes, check_bytes = 18 + 2 * pattern_bytes, 18
    check_bytes += COMPARISON_BYTES.get(config.devices["receiver"].driver, 0)
    new_pattern = np.diff(record.patterns[:], axis=0, prepend=np.nan).any(axis=1)
    new_beams = np.diff(record.beams, axis=0, prepend=np.nan).any(axis=(1, 2))
    return (
        BYTE_S * (write_bytes * new_pattern.sum() + check_bytes * len(record.rose))
        + config.interval_s * len(record.rose)
        + config.settle_s * (new_pattern | new_beams).sum()
    )


def _paced(setup: str) -> str:
    with (
        TemporaryDirectory() as folder,
        simulate(setup, IN_A_ROOM | {"simulation.realtime": True}) as bench,
    ):
        run(bench, budget=PACED_INTERVALS, out=Path(folder, "run"))
        record = load_record(Path(folder, "run"))
        floor_s = _unavoidable_s(bench.config, record)
    return f"{record.time_s[-1] / floor_s:.1f} × {1e3 * floor_s / len(record.rose):.0f} ms"


def _row(setup: str, rooms: int) -> list[str]:
    shares, intervals = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + rooms):
        with simulate(setup, IN_A_ROOM | {"simulation.seed": seed}) as bench:
            result = run(bench)
        shares.append(result.simulation["harvested_w"] / result.simulation["ideal_w"])
        intervals.append(result.intervals)
    cells = [f"{np.median(shares):.3f}", f"{min(shares):.3f}", f"{np.median(intervals):.0f}"]
    return [f"`{setup}`", *cells, _paced(setup)]


def setups(rooms: int = 5) -> None:
    header = ["setup", "median share", "worst", "intervals", "a paced interval"]
    markdown(header, (_row(setup, rooms) for setup in LAB_SETUPS))


def _panels(driver: str, side: int) -> dict[str, object]:
    """`side` x `side` panels of 16 x 16 elements, in 64 groups."""
    surface = {"driver": driver, "port": [["FILL-IN"] * side] * side, "groups": 64}
    surface |= {"rows": 16 * side, "columns": 16 * side}
    return {"frequency": "5.53 GHz", "surface": surface, "simulation.realtime": True}


def _times_s(bench, loop: Loop, rng: np.random.Generator) -> list[float]:
    fits, times_s = bench.capabilities, []
    beams = np.sqrt(fits.power_w) * np.eye(fits.antennas, 1, dtype=complex)
    for _ in range(PANEL_INTERVALS):
        probe = Probe(beams, rng.choice(fits.states, fits.groups))
        started = time.perf_counter()
        loop.interval(probe)
        times_s.append(time.perf_counter() - started)
    loop.off()
    return times_s


def panels(rounds: int = 3) -> None:
    rng = np.random.default_rng(1)

    def row(driver: str) -> list[str]:
        with (
            simulate("paper", _panels(driver, 1)) as one,
            simulate("paper", _panels(driver, 2)) as four,
        ):
            pairs = [(bench, Loop(bench)) for bench in (one, four)]
            # In turns, so that both meet the same load.
            times_s = [[_times_s(*pair, rng) for pair in pairs] for _ in range(rounds)]
        one_s, four_s = np.mean(times_s, axis=(0, 2))
        return [f"`{driver}`", f"{one_s * 1e3:.0f} ms", f"{four_s / one_s:.2f} times that"]

    markdown(["driver", "one panel", "four"], map(row, ("opensource-ris", "pin-register")))


if __name__ == "__main__":
    parts_from_arguments(__doc__, setups, panels)
