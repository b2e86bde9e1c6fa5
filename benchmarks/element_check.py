"""How often `check --elements` finds dead elements and wiring mistakes, and how often it errs."""

from __future__ import annotations

import argparse
import json
import re
from collections import Counter
from typing import Any

import numpy as np

from controller.procedures.checks.elements import check_elements
from tests.support.miswired import miswired_bench

NOISE = {"reading_noise": 0.05, "flipped_bits": 0.02}
ROOM, RAYLEIGH = {"channel": "room"}, {"channel": "paper"}
PANELS = {"port": ["A", "B"]}
# The size, the bench file's keys, how the board really is, and the world.
CASES: dict[str, tuple[tuple[int, int], dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "room, sound": ((8, 8), {}, {}, ROOM),
    "Rayleigh, sound": ((8, 8), {}, {}, RAYLEIGH),
    "room, 3 dead": ((8, 8), {}, {}, ROOM | {"dead_elements": 0.05}),
    "Rayleigh, 3 dead": ((8, 8), {}, {}, RAYLEIGH | {"dead_elements": 0.05}),
    "room, 5 dead": ((16, 16), {}, {}, ROOM | {"dead_elements": 0.02}),
    "room, serpentine": ((8, 8), {}, {"wiring": "serpentine"}, ROOM),
    "room, serpentine, half dead": (
        (8, 8),
        {},
        {"wiring": "serpentine"},
        ROOM | {"dead_elements": 0.5},
    ),
    "Rayleigh, serpentine, half dead": (
        (8, 8),
        {},
        {"wiring": "serpentine"},
        RAYLEIGH | {"dead_elements": 0.5},
    ),
    "room, columns": ((6, 12), {}, {"wiring": "columns"}, ROOM),
    "room, bit order": ((4, 16), {}, {"bit_order": "lsb-first"}, ROOM),
    "room, a panel upside down": ((8, 16), PANELS, {"upside_down": [False, True]}, ROOM),
    "room, panels swapped": ((8, 16), PANELS, {"port": ["B", "A"]}, ROOM),
}


def trial(case: str, unit: str | None, seed: int) -> Counter[str]:
    shape, told, really, world = CASES[case]
    with miswired_bench(shape, told, really, unit, seed=seed, **NOISE, **world) as bench:
        found = check_elements(bench)
    is_dead = np.zeros(shape[0] * shape[1], bool)  # as the bench file numbers them
    is_dead[vars(bench.surface)["sources"]] = ~bench.world.channel.cascaded.any(axis=1)
    verdicts = found.verdicts.ravel() if found.verdicts.size else np.full(is_dead.size, "unknown")
    truths = np.where(is_dead, "dead", "live")
    counts = Counter(f"{truth} as {said}" for truth, said in zip(truths, verdicts, strict=True))
    wiring = found.findings[-1]
    mend = " and ".join(f"{key} = {json.dumps(value)}" for key, value in really.items())
    is_right = bool(really) and mend in re.split(r"write | \(.*: |, or |\)$", wiring.cause or "")
    counts["named" if is_right else wiring.mark] += 1
    return counts + Counter(failed=int(not found.passed), intervals=found.intervals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=8000)
    parser.add_argument(
        "--by", choices=("readings", "bits"), nargs="+", default=["readings", "bits"]
    )
    options = parser.parse_args()
    print(
        "| case | by | checks that fail | dead elements: found, unknown, called live "
        "| live ones: called dead, unknown, found | wiring: right key, other key, unknown, ok "
        "| mean intervals |"
    )
    print("|---" * 7 + "|")
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    columns = [
        [f"{truth} as {said}" for said in ("dead", "unknown", "live")] for truth in ("dead", "live")
    ]
    for by in options.by:
        for case, ((rows, across), *_) in CASES.items():
            counts = sum(
                (trial(case, "W" if by == "readings" else None, seed) for seed in seeds),
                Counter[str](),
            )
            tallies = [
                ", ".join(str(counts[key]) for key in keys)
                for keys in (*columns, ("named", "FAIL", "?", "ok"))
            ]
            cells = [f"{rows} x {across}, {case}", by, f"{counts['failed']} of {len(seeds)}"]
            cells += [*tallies, f"{counts['intervals'] / len(seeds):,.0f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
