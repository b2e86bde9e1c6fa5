"""What each part of focusing earns: the same rooms with it, and with it switched off."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Generator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.room_robustness import COLD, NOISY_ROOMS, ROUGH, SURFACES
from controller.methods.adaptive.focus.search import Deafness
from tests.support.adaptive_scenes import FIRST_SEED, save
from tests.support.room_scenes import ROOMS, RoomScene, trials

WALKING = RoomScene(simulation={"walk_m": 2e-4})


def _answering(verdict: object) -> Any:
    """A check that sends no probe."""

    def check(*_: object) -> Generator[Any, bool, object]:
        yield from ()
        return verdict

    return check


# For each part: the name that switches it off and its value, then where and when it should show.
PARTS: dict[str, tuple[str, Any, RoomScene, int]] = {
    "ascent on mutual information": ("search._ASCENTS", 0, ROOMS["H"], 36),
    "threshold hypotheses": ("searching._TIES", 10**6, COLD["H, static path 30 dB down"], 150),
    "noise-floor hypotheses": (
        "searching._FLOORS",
        [Deafness()],
        replace(NOISY_ROOMS["10 x 10, noise floor at 2%"], rows=16, columns=16),
        150,
    ),
    "first check": ("refining.focus_holds", _answering(True), SURFACES["shuffled wiring"], 340),
    "refining": ("refining._SHARP", 1e6, ROOMS["I"], 80),
    "linearising and propagating again": ("posterior._PASS_SPACING", 1e-6, ROOMS["J"], 80),
    "bends above the second degree": ("wavefront._DEGREE", 2, ROOMS["N"], 130),
    "ripples": ("wavefront._RIPPLES", 1e-6, ROUGH, 50),
    "seams": ("wavefront._SEAMS", 1e-6, SURFACES["two panels, each with its own phase"], 90),
    "matching a dither to the last": ("dithering._ROUNDS", 1, ROOMS["H"], 50),
    "measuring the misfit": (
        "refining.measured_misfit",
        _answering(0.08),
        SURFACES["serpentine wiring taken for rows"],
        400,
    ),
    "polishing": ("polishing._ENOUGH", 1.0, ROOMS["H"], 160),
    "revising the misfit in polishing": (
        "polishing.MisfitPrior.refitted",
        lambda prior, _: prior,
        replace(ROUGH, states=(1, 1j, -1, -1j)),
        500,
    ),
    "rates in tracking": ("following._RATES", np.full(3, 1e-6), WALKING, 500),
    "learning the pace": ("following._PACE_STEP", 0.0, WALKING, 500),
}


def shares(scene: RoomScene, intervals: int, rooms: int, first_seed: int) -> list[float]:
    """Of the answer, or while the receiver walks, on air over the second half."""
    if scene is WALKING:
        return [
            room.delivered(room.method(track=True), intervals)[intervals // 2 :].mean()
            for room in trials(scene, rooms, first_seed)
        ]
    return [room.curve(room.method(), [intervals])[0] for room in trials(scene, rooms, first_seed)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=16)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART")
    arguments, results = parser.parse_args(), {}
    print("part | intervals | mean share with it | without")
    for part in arguments.parts:
        name, value, scene, intervals = PARTS[part]
        rooms = max(arguments.rooms // 4, 1) if scene is ROOMS["N"] else arguments.rooms
        switches: list[AbstractContextManager[Any]] = [
            nullcontext(),
            patch(f"controller.methods.adaptive.focus.{name}", value),
        ]
        results[part] = []
        for switch in switches:
            with switch:
                results[part].append(
                    float(np.mean(shares(scene, intervals, rooms, arguments.first_seed)))
                )
        print(f"{part} | {intervals} | {results[part][0]:.3f} | {results[part][1]:.3f}", flush=True)
    save("room_ablation", results)
    return 0


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
