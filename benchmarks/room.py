"""`adaptive` in rooms, cases H to N, beside `focus-scan` and `greedy` at their best."""

from __future__ import annotations

import argparse
import gc
import itertools
import json
import resource
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.room_plot import plot
from tests.support.adaptive_scenes import OUT, ladder, reaches, save
from tests.support.room_scenes import ROOMS, RoomScene, RoomTrial, trials

# The median shares due at so many intervals, the mean ms an interval, and the rooms to judge on.
TARGETS: dict[str, tuple[dict[int, float], float, int]] = {
    "H": ({45: 0.80, 130: 0.95}, 5, 40),
    "I": ({60: 0.80, 160: 0.90, 450: 0.95}, 5, 20),
    "J": ({80: 0.70, 450: 0.95}, 10, 20),
    "K": ({150: 0.70, 600: 0.85}, 10, 20),
    "L": ({300: 0.85}, 10, 20),
    "M": ({200: 0.90}, 5, 20),
    "N": ({400: 0.70}, 40, 8),
}
MOST_MB = 500
LONGEST = 1500  # intervals, of a curve
TO_THE_END = "HIJL"  # in the others, the stop is not waited for
TUNING_ROOMS = 8


def variants(name: str, scene: RoomScene) -> list[dict[str, Any]]:
    """Peak hold is offered to the peers, though `adaptive` runs without it."""
    grid: dict[str, Any] = {"peak_hold": (False, True)}
    if name == "focus-scan":
        grid["directions"] = sorted({2, *(scene.columns * part // 8 for part in (2, 3, 4, 6))})
        grid |= {"phases": (2, 3), "curvature": (0.02, 0.04)}
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def peer(name: str, scene: RoomScene, rooms: list[RoomTrial], marks: list[int]) -> np.ndarray:
    """Shape (rooms, marks). At each mark, the variant that did best there in other rooms."""

    def curves(among: list[RoomTrial], options: dict[str, Any]) -> np.ndarray:
        return np.array([room.curve(room.method(name, **options), marks) for room in among])

    options, others = variants(name, scene), trials(scene, TUNING_ROOMS, first_seed=0)
    chosen = np.argmax([np.median(curves(others, one), axis=0) for one in options], axis=0)
    found = {index: curves(rooms, options[index]) for index in set(chosen)}
    return np.array([found[index][:, at] for at, index in enumerate(chosen)]).T


def deciles(name: str, shares: np.ndarray) -> list[list[float]]:
    """The first, fifth and ninth. A peer keeps its best so far, so that tuning never costs it."""
    found = np.percentile(shares, [10, 50, 90], axis=0)
    return (found if name == "adaptive" else np.maximum.accumulate(found, axis=1)).tolist()


def measure(case: str, peers: bool) -> dict[str, Any]:
    due, most_ms, count = TARGETS[case]
    rooms, last = trials(ROOMS[case], count), max(due)
    marks = sorted({*ladder(8, LONGEST, 1.08), *due})
    own = marks if case in TO_THE_END else marks[: marks.index(last) + 1]
    curves, lengths, seconds, played = [], [], 0.0, 0
    for room in rooms:
        method = room.method()
        gc.collect()  # an unfinished method is a reference cycle, and is not this run's memory
        curves.append(room.curve(method, own[: own.index(last) + 1]))
        seconds, played = seconds + room.method_s, played + method.intervals
        curves[-1] += room.curve(method, own[own.index(last) + 1 :])
        lengths.append(method.intervals)
    ms, mb = 1e3 * seconds / played, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    shares = {"adaptive": np.array(curves)}
    if peers:
        shares |= {name: peer(name, ROOMS[case], rooms, own) for name in ("focus-scan", "greedy")}
    there = np.median(curves, axis=0)[[marks.index(mark) for mark in due]]
    return {
        "marks": marks,
        "shares": {name: deciles(name, all_) for name, all_ in shares.items()},
        "reaches": {
            name: [reaches(marks[: all_.shape[1]], all_, share) for share in (0.8, 0.9, 0.95)]
            for name, all_ in shares.items()
        },
        "stops": float(np.median(lengths)) if case in TO_THE_END else None,
        "ms": ms,
        "mb": mb,
        "met": bool((there >= list(due.values())).all() and ms <= most_ms and mb <= MOST_MB),
    }


def report(case: str, figures: dict[str, Any]) -> None:
    columns = [figures["marks"].index(mark) for mark in TARGETS[case][0]]
    for name, (tenth, median, _) in figures["shares"].items():
        cells = [
            "; ".join(
                f"{median[at]:.3f} ({tenth[at]:.2f}) at {figures['marks'][at]}" for at in columns
            ),
            ", ".join(str(mark or "later") for mark in figures["reaches"][name]),
        ]
        if name == "adaptive":
            end = f"{figures['stops']:.0f} with {median[-1]:.3f}" if figures["stops"] else "-"
            cells += [end, f"{figures['ms']:.1f}", f"{figures['mb']:.0f}"]
            cells += [] if figures["met"] else ["MISSED"]
        print(" | ".join([case, name, *cells]), flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="".join(TARGETS))
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--redraw", action="store_true", help="only draw the last run's plot")
    arguments = parser.parse_args()
    if arguments.redraw:
        results = json.loads((OUT / "room.json").read_text(encoding="utf-8"))
    else:
        print("case | method | median (tenth) | reaches 0.8, 0.9, 0.95 | stops | ms | peak MB")
        results = {}
        for case in arguments.cases:
            results[case] = measure(case, peers=not arguments.no_peers)
            report(case, results[case])
            save("room", results)
    if results.keys() & set("HIJ"):
        (OUT / "room.png").write_bytes(plot(results))
        print(f"The plot is {OUT / 'room.png'}")
    return 0 if all(figures["met"] for figures in results.values()) else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
