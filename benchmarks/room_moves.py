"""A receiver that moves in case H: what tracking delivers, and what `run --from` saves."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.adaptive_scenes import NOISY, reaches, save
from tests.support.room_scenes import RoomScene, trials

WALKS = {
    "still": {},
    "0.2 mm an interval": {"walk_m": 2e-4},
    "0.2 mm, noisy": {"walk_m": 2e-4} | NOISY,
    "0.5 mm": {"walk_m": 5e-4},
}
INTERVALS, LEARNING = 1000, 150
LEAST_DELIVERED = 0.65  # at 0.2 mm
MOVES_M = (0.01, 0.1, 1.0)


def tracking(simulation: dict[str, Any], rooms: int) -> dict[str, float]:
    """The mean share on air after the first learning, probes included."""
    means = [
        room.delivered(room.method(track=True), INTERVALS)[LEARNING:].mean()
        for room in trials(RoomScene(simulation=simulation), rooms)
    ]
    return {"median": round(float(np.median(means)), 3), "least": round(float(min(means)), 3)}


def after_move(move_m: float, rooms: int) -> dict[str, Any]:
    """The intervals until the median room has 0.8 and 0.9, from the earlier answer and afresh."""
    marks = list(range(0, 121, 2))
    curves: dict[str, list[list[float]]] = {"from": [], "afresh": []}
    for room in trials(replace(RoomScene(), simulation={"move_m": move_m}), rooms):
        earlier = room.method()
        room.curve(earlier, [10**5])
        room.channel.move()
        room.look()
        room.find_ideal()
        for label, found in curves.items():
            method: Any = room.method()
            if label == "from":
                method.start_from(earlier.best())
            found.append(room.curve(method, marks, enough=0.95))
    kept = round(float(np.median(curves["from"], axis=0)[0]), 3)
    return {"kept": kept} | {
        label: [reaches(marks, found, share) for share in (0.8, 0.9)]
        for label, found in curves.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=20)
    rooms, results = parser.parse_args().rooms, {}
    for name, simulation in WALKS.items():
        results[name] = tracking(simulation, rooms)
        print(f"tracking, {name} | {results[name]}", flush=True)
    for move_m in MOVES_M:
        results[f"{move_m} m"] = after_move(move_m, rooms)
        print(f"moved by {move_m} m | {results[f'{move_m} m']}", flush=True)
    save("room_moves", results)
    return 0 if results["0.2 mm an interval"]["median"] >= LEAST_DELIVERED else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
