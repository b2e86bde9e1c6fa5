"""`adaptive` off the paper's model, left to stop by itself, beside `greedy`."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods import create_method
from tests.support.adaptive_scenes import (
    FIRST_SEED,
    NOISY,
    ONE_BIT,
    TWO_BIT,
    Scene,
    Trial,
    ladder,
    reaches,
    save,
)

SHARE = 0.95
MOST_INTERVALS = 5000
BAD_ENDING, MOST_BAD_ENDINGS = 0.8, 0.01
LEAST_FINAL_SHARE = 0.90
MOST_OVER_GREEDY = 1.5
# OpenSourceRIS at 5.15 GHz, where its two states are least like 1 and -1.
UNEVEN = (0.813 * np.exp(-1j * np.radians(58)), 0.575 * np.exp(1j * np.radians(47)))
OVER = f"over {MOST_INTERVALS:,}"
SIGHT = {"rician_factor": 100.0}
SCENES = {
    "line of sight": Scene(16, 4, simulation=SIGHT),
    "line of sight, 1-bit": Scene(64, 1, ONE_BIT, SIGHT),
    "half the elements dead": Scene(64, 1, ONE_BIT, {"dead_elements": 0.5}),
    "half the elements dead, 2-bit": Scene(64, 1, TWO_BIT, {"dead_elements": 0.5}),
    "two antennas dead": Scene(8, 4, dead_antennas=2),
    "static path declared, but absent": Scene(8, 4, static=0.0),
    "static path twice the surface": Scene(8, 4, static=2.0),
    "strong static path, 1-bit": Scene(32, 4, ONE_BIT, static=2.0),
    "strong static path, 1-bit, one antenna": Scene(64, 1, ONE_BIT, static=2.0),
    "strong static path, 2-bit, one antenna": Scene(32, 1, TWO_BIT, static=2.0),
    "static path ten times the surface": Scene(16, 2, TWO_BIT, static=10.0),
    "weak channel, 1 µW": Scene(8, 4, None, {"reference_gain_db": -80}, bench={"power_w": 1e-6}),
    "noise floor at 2% of the ideal": Scene(8, 4, of_ideal={"noise_floor_w": 0.02}),
    "noise floor, 1-bit": Scene(64, 1, ONE_BIT, of_ideal={"noise_floor_w": 0.02}),
    "saturation at 10% of the ideal": Scene(8, 4, of_ideal={"saturation_w": 0.1}),
    "saturation, noisy": Scene(8, 4, None, NOISY, {"saturation_w": 0.1}),
    "converter steps of 3% of the ideal": Scene(8, 4, of_ideal={"adc_step_w": 0.03}),
    "converter steps of 1%, 1-bit": Scene(64, 1, ONE_BIT, of_ideal={"adc_step_w": 0.01}),
    "uneven states": Scene(16, 1, UNEVEN, static=0.3),
    "uneven states, noisy": Scene(64, 1, UNEVEN, NOISY, static=0.3),
    "1-bit with an off state": Scene(16, 2, ONE_BIT, bench={"off_state": True}),
    "1-bit, four antennas": Scene(64, 4, ONE_BIT, static=0.2),
    "2-bit, two antennas": Scene(32, 2, TWO_BIT, static=0.2),
    "one antenna, any phase": Scene(16, 1),
    "one group": Scene(1, 4, static=1.0),
    "two groups": Scene(2, 2, ONE_BIT),
}


def _is_noisy(scene: Scene) -> bool:
    return "reading_noise" in scene.simulation or "noise_floor_w" in scene.of_ideal


def measure(scene: Scene, seeds: range) -> dict[str, Any]:
    marks = ladder(4, MOST_INTERVALS, 1.1)
    figures: dict[str, Any] = {}
    for name in ("greedy", "adaptive"):
        curves, lengths = [], []
        for seed in seeds:
            # Under noise a held peak is a lucky reading, so `greedy` does better without it.
            plain = replace(scene, bench=scene.bench | {"peak_hold": not _is_noisy(scene)})
            trial = Trial(plain if name == "greedy" else scene, seed)
            method = create_method(name, trial.capabilities, seed=seed)
            curves.append(list(trial.shares(method, marks)))
            lengths.append(method.intervals)
        finals = [curve[-1] for curve in curves]
        figures[name] = {
            "reaches": reaches(marks, curves, SHARE),
            "stops": float(np.median(lengths)),
            "median": float(np.median(finals)),
            "worst": min(finals),
            "bad": sum(final < BAD_ENDING for final in finals),
        }
    ours, theirs = figures["adaptive"]["reaches"], figures["greedy"]["reaches"]
    in_time = theirs is None or (ours is not None and ours <= MOST_OVER_GREEDY * theirs)
    sure = not _is_noisy(scene) or figures["adaptive"]["bad"] <= MOST_BAD_ENDINGS * len(seeds)
    return figures | {
        "met": in_time and sure and figures["adaptive"]["median"] >= LEAST_FINAL_SHARE
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help="words in their names")
    parser.add_argument("--channels", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.channels)
    print("scene | groups, antennas | to 0.95 | greedy | stops at | median | worst | under 0.8")
    results = {}
    for label, scene in SCENES.items():
        if arguments.scenes and not any(word in label for word in arguments.scenes):
            continue
        results[label] = figures = measure(scene, seeds)
        ours = figures["adaptive"]
        print(
            f"{label} | {scene.groups}, {scene.antennas} | {ours['reaches'] or OVER} | "
            f"{figures['greedy']['reaches'] or OVER} | {ours['stops']:.0f} | "
            f"{ours['median']:.3f} | {ours['worst']:.3f} | {ours['bad']}"
            f"{'' if figures['met'] else ' | MISSED'}",
            flush=True,
        )
    save("adaptive_robustness", results)
    return 0 if all(figures["met"] for figures in results.values()) else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
