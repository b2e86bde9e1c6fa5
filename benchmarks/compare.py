"""`adaptive` beside its peers, on the same channels: the intervals that each needs for a share.

Each peer is told its budget, and for each budget picks its best variant on separate channels: its
options, several beams or one, and peak hold or none. On a continuous surface it has an off state.
With its step retuned, `dbf` is no longer the paper's method, and is labelled so.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from benchmarks.adaptive_cases import TARGETS
from benchmarks.counting_limit import counting_limit
from controller.methods import create_method
from controller.report.plotting import GREY, house_style, render, series_style
from tests.support.adaptive_scenes import CASES, FIRST_SEED, OUT, Trial, ladder, save

MOST_INTERVALS = 5000
TUNING_SEEDS = range(5)
CMA = "benchmarks.cma_peer:CmaPeer"
LABELS = {"adaptive": "adaptive", "greedy": "greedy", "dbf": "dbf, retuned", "ce": "ce"}
LABELS |= {"vote": "vote", CMA: "CMA-ES"}
ANYTIME = ("adaptive", CMA)  # these do not plan for a budget, so one run gives the whole curve


def options_to_try(name: str, case: str) -> list[dict[str, Any]]:
    if name == "dbf" and CASES[case].states is None:
        return [{"delta_deg": step, "shrink": step > 20} for step in (10, 20, 40, 90)]
    if name == CMA:
        return [{"population": size, "sigma": sigma} for size in (4, 8) for sigma in (0.5, 1.5)]
    return [{}]  # ce fits its iterations to the budget; the rest have nothing to tune


def benches_to_try(name: str, case: str) -> list[dict[str, Any]]:
    """`adaptive` gets the case as it is, with several beams and peak hold."""
    scene = CASES[case]
    if name == "adaptive":
        return [{}]
    steers = name in ("greedy", "vote") and scene.antennas > 1
    holds = [False, True] if name == "greedy" or not scene.simulation else [False]
    return [
        {"off_state": scene.states is None, "peak_hold": hold, "max_beams": beams}
        for hold in (holds if name == "greedy" else holds[-1:])
        for beams in ([None, 1] if steers else [None])
    ]


def curve(name: str, case: str) -> dict[int, float]:
    """The median share at each budget, with the budget that reaches the share narrowed down."""
    share = TARGETS[case][0]
    test_seeds = range(FIRST_SEED, FIRST_SEED + (10 if case in "BG" else 40))
    choices = [
        (replace(CASES[case], bench=bench), options)
        for bench in benches_to_try(name, case)
        for options in options_to_try(name, case)
    ]
    marks = ladder(20, MOST_INTERVALS, 1.03)

    @cache
    def anytime_run(choice: int, seed: int) -> tuple[Any, list[float]]:
        trial = Trial(choices[choice][0], seed)
        method = create_method(name, trial.capabilities, seed, **choices[choice][1])
        return trial.shares(method, marks), []

    def one_share(choice: int, seed: int, mark: int) -> float:
        if name in ANYTIME:
            running, found = anytime_run(choice, seed)
            found.extend(next(running) for _ in range(mark + 1 - len(found)))
            return found[mark]
        trial = Trial(choices[choice][0], seed)
        method = create_method(name, trial.capabilities, seed, marks[mark], **choices[choice][1])
        return next(trial.shares(method, [marks[mark]]))

    @cache
    def median(mark: int) -> float:
        def tuned(choice: int) -> float:
            return float(np.mean([one_share(choice, seed, mark) for seed in TUNING_SEEDS]))

        best = max(range(len(choices)), key=tuned) if len(choices) > 1 else 0
        shares[marks[mark]] = float(np.median([one_share(best, s, mark) for s in test_seeds]))
        return shares[marks[mark]]

    shares: dict[int, float] = {}
    low = 0
    for high in [*range(0, len(marks) - 1, 11), len(marks) - 1]:
        if median(high) >= share:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if median(middle) >= share else (middle, high)
            break
        low = high
    return dict(sorted(shares.items()))


def attempt(name: str, case: str) -> dict[int, float] | None:
    if name == "ce" and CASES[case].antennas == 1:  # it refuses to run
        return None
    return curve(name, case)


def outcome(shares: dict[int, float] | None, share: float) -> str:
    if shares is None:
        return "refuses"
    enough = [budget for budget, median in shares.items() if median >= share]
    return f"{enough[0]:,}" if enough else f"over {MOST_INTERVALS:,} ({max(shares.values()):.2f})"


def plot(curves: dict[str, dict[str, Any]], limits: dict[str, float]) -> bytes:
    columns = min(len(curves), 4)
    rows = len(curves) // columns + 1 if len(curves) % columns else len(curves) // columns
    with house_style():
        figure = Figure(figsize=(3.1 * columns, 2.8 * rows + 0.4))
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        handles = {}
        for axes, (case, by_method) in zip(panels, curves.items(), strict=False):
            for index, (label, shares) in enumerate(by_method.items()):
                if shares is not None:
                    style = series_style(index) | {"markersize": 3, "zorder": 9 - index}
                    style["linewidth"] = 1.2 if index else 2.2
                    (handles[label],) = axes.plot(*zip(*shares.items(), strict=True), **style)
            handles["counting limit"] = axes.axvline(limits[case], color="black", linestyle="--")
            handles["share to reach"] = axes.axhline(TARGETS[case][0], color=GREY, linestyle=":")
            axes.set(xscale="log", xlim=(15, 1.2 * MOST_INTERVALS), ylim=(0, 1.02))
            axes.set(xlabel="intervals", title=_title(case))
            axes.set_xticks([30, 100, 300, 1000, 3000], ["30", "100", "300", "1,000", "3,000"])
        for axes in panels[::columns]:
            axes.set_ylabel("median share of the ideal power")
        for axes in panels[len(curves) :]:
            axes.remove()
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=5)
        return render(figure, "png")


def _title(case: str) -> str:
    scene = CASES[case]
    surface = "any phase" if scene.states is None else f"{len(scene.states).bit_length() - 1}-bit"
    return (
        f"{case}: {scene.groups} × {scene.antennas}, {surface}{', noisy' * bool(scene.simulation)}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="".join(CASES))
    parser.add_argument("--methods", nargs="+", default=list(LABELS), choices=list(LABELS))
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    labels = [LABELS[name] for name in arguments.methods]
    print(" | ".join(["case", "share", "counting limit", *labels]))
    curves, limits = {}, {}
    with Parallel(arguments.jobs) as parallel:
        for case in arguments.cases:
            share, seeds = TARGETS[case][0], range(FIRST_SEED, FIRST_SEED + 3)
            limits[case], *found = parallel(
                [delayed(counting_limit)(CASES[case], share, seeds)]
                + [delayed(attempt)(name, case) for name in arguments.methods]
            )
            curves[case] = dict(zip(labels, found, strict=True))
            cells = [outcome(shares, share) for shares in found]
            print(" | ".join([case, f"{share:.2f}", f"{limits[case]:.0f}", *cells]), flush=True)
    save("compare", {"curves": curves, "limits": limits})
    (OUT / "compare.png").write_bytes(plot(curves, limits))
    print(f"The plot is {OUT / 'compare.png'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
