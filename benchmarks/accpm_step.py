"""One ACCPM step by our Newton solver and by CVXPY + SCS, on the same 60 cuts."""

from __future__ import annotations

import copy
import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods import create_method
from controller.numerics.centre import WorkingSet, scs_centre, to_matrix
from drivers.interfaces import Capabilities, FloatArray
from tests.support.offline import play, rayleigh_channel

ANTENNAS = 4
CUTS = 60
CHANNELS = 7
NEWTON_REPEATS = 100
TARGET_RATIO = 200


def cuts_from_a_run(seed: int) -> FloatArray:
    capabilities = Capabilities(antennas=ANTENNAS, groups=1)
    method = create_method("dbf", capabilities, seed=seed, iterations=2 * CUTS)
    play(method, *rayleigh_channel(seed, 1, ANTENNAS))
    return method.accpm.working_set.cuts[:CUTS]


def measure(cuts: FloatArray) -> dict[str, float | None]:
    before = WorkingSet(ANTENNAS)
    for row in cuts[:-1]:
        before.cut(to_matrix(row))
    copies, last = [copy.deepcopy(before) for _ in range(NEWTON_REPEATS)], to_matrix(cuts[-1])
    start = time.process_time()
    for working_set in copies:
        working_set.cut(last)
    newton_s = (time.process_time() - start) / NEWTON_REPEATS
    if len(copies[0].cuts) != CUTS:
        raise RuntimeError("the Newton solver refused a cut")

    start = time.process_time()
    point = scs_centre(cuts)
    scs_s = time.process_time() - start
    gap = None if point is None else float(np.linalg.norm(to_matrix(point) - copies[0].centre))
    return {"newton_s": newton_s, "scs_s": scs_s, "ratio": scs_s / newton_s, "gap": gap}


def main() -> int:
    scs_centre(cuts_from_a_run(0)[:5])  # importing CVXPY is not part of a step
    with threadpool_limits(1):
        rows = [measure(cuts_from_a_run(seed)) for seed in range(CHANNELS)]
    for row in rows:
        gap = "SCS found no centre" if row["gap"] is None else f"centres {row['gap']:.1e} apart"
        print(
            f"Newton {1e3 * row['newton_s']:.3f} ms, SCS {1e3 * row['scs_s']:.0f} ms of CPU: "
            f"{row['ratio']:.0f} times; {gap}"
        )
    ratio = statistics.median(row["ratio"] for row in rows)
    print(f"median: {ratio:.0f} times faster (target: {TARGET_RATIO})")
    out = Path(__file__).parent / "out"
    out.mkdir(exist_ok=True)
    (out / "accpm_step.json").write_text(json.dumps({"ratio": ratio, "channels": rows}, indent=1))
    return int(ratio < TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
