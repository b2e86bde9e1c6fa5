"""`adaptive` in cases A to G: its share within each allowance, and where it stops by itself."""

from __future__ import annotations

import argparse
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.adaptive_scenes import CASES, FIRST_SEED, Trial, ladder, reaches, save
from controller.methods import create_method

# The median share, the intervals allowed for it, and the channels to judge it on.
TARGETS = {
    "A": (0.95, 110, 100),
    "B": (0.95, 700, 12),
    "C": (0.95, 250, 100),
    "D": (0.95, 200, 100),
    "E": (0.95, 260, 100),
    "F": (0.95, 480, 100),
    "G": (0.90, 2000, 12),
}
LEAST_TENTH_PERCENTILE = 0.80


def measure(case: str, first_seed: int) -> dict[str, Any]:
    share, within, channels = TARGETS[case]
    marks = sorted({*ladder(within // 5, within, 1.03), within, 10**6})
    curves, lengths = [], []
    for seed in range(first_seed, first_seed + channels):
        trial = Trial(CASES[case], seed)
        method = create_method("adaptive", trial.capabilities, seed=seed)
        curves.append(list(trial.shares(method, marks)))
        lengths.append(method.intervals)
    tenth, median = np.percentile(np.array(curves)[:, marks.index(within)], [10, 50])
    return {
        "reaches": reaches(marks[:-1], [curve[:-1] for curve in curves], share),
        "median": median,
        "tenth": tenth,
        "stops": np.median(lengths),
        "final": np.median([curve[-1] for curve in curves]),
        "met": bool(median >= share and tenth >= LEAST_TENTH_PERCENTILE),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="".join(TARGETS))
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    print("case | share | reached at | allowed | median there | tenth | stops at | median then")
    results = {}
    for case in arguments.cases:
        results[case] = figures = measure(case, arguments.first_seed)
        share, within, _ = TARGETS[case]
        print(
            f"{case} | {share:.2f} | {figures['reaches'] or 'not yet'} | {within} | "
            f"{figures['median']:.3f} | {figures['tenth']:.3f} | {figures['stops']:.0f} | "
            f"{figures['final']:.3f}{'' if figures['met'] else ' | MISSED'}",
            flush=True,
        )
    save("adaptive_cases", results)
    return 0 if all(figures["met"] for figures in results.values()) else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
