"""Whether a run's gain is true, from a clean receiver to a swamped one."""

from __future__ import annotations

import argparse
import math
from typing import Any

import numpy as np

from tests.support.gain_trials import KINDS, trial


def row(name: str, trials: list[dict[str, Any]]) -> str:
    counts = [sum(t["outcome"] == o for t in trials) for o in ("figure", "bound", "none", "alarm")]
    ranged = [t for t in trials if t["outcome"] in ("figure", "bound")]
    spent = [t["intervals"] for t in trials if "intervals" in t]
    worst = max((t["error"] for t in ranged), default=math.nan)
    cells = [name, *counts, f"{sum(t['holds'] for t in ranged)} of {len(ranged)}", f"{worst:.2f}"]
    return "| " + " | ".join(map(str, [*cells, f"{np.median(spent):.0f}, {max(spent)}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--method", default="greedy")
    options = parser.parse_args()
    print(
        "| receiver | figures | bounds or wide ranges | nothing | false alarms "
        "| ranges that hold the truth | worst figure's error, dB | intervals: median, most |"
    )
    print("|---" * 8 + "|")
    for receiver, unit in (("bits", None), ("watts", "W")):
        trials = [
            trial(n, options.runs, options.first_seed + n, unit, options.method)
            for n in range(options.runs)
        ]
        for kind in KINDS:
            print(row(f"{receiver}, {kind}", [t for t in trials if t["kind"] == kind]))
        print(row(f"**{receiver}, all**", trials), flush=True)


if __name__ == "__main__":
    main()
