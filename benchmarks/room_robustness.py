"""`adaptive` on other surfaces, with wrong layouts and with poor receivers, against no layout."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.adaptive_scenes import NOISY, TWO_BIT, ladder, reaches, save
from tests.support.room_scenes import HARVESTER, ROOMS, UNEVEN, RoomScene, trials

THRESHOLD = {"rectifier_threshold_w": 0.04}
ROUGH = RoomScene(10, 10, states=UNEVEN, misfit=(0.08, 1.2))
SURFACES = {
    "uneven states": RoomScene(states=UNEVEN),
    "any phase": RoomScene(states=None),
    "12 x 20, pitches of 0.25 and 0.37 wavelengths": RoomScene(
        12, 20, simulation={"pitch_m": (0.0135, 0.02)}
    ),
    "16 x 48 in columns, 2-bit": RoomScene(16, 48, states=TWO_BIT, grouping="columns"),
    "32 x 32 in tiles of 2 x 2": RoomScene(32, 32, grouping="tiles"),
    "pairs of elements from anywhere": RoomScene(grouping="pairs"),
    "two panels, each with its own phase": RoomScene(16, 32, panel=16),
    "four panels, each with its own phase": RoomScene(32, 32, panel=16),
    "rough 10 x 10": ROUGH,
    "rough 10 x 10, a harvester's noise": replace(ROUGH, simulation=HARVESTER),
    "serpentine wiring taken for rows": RoomScene(wiring="serpentine"),
    "shuffled wiring": RoomScene(wiring="shuffled"),
}
COLD = {
    "H": replace(ROOMS["H"], of_ideal=THRESHOLD),
    "I": replace(ROOMS["I"], of_ideal=THRESHOLD),
    "H, static path 30 dB down": RoomScene(simulation={"direct_loss_db": 30.0}, of_ideal=THRESHOLD),
    "J": replace(ROOMS["J"], of_ideal=THRESHOLD),
    "rough 10 x 10, a harvester's noise": replace(ROUGH, simulation=HARVESTER, of_ideal=THRESHOLD),
}
NOISY_ROOMS = {
    "10 x 10, noisy": RoomScene(10, 10, simulation=NOISY),
    "10 x 10, noise floor at 2%": RoomScene(10, 10, of_ideal={"noise_floor_w": 0.02}),
    "rough 10 x 10, a harvester's noise": replace(ROUGH, simulation=HARVESTER),
    "I": ROOMS["I"],
}
LONGEST = 1000


def surface(scene: RoomScene, rooms: int) -> dict[str, Any]:
    """The intervals that 0.8, 0.9 and 0.95 take in the median room, with a layout and without."""
    marks, figures = ladder(10, LONGEST), {}
    for label, bench in (("layout", {}), ("none", {"layout": None})):
        among = trials(replace(scene, bench=bench), rooms)
        curves = [room.curve(room.method(), marks, enough=0.96) for room in among]
        figures[label] = [reaches(marks, curves, share) for share in (0.8, 0.9, 0.95)]
    return figures


def cold_start(scene: RoomScene, rooms: int) -> dict[str, Any]:
    """How many runs reach 0.85 in time, and how soon."""
    lengths = []
    for room in trials(scene, rooms):
        method = room.method()
        woken = room.curve(method, range(5, LONGEST + 1, 5), enough=0.85)[-1] >= 0.85
        lengths.append(method.intervals if woken else np.inf)
    median, ninth = np.percentile(lengths, [50, 90], method="higher").tolist()
    return {"woken": int(np.isfinite(lengths).sum()), "median": median, "ninth decile": ninth}


def endings(scene: RoomScene, rooms: int) -> dict[str, Any]:
    """Where runs stop by themselves."""
    shares, lengths = [], []
    for room in trials(scene, rooms):
        method = room.method()
        shares += room.curve(method, [10**5])
        lengths.append(method.intervals)
    return {
        "under 0.8": int((np.array(shares) < 0.8).sum()),
        "least": round(min(shares), 3),
        "median": round(float(np.median(shares)), 3),
        "stops": np.median(lengths),
    }


PARTS = {
    "surfaces": (surface, SURFACES, 12),
    "cold": (cold_start, COLD, 30),
    "endings": (endings, NOISY_ROOMS, 200),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rooms", type=int, help="for each scene, in place of the usual number")
    parser.add_argument("--only", default="", help="the scenes whose names begin so")
    arguments, results, met = parser.parse_args(), {}, True
    for part in arguments.parts:
        measure, scenes, usual = PARTS[part]
        rooms = arguments.rooms or usual
        for name, scene in scenes.items():
            if name.startswith(arguments.only):
                results[f"{part}: {name}"] = figures = measure(scene, rooms)
                met &= figures.get("woken", rooms) >= 0.9 * rooms
                met &= figures.get("under 0.8", 0) <= 0.01 * rooms
                cells = [f"{key} {value}" for key, value in figures.items()]
                print(" | ".join([part, name, f"{rooms} rooms", *cells]), flush=True)
    save("room_robustness", results)
    return 0 if met else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
