"""How near `measure` comes to the truth, and how often its ranges hold it."""

from __future__ import annotations

import argparse

import numpy as np

from tests.support.measure_trials import SCENES, trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--only", default="", help="a word of the scenes' names")
    options = parser.parse_args()
    print(
        "| scene | by | figures | error, dB: median, worst | median range, dB "
        "| holds the mean truth | holds the truth at the start | median intervals |"
    )
    print("|---" * 8 + "|")
    for name, scene in SCENES.items():
        for by, unit in (("bits", None), ("watts", "W")) if options.only in name else ():
            seeds = range(options.first_seed, options.first_seed + options.runs)
            trials = [trial(scene, seed, unit) for seed in seeds]
            found = {key: np.array([t[key] for t in trials]) for key in trials[0]}
            errors = found["error"][~np.isnan(found["error"])]
            print(
                f"| {name} | {by} | {len(errors)} | {np.median(errors):.2f}, {errors.max():.2f} "
                f"| ±{np.median(found['reach']):.2f} | {found['holds mean'].mean():.0%} "
                f"| {found['holds first'].mean():.0%} | {np.median(found['intervals']):.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
