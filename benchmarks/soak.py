"""A fault in 1% of exchanges over every twin: each run must end as its fault-free twin does."""

from __future__ import annotations

import argparse
import itertools
import sys
from collections import Counter

from joblib import Parallel, delayed

from benchmarks.tables import markdown
from tests.support.soak import Outcome, soak_once
from tests.support.twins import TWINS

METHODS = ["adaptive", "dbf", "greedy"]
BUDGET = 300
BUDGET_IN_REAL_TIME = 100  # for a meter that prints at its own pace


def _attempt(setup: str, method: str, seed: int) -> Outcome:
    budget = BUDGET_IN_REAL_TIME if setup == "free-running-meter" else BUDGET
    try:
        outcome = soak_once(setup, method, seed, budget, rate=0.01)
    except Exception as error:
        print(f"{setup}, {method}, seed {seed}: stopped: {error}", flush=True)
        return Outcome(0, Counter(), same=False)
    if not outcome.same:
        print(f"{setup}, {method}, seed {seed}: ended differently", flush=True)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--intervals", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=3, help="runs mostly wait, so above the cores")
    parser.add_argument("setups", nargs="*", default=list(TWINS))
    arguments = parser.parse_args()
    outcomes: list[Outcome] = []
    with Parallel(arguments.jobs) as parallel:
        for seed in itertools.count(1):
            cells = itertools.product(arguments.setups, METHODS)
            outcomes += parallel(delayed(_attempt)(*cell, seed) for cell in cells)
            intervals = sum(outcome.intervals for outcome in outcomes)
            print(f"{intervals:,} intervals", file=sys.stderr, flush=True)
            if not 0 < intervals < arguments.intervals:
                break
    injected = sum((outcome.injected for outcome in outcomes), Counter())
    same = sum(outcome.same for outcome in outcomes)
    header = ["intervals", "faults", "kinds", "runs", "end as they do with no fault"]
    markdown(
        header, [[f"{intervals:,}", f"{injected.total():,}", len(injected), len(outcomes), same]]
    )
    sys.exit(same != len(outcomes))


if __name__ == "__main__":
    main()
