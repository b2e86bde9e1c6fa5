"""`adaptive`'s own time an interval on one core, beside a bare matrix-vector product."""

from __future__ import annotations

import sys
import time
import timeit

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from controller.methods import create_method
from tests.support.adaptive_scenes import CASES, FIRST_SEED, Scene, Trial, save

# The scene, the intervals to time, the channels, and the milliseconds allowed an interval.
RUNS = {
    "A": (CASES["A"], 110, 21, 1.0),
    "B": (CASES["B"], 700, 3, 5.0),
    "G": (CASES["G"], 2000, 3, 5.0),
    "1,024 groups, 4 antennas": (Scene(1024, 4), 6000, 1, 20.0),
}
MOST_MB = 500
MOST_REFERENCE_SIZE = 2048


def product_ms(size: int) -> float:
    """One product with a full covariance of this many real unknowns."""
    matrix, vector = np.random.default_rng(0).random((size, size)), np.ones(size)
    return min(timeit.repeat(lambda: matrix @ vector, number=20, repeat=10)) / 20 * 1e3


def measure(scene: Scene, intervals: int, seed: int) -> dict[str, float]:
    trial = Trial(scene, seed)
    method = create_method("adaptive", trial.capabilities, seed=seed, budget=intervals)
    process, own_s, most_bytes = psutil.Process(), 0.0, 0
    while (probe := method.ask()) is not None:
        rose = trial.compare(probe)
        started = time.perf_counter()
        method.tell(rose)  # this also works out the next probe
        own_s += time.perf_counter() - started
        most_bytes = max(most_bytes, process.memory_info().rss)
    size = min(2 * scene.groups * scene.antennas, MOST_REFERENCE_SIZE)
    return {
        "ms": own_s / method.intervals * 1e3,
        "size": size,
        "product_ms": product_ms(size),
        "mb": most_bytes / 1e6,
        "intervals": method.intervals,
        "share": trial.share(method.best()),
    }


def main() -> int:
    print("case | ms an interval | allowed | products | of size | MB | share | after")
    results, met = {}, True
    for label, (scene, intervals, channels, allowed_ms) in RUNS.items():
        runs = [measure(scene, intervals, FIRST_SEED + number) for number in range(channels)]
        results[label] = figures = {key: np.median([run[key] for run in runs]) for key in runs[0]}
        within = figures["ms"] <= allowed_ms and figures["mb"] <= MOST_MB
        met &= within
        print(
            f"{label} | {figures['ms']:.2f} | {allowed_ms:g} | "
            f"{figures['ms'] / figures['product_ms']:.0f} | {figures['size']:.0f} | "
            f"{figures['mb']:.0f} | {figures['share']:.2f} | {figures['intervals']:.0f}"
            f"{'' if within else ' | MISSED'}",
            flush=True,
        )
    save("adaptive_speed", results)
    return 0 if met else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
