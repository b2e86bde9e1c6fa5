"""`adaptive` beside its peers: the intervals until the median channel has a share of 0.90.

A peer that plans for its budget is told it. For each budget, a peer runs the variant that did best
with it on other channels: its options, one beam or several, and peak hold or none. On a continuous
surface it has an off state. With its step retuned, `dbf` is no longer the paper's method.
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import scenes
from benchmarks.runner import CACHE, Job, Sample, first_at, sample
from benchmarks.tables import markdown
from tests.support.scenes import Scene

SHARE = 0.9
BUDGETS = (20, 30, 45, 70, 100, 150, 220, 330, 500, 750, 1100, 1600, 2400)
CASES = ("H", "I", "hidden-noisy", "A", "C", "E", "F", "G")
ON_BITS, ON_READINGS = ("greedy", "focus-scan", "vote", "dbf", "ce", "CMA-ES"), ("csm", "sound")
_PATHS = {"CMA-ES": "benchmarks.cma_peer:CmaPeer"}
Curve = dict[int, float]
"""The median share by intervals."""


def suits(name: str, scene: Scene) -> bool:
    """False where a peer refuses, is not meant to work, or would take too long to measure."""
    return {
        "focus-scan": scene.setup == "room",
        "dbf": scene.setup == "paper",
        "ce": scene.antennas > 1,
        "CMA-ES": scene.antennas > 1,
        "sound": scene.rows * scene.columns <= 256,
    }.get(name, True)


def _each(**choices: Any) -> list[dict[str, Any]]:
    return [dict(zip(choices, one, strict=True)) for one in itertools.product(*choices.values())]


def _variants(name: str, scene: Scene) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Pairs of abilities and options."""
    options = {
        "dbf": [{"delta_deg": step, "shrink": step > 20} for step in (10, 20, 40, 90)],
        "CMA-ES": _each(population=(4, 8), sigma=(0.5, 1.5)),
        "focus-scan": _each(
            directions=[2, *(scene.columns * eighths // 8 for eighths in (2, 3, 4, 6))],
            phases=(2, 3),
            curvature=(0.02, 0.04),
        ),
    }.get(name, [{}])
    if name == "dbf" and scene.states is not None:
        options = [{}]
    may_hold = name in ("greedy", "focus-scan", "dbf")
    abilities = _each(
        off_state=[scene.states is None],
        # Under noise a held peak is a lucky reading, so a peer may do better without.
        peak_hold=[True, False] if may_hold and "reading_noise" in scene.simulation else [True],
        max_beams=[None, 1] if name in ("greedy", "vote") and scene.antennas > 1 else [None],
    )
    return list(itertools.product(abilities, options))


def curve(name: str, case: scenes.Case, folder: Path) -> Curve:
    """Until it has `SHARE`, or ends by itself."""
    case = scenes.with_feedback(case, "readings" if name in ON_READINGS else "bits")
    variants = _variants(name, case.scene)
    plans = name in ("vote", "dbf", "ce", *ON_READINGS) or (
        name == "greedy" and case.scene.antennas > 1
    )

    # `focus-scan` finds the focus in about half of all rooms, so its median needs more of them.
    tuning_channels, channels = (8, 40) if name == "focus-scan" else (3, min(case.channels, 10))

    @cache
    def runs(variant: int, budget: int, tuning: bool) -> Sample:
        abilities, options = variants[variant]
        if plans:
            options = options | {"budget": budget}
        if name in ON_READINGS:
            options = options | {"samples": budget}
        changed = replace(
            case,
            scene=replace(case.scene, bench=abilities),
            channels=tuning_channels if tuning else channels,
            budget=budget,
        )
        seed = scenes.FIRST_TUNING_SEED if tuning else scenes.FIRST_SEED
        return sample(Job(changed, _PATHS.get(name, name), options, seed, cache=folder))

    shares: Curve = {}
    for budget in BUDGETS:
        # One long run gives the whole curve of a method that does not plan.
        length, best = budget if plans else BUDGETS[-1], 0
        if len(variants) > 1:
            tuned = [runs(n, length, True).at(budget).mean() for n in range(len(variants))]
            best = int(np.argmax(tuned))
        found = runs(best, length, False)
        shares[budget] = float(np.median(found.at(budget)))
        if shares[budget] >= SHARE or (plans and found["intervals"].max() < 0.7 * budget):
            break
    return shares


def _cells(name: str, methods: list[str], folder: Path) -> Iterator[str]:
    every = scenes.chosen(["*"])
    yield name
    for method in methods:
        if method.startswith("adaptive"):
            case = every.get(name + method.removeprefix("adaptive"))
            found = case and sample(Job(case, cache=folder))
            shares = found and dict(zip(found.marks, np.median(found["shares"], 0), strict=True))
        else:
            shares = suits(method, every[name].scene) and curve(method, every[name], folder)
        if not shares:
            yield ""
        elif reached := first_at(SHARE, list(shares), list(shares.values())):
            yield f"{reached:,}"
        else:
            yield f"({max(shares.values()):.2f})"


def main() -> None:
    methods = ["adaptive", *ON_BITS, "adaptive+readings", *ON_READINGS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--methods", nargs="+", default=methods, choices=methods)
    parser.add_argument("--cache", type=Path, default=CACHE)
    given = parser.parse_args()
    rows = (_cells(name, given.methods, given.cache) for name in given.cases)
    markdown(["scene", *given.methods], rows)


if __name__ == "__main__":
    main()
