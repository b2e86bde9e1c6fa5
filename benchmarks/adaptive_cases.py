"""`adaptive` in cases A to G: its share within each allowance, and where it stops by itself."""

from __future__ import annotations

import argparse
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods import create_method
from tests.support.adaptive_scenes import CASES, FIRST_SEED, Trial, ladder, reaches, save

# The median share, the intervals allowed for it, and the channels to judge it on.
TARGETS = {
    "A": (0.95, 85, 100),
    "B": (0.95, 655, 8),
    "C": (0.95, 130, 40),
    "D": (0.95, 64, 40),
    "E": (0.95, 200, 40),
    "F": (0.95, 355, 40),
    "G": (0.90, 1570, 5),
}
LEAST_FINAL_SHARE = 0.97


def measure(case: str, first_seed: int) -> dict[str, Any]:
    share, within, channels = TARGETS[case]
    marks = sorted({*ladder(within // 2, 4 * within, 1.04), within, 10**6})
    curves, lengths = [], []
    for seed in range(first_seed, first_seed + channels):
        trial = Trial(CASES[case], seed)
        method = create_method("adaptive", trial.capabilities, seed=seed)
        curves.append(list(trial.shares(method, marks)))
        lengths.append(method.intervals)
    tenth, median = np.percentile(np.array(curves)[:, marks.index(within)], [10, 50])
    final = np.median([curve[-1] for curve in curves])
    return {
        "reaches": reaches(marks[:-1], [curve[:-1] for curve in curves], share),
        "curve": dict(zip(marks[:-1], np.median(curves, axis=0).tolist(), strict=False)),
        "median": median,
        "tenth": tenth,
        "stops": np.median(lengths),
        "final": final,
        "met": bool(median >= share and final >= LEAST_FINAL_SHARE),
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
