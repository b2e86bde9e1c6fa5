"""Whether the gains of `run` and `measure` are true, from a clean receiver to a noisy one."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.scenes import FIRST_SEED
from benchmarks.tables import markdown, parts_from_arguments
from tests.support import gain_trials, measure_trials

UNITS = {"bits": None, "readings": "W"}


def _gain_row(by: str, runs: int) -> list[Any]:
    trials = [gain_trials.trial(n, runs, FIRST_SEED + n, UNITS[by], "greedy") for n in range(runs)]
    counts = [sum(t["outcome"] == o for t in trials) for o in ("figure", "bound", "none", "alarm")]
    bounded = [t for t in trials if t["outcome"] in ("figure", "bound")]
    held = f"{sum(t['holds'] for t in bounded)} of {len(bounded)}"
    spent = np.median([t["intervals"] for t in trials if "intervals" in t])
    return [by, *counts, held, f"{max(t['error'] for t in bounded):.2f} dB", f"{spent:.0f}"]


def run(runs: int = 200) -> None:
    header = ["a run's gain, from", "figures", "bounds", "not known", "false alarms"]
    header += ["hold the truth", "worst error", "median intervals"]
    markdown(header, (_gain_row(by, runs) for by in UNITS))


def _measure_cells(scene: dict[str, Any], unit: str | None, runs: int) -> list[str]:
    trials = [measure_trials.trial(scene, FIRST_SEED + n, unit) for n in range(runs)]
    found = {key: np.array([t[key] for t in trials]) for key in trials[0]}
    return [
        str(np.isfinite(found["error"]).sum()),
        f"{np.fmax.reduce(found['error']):.2f}".replace("nan", "–"),
        *(str(found[key].sum()) for key in ("holds mean", "holds first")),
        f"{np.median(found['intervals']):.0f}",
    ]


def measure(runs: int = 100) -> None:
    """Each cell is from bits, then from readings."""

    def row(name: str, scene: dict[str, Any]) -> list[str]:
        cells = (_measure_cells(scene, unit, runs) for unit in UNITS.values())
        return [name, *map(", ".join, zip(*cells, strict=True))]

    header = ["scene", f"figures, of {runs}", "worst error, dB", "hold the mean truth"]
    header += ["hold the first truth", "median intervals"]
    markdown(header, (row(*named) for named in measure_trials.SCENES.items()))


def few(runs: int = 100) -> None:
    """From three readings of each setting."""

    def row(name: str, scene: dict[str, Any]) -> list[Any]:
        trials = [measure_trials.trial(scene, FIRST_SEED + n, "W", 3) for n in range(runs)]
        found = {key: np.array([t[key] for t in trials]) for key in trials[0]}
        held = (found[key].sum() for key in ("holds mean", "holds power"))
        medians = f"{np.median(found['reach']):.2f}", f"{np.median(found['intervals']):.0f}"
        return [name, np.isfinite(found["error"]).sum(), *held, *medians]

    header = ["scene", f"figures, of {runs}", "hold the gain", "hold the power"]
    header += ["median margin, dB", "median intervals"]
    markdown(header, (row(*named) for named in measure_trials.SCENES.items()))


if __name__ == "__main__":
    parts_from_arguments(__doc__, run, measure, few)
