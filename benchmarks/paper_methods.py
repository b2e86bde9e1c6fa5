"""What `ce` and `dbf` reach on Rayleigh channels with four antennas, beside their targets."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods import create_method
from controller.numerics.error import normalised_error
from drivers.interfaces import Capabilities
from tests.support.offline import play, rayleigh_channel, share

CHANNELS = 30
PAPER_CE = {"iterations": 130}
PAPER_DBF = {"trials": 700, "delta_deg": 2, "iterations": 130}
ONE_BIT = {"states": [1, -1], "static_path": True}


@dataclass(frozen=True)
class Case:
    label: str
    method: str
    bench: dict[str, Any]
    least_share: float
    most_error: float | None = None
    options: dict[str, Any] = field(default_factory=dict)


CASES = [
    Case("J = 8", "ce", {"off_state": True}, 0.99, 0.02, PAPER_CE),
    Case("J = 12", "ce", {"off_state": True, "groups": 12}, 0.99, 0.02, PAPER_CE),
    Case("J = 8", "dbf", {}, 0.97, options=PAPER_DBF),
    Case("J = 8, peak hold", "dbf", {"peak_hold": True}, 0.97, options=PAPER_DBF),
    Case("J = 8, 1-bit, static path", "ce", ONE_BIT, 0.97),
    Case("J = 8, 1-bit, static path", "dbf", ONE_BIT, 0.90),
]


def measure(case: Case) -> dict[str, Any]:
    capabilities = Capabilities(**{"antennas": 4, "groups": 8, **case.bench})
    shares, intervals, errors = [], [], []
    for seed in range(CHANNELS):
        channel, direct = rayleigh_channel(
            seed, capabilities.groups, 4, direct=float(capabilities.static_path)
        )
        method = create_method(case.method, capabilities, seed=seed, **case.options)
        intervals.append(len(play(method, channel, direct)))
        shares.append(share(method, channel, direct))
        if case.method == "ce":
            errors.append(normalised_error(method.channel_estimate, channel))
    median_share = float(np.median(shares))
    error = float(np.median(errors)) if errors else None
    accurate = case.most_error is None or error <= case.most_error
    return {
        "case": f"{case.method}, {case.label}",
        "share": median_share,
        "worst_share": min(shares),
        "intervals": float(np.median(intervals)),
        "error": error,
        "met": median_share >= case.least_share and accurate,
    }


def main() -> int:
    print(f"Medians of {CHANNELS} channels")
    rows = []
    for case in CASES:
        with threadpool_limits(1):
            row = measure(case)
        rows.append(row)
        error = "" if row["error"] is None else f", error {row['error']:.4f}"
        error += "" if case.most_error is None else f" (target {case.most_error})"
        print(
            f"{row['case']}: share {row['share']:.4f} (target {case.least_share}, worst "
            f"{row['worst_share']:.3f}){error}, {row['intervals']:.0f} intervals: "
            f"{'met' if row['met'] else 'MISSED'}"
        )
    out = Path(__file__).parent / "out"
    out.mkdir(exist_ok=True)
    (out / "paper_methods.json").write_text(json.dumps(rows, indent=1))
    return int(not all(row["met"] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
