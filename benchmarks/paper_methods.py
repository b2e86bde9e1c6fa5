"""What `ce`, `dbf` and `sound` reach and estimate, and an ACCPM step beside CVXPY's."""

from __future__ import annotations

import copy
import time
from typing import Any

import numpy as np

from benchmarks.scenes import FIRST_SEED
from benchmarks.tables import markdown, pair, parts_from_arguments
from controller.numerics.centre import WorkingSet, scs_centre, to_matrix
from controller.numerics.error import normalised_error
from tests.support.scenes import NOISY, ONE_BIT, Draw, Scene, fading

CUTS, NEWTON_REPEATS = 60, 100
_OFF = {"off_state": True}
_ON_READINGS = {"simulation": NOISY, "feedback": "power"}
# The options are the paper's: N_A = 130, N_D = 700 and steps of 2°.
CASES: list[tuple[str, str, Scene]] = [
    ("ce", "8 groups", fading(8, 4, bench=_OFF)),
    ("ce", "12 groups", fading(12, 4, bench=_OFF)),
    ("dbf", "8 groups", fading(8, 4)),
    ("ce", "8 groups, 1-bit, static path", fading(8, 4, ONE_BIT, static=0.3)),
    ("dbf", "8 groups, 1-bit, static path", fading(8, 4, ONE_BIT, static=0.3)),
    ("sound", "E", fading(8, 4, **_ON_READINGS)),
    ("sound", "G", fading(256, 1, ONE_BIT, **_ON_READINGS)),
    ("sound", "I", Scene(**_ON_READINGS)),
]


def _row(name: str, label: str, scene: Scene, channels: int) -> list[Any]:
    shares, intervals, errors = [], [], []
    for bench in scene.draws(channels, FIRST_SEED):
        method = bench.method(name)
        shares.append(bench.share(bench.run(method)))
        intervals.append(method.intervals)
        if (found := getattr(method, "channel_estimate", None)) is not None:
            # One antenna and two states cannot tell a channel from its conjugate.
            alike = [found, found.conj()] if scene.antennas == 1 else [found]
            errors.append(min(normalised_error(one, bench.channel()[0]) for one in alike))
    error = "{:.3f}, {:.3f}".format(*np.percentile(errors, [50, 90])) if errors else ""
    return [f"`{name}`", label, f"{np.median(intervals):,.0f}", pair(shares), error]


def shares(channels: int = 20) -> None:
    header = ["method", "scene", "intervals", "share", "normalised error: median, ninth decile"]
    markdown(header, (_row(*case, channels) for case in CASES))


def _step(seed: int) -> tuple[float, float, float]:
    """Seconds for Newton's method and for SCS on the same cuts, and their centres' distance."""
    bench = Draw(fading(1, 4), seed)
    bench.run(method := bench.method("dbf", iterations=2 * CUTS))
    cuts, before = method.accpm.working_set.cuts[:CUTS], WorkingSet(4)
    for row in cuts[:-1]:
        before.cut(to_matrix(row))
    copies, last = [copy.deepcopy(before) for _ in range(NEWTON_REPEATS)], to_matrix(cuts[-1])
    scs_centre(cuts[:5])  # importing CVXPY is not part of a step
    start = time.process_time()
    for working_set in copies:
        if not working_set.cut(last):
            raise RuntimeError("the Newton solver refused a cut")
    middle = time.process_time()
    point = scs_centre(cuts)
    gap = np.nan if point is None else np.linalg.norm(to_matrix(point) - copies[0].centre)
    return (middle - start) / NEWTON_REPEATS, time.process_time() - middle, gap


def step(channels: int = 5) -> None:
    newton_s, scs_s, gaps = np.transpose([_step(FIRST_SEED + n) for n in range(channels)])
    cells = [
        f"{1e3 * np.median(newton_s):.2f} ms",
        f"{np.median(scs_s / newton_s):,.0f} times that",
    ]
    cells += [f"{np.isnan(gaps).sum()} of {channels}", f"{np.fmax.reduce(gaps):.0e}"]
    markdown(["Newton", "CVXPY and SCS", "SCS finds no centre", "widest gap"], [cells])


if __name__ == "__main__":
    parts_from_arguments(__doc__, shares, step)
