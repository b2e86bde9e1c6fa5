"""A run with faults beside the same run without."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from controller import load_record, run
from drivers import open_bench
from drivers.bench.config import load_bench
from tests.support.twins import TWINS, served


@dataclass
class Outcome:
    intervals: int
    injected: Counter[str]
    same: bool


def _changes(name: str) -> dict[str, object]:
    """Short deadlines only make lost replies cheap; the drivers are otherwise as shipped."""
    changes: dict[str, object] = TWINS[name][1] | {"settle": 0}
    for role, device in load_bench(*TWINS[name]).devices.items():
        if "timeout_s" in device.arguments:  # a sim device's is shared by five tries
            changes[f"{role}.timeout"] = "500 ms" if device.driver == "sim" else "100 ms"
        if "recover_from_reset" in device.arguments:  # or the first reset would end the run
            changes[f"{role}.recover_from_reset"] = True
    return changes


def soak_once(name: str, method: str, seed: int, budget: int, rate: float) -> Outcome:
    """Whether a run with faults takes the same bits, and ends the same, as one without."""
    setup, changes = TWINS[name][0], _changes(name) | {"simulation.seed": seed}
    records = []
    for fault_rate in (0.0, rate):
        with (
            TemporaryDirectory() as folder,
            served(Path(folder), setup, changes | {"simulation.fault_rate": fault_rate}) as twin,
        ):
            world, path = twin
            with open_bench(path) as bench:
                run(bench, method, seed, budget, out=Path(folder, "run"))
            records.append(load_record(Path(folder, "run")))
    clean, faulty = records
    same = (
        np.array_equal(clean.rose, faulty.rose)
        and np.array_equal(clean.result.beams, faulty.result.beams)
        and np.array_equal(clean.result.reflection, faulty.result.reflection)
        and np.allclose(world.elements, world.config.grouping.expand(clean.result.reflection))
    )
    injected = sum((faults.injected for faults in world.faults.values()), Counter())
    return Outcome(len(faulty.rose), injected, same)
