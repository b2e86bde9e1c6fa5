"""How often `check --elements` finds dead elements and wiring mistakes, and how often it errs."""

from __future__ import annotations

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from benchmarks.scenes import FIRST_SEED
from benchmarks.tables import markdown, parts_from_arguments
from controller.procedures.checks.elements import check_elements
from controller.procedures.diagnosis import Diagnosis
from tests.support.miswired import miswired_bench
from tests.support.world_bench import WorldBench

NOISE = {"reading_noise": 0.05, "flipped_bits": 0.02}
ROOM, RAYLEIGH = {"channel": "room"}, {"channel": "paper"}
PANELS = {"port": ["A", "B"]}
# The size, the bench file's keys, how the board really is, and the world.
CASES: dict[str, tuple[tuple[int, int], dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "room, good": ((8, 8), {}, {}, ROOM),
    "Rayleigh, good": ((8, 8), {}, {}, RAYLEIGH),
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
    fix = " and ".join(f"{key} = {json.dumps(value)}" for key, value in really.items())
    is_right = bool(really) and fix in re.split(r"write | \(.*: |, or |\)$", wiring.cause or "")
    counts["named" if is_right else wiring.mark] += 1
    return counts + Counter(failed=int(not found.passed), intervals=found.intervals, boards=1)


def _column(unit: str | None, seeds: int) -> dict[str, str]:
    found = {
        case: sum((trial(case, unit, FIRST_SEED + n) for n in range(seeds)), Counter[str]())
        for case in CASES
    }

    def tally(cases: str, counted: str, among: str) -> str:
        """`cases` is a pattern for their names. `among` is how the counts' names begin."""
        counts = sum((found[case] for case in found if re.search(cases, case)), Counter[str]())
        whole = sum(count for name, count in counts.items() if name.startswith(among))
        return f"{counts[counted]:,} of {whole:,}"

    miswired = "room, (serpentine|columns|bit|a panel|panels)"
    return {
        "good boards that fail": tally("good", "failed", "boards"),
        "dead elements found, where half are dead": tally("half dead", "dead as dead", "dead"),
        "the same, where few are": tally(r"\d dead", "dead as dead", "dead"),
        "dead elements called live": tally("", "dead as live", "dead"),
        "live elements called dead": tally("", "live as dead", "live"),
        "wiring mistakes named in a room": tally(miswired, "named", "boards"),
        "the same with no line of sight": tally("Rayleigh, serpentine", "named", "boards"),
        "wrong fixes proposed": tally("", "FAIL", "boards"),
        "intervals for 16 × 16": f"{found['room, 5 dead']['intervals'] / seeds:,.0f}",
    }


def boards(seeds: int = 5) -> None:
    readings, bits = (_column(unit, seeds) for unit in ("W", None))
    markdown(["", "from readings", "from bits"], ([n, readings[n], bits[n]] for n in readings))


def mirroring(runs: int = 20) -> None:
    """Plain `check`, on a board of 16 x 16 with a geometry, from bits."""

    def mark(wired: Any, world: dict[str, Any], seed: int) -> str:
        x_m, z_m = np.random.default_rng(seed).uniform((0.5, -1), (1.5, -0.4)).tolist()
        geometry = {"pitch": "62 mm", "transmitter": [-0.6, 1.5, 0.3], "receiver": [x_m, 2, z_m]}
        keys = {"geometry": geometry, "surface.rows": 16, "surface.columns": 16}
        with WorldBench(keys, seed=seed, **world, **NOISE) as bench:
            write = bench.surface.write
            vars(bench.surface)["write"] = lambda one: write(wired(one.reshape(16, 16)).ravel())
            return next(f.mark for f in Diagnosis(bench).findings() if f.subject == "mirroring")

    def row(name: str, wired: Any, world: dict[str, Any]) -> list[Any]:
        marks = Counter(mark(wired, world, FIRST_SEED + n) for n in range(runs))
        return [name, marks["ok"], marks["?"], marks["FAIL"]]

    boards = [("room, good", np.array, ROOM), ("room, mirrored", np.fliplr, ROOM)]
    boards += [("room, upside down", np.flip, ROOM), ("Rayleigh, good", np.array, RAYLEIGH)]
    markdown(["board", "ok", "could not tell", "FAIL"], (row(*board) for board in boards))


if __name__ == "__main__":
    parts_from_arguments(__doc__, boards, mirroring)
