"""`adaptive` with `track=True` in case A: the power harvested, probing included."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods import create_method
from tests.support.adaptive_scenes import CASES, FIRST_SEED, NOISY, Scene, Trial, save

INTERVALS = 3000
MOVE_AT = 1000
RECOVERED = 0.90
WINDOW = 50  # intervals over which the harvested power must average RECOVERED
DRIFT = {"drift_correlation": 0.9, "drift_intervals": 500}


def harvested(scene: Scene, seed: int, move_at: int | None = None) -> np.ndarray:
    """The share of the present ideal that each interval delivered, from the very first."""
    trial = Trial(scene, seed)
    method = create_method("adaptive", trial.capabilities, seed=seed, track=True)
    drifting = "drift_correlation" in scene.simulation
    shares, ideal_w = [], trial.ideal_w()
    for interval in range(INTERVALS):
        trial.channel.drift()
        if interval == move_at:
            trial.channel.move()
        trial.look()
        # The ideal is costly, and drifts by well under 1% in ten intervals.
        if interval == move_at or (drifting and interval % 10 == 0):
            ideal_w = trial.ideal_w()
        probe = method.ask()
        shares.append(trial.received_w(probe) / ideal_w)
        method.tell(trial.compare(probe))
    return np.array(shares)


def recovery(scene: Scene, seed: int) -> float:
    """Intervals from a move to the end of the first window that averages RECOVERED."""
    after = harvested(scene, seed, MOVE_AT)[MOVE_AT:]
    good = np.convolve(after, np.ones(WINDOW) / WINDOW, "valid") >= RECOVERED
    return float(good.argmax() + WINDOW) if good.any() else INTERVALS - MOVE_AT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.channels)
    figures = {}
    print("detector | measure | median | tenth percentile | ninetieth")
    for detector, noise in (("clean", {}), ("noisy", NOISY)):
        still = replace(CASES["A"], simulation=noise)
        drifting = replace(still, simulation=noise | DRIFT)
        for name, values in {
            "still": [harvested(still, seed).mean() for seed in seeds],
            "drifting": [harvested(drifting, seed).mean() for seed in seeds],
            "recovery": [recovery(still, seed) for seed in seeds],
        }.items():
            median, low, high = np.percentile(values, [50, 10, 90])
            figures[f"{detector} {name}"] = median
            print(f"{detector} | {name} | {median:.3g} | {low:.3g} | {high:.3g}", flush=True)
    save("adaptive_tracking", figures)
    met = figures["clean still"] >= 0.93 and figures["clean drifting"] >= 0.75
    return 0 if met and figures["clean recovery"] <= 400 else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
