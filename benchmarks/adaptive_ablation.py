"""What each part of `adaptive` earns: the share that is lost without it, where it should matter.

A score is the mean share of `best()` at seven eighths and at all of a scene's intervals.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.adaptive_robustness import SCENES
from controller.methods import create_method
from controller.methods.adaptive.inference import detector
from tests.support.adaptive_scenes import (
    CASES,
    FIRST_SEED,
    NOISY,
    ONE_BEAM,
    Scene,
    Trial,
    save,
)

# Each scene, with its intervals.
GROUNDS = {
    "C": (CASES["C"], 150),
    "D": (CASES["D"], 64),
    "A, one beam": (replace(CASES["A"], bench=ONE_BEAM), 100),
    "48 × 4, one beam": (Scene(48, 4, bench=ONE_BEAM | {"layout": None}), 420),
    "strong static path": (
        replace(SCENES["static path ten times the surface"], bench=ONE_BEAM),
        100,
    ),
    "noise floor": (replace(SCENES["noise floor at 2% of the ideal"], bench=ONE_BEAM), 240),
    "converter steps": (replace(SCENES["converter steps of 3% of the ideal"], bench=ONE_BEAM), 200),
    "saturation": (Scene(8, 4, None, NOISY, {"saturation_w": 0.03}, bench=ONE_BEAM), 300),
}


def nothing(*_: object) -> None:
    return None


def unchanged(_: object, last: object) -> object:
    return last


def without_fault(name: str) -> dict[str, object]:
    kept = {fault: weight for fault, weight in detector.FAULTS.items() if name not in fault}
    return {"inference.detector.FAULTS": kept}


# Each part: what takes it out, and the scene that it is there for.
PARTS: dict[str, tuple[dict[str, object], str]] = {
    "surface, then beam": ({"stages.isotropic.Isotropic.suits": nothing}, "C"),
    "Gram search": ({"stages.gram_search.GramSearch.suits": nothing}, "D"),
    "flipping": ({"stages.flipping._MOST_STATES": 0}, "C"),
    "expectation propagation": (
        {"inference.learner.Learner.propagate_if_due": nothing},
        "A, one beam",
    ),
    "refitted static path": (
        {"inference.prior.RayleighPrior.refitted": lambda prior, _: prior},
        "strong static path",
    ),
    "model of a floor": (without_fault("floor"), "noise floor"),
    "model of steps": (without_fault("floor of steps"), "converter steps"),
    "model of a ceiling": (without_fault("ceiling"), "saturation"),
    "changes of level": ({"planning.levels.Levels.change": nothing}, "noise floor"),
    "checks": ({"planning.levels.Levels.check": nothing}, "noise floor"),
    "value of the beam": ({"planning.value._BEAM": 0}, "48 × 4, one beam"),
    "aiming ahead": ({"planning.value._AHEAD": 0}, "48 × 4, one beam"),
    "edits of the last probe": (
        {"planning.candidates.Candidates._edited": unchanged},
        "48 × 4, one beam",
    ),
    "steered candidates": (
        {"planning.candidates.Candidates._steered": unchanged},
        "48 × 4, one beam",
    ),
    "turned candidates": (
        {"planning.candidates.Candidates._turned": lambda candidates: candidates._guesses[0]},
        "48 × 4, one beam",
    ),
    "favouring strong probes": ({"planning.planner._STRONG": 0}, "48 × 4, one beam"),
}


@contextmanager
def changed(changes: dict[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f"controller.methods.adaptive.{name}", value))
        stack.callback(detector.grid.cache_clear)
        detector.grid.cache_clear()
        yield


def scores(ground: str, seeds: range) -> np.ndarray:
    scene, intervals = GROUNDS[ground]
    marks, found = [7 * intervals // 8, intervals], []
    for seed in seeds:
        trial = Trial(scene, seed)
        method = create_method("adaptive", trial.capabilities, seed=seed)
        found.append(np.mean(list(trial.shares(method, marks))))
    return np.array(found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="words in their names")
    parser.add_argument("--channels", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.channels)
    whole, results = cache(scores), {}
    print("part | scene | with it | without | earns | standard error")
    for part, (changes, ground) in PARTS.items():
        if arguments.parts and not any(word in part for word in arguments.parts):
            continue
        kept = whole(ground, seeds)
        with changed(changes):
            earned = kept - scores(ground, seeds)
        error = earned.std(ddof=1) / np.sqrt(len(seeds))
        results[part] = {"with": kept.mean(), "earns": earned.mean(), "error": error}
        print(
            f"{part} | {ground} | {kept.mean():.3f} | {(kept - earned).mean():.3f} | "
            f"{earned.mean():+.3f} | {error:.3f}",
            flush=True,
        )
    save("adaptive_ablation", results)
    return 0


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
