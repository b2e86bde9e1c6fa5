"""A run's gain beside the truth, from a clean receiver to one that is all noise."""

from __future__ import annotations

from typing import Any

from controller import run
from controller.procedures.named_setting import uniform_setting
from drivers import DeviceError
from tests.support.world_bench import WorldBench, share_of_ideal

KINDS = ("floor", "floor and flips", "correlated noise", "converter step", "threshold")


def impairment(kind: str, severity: float, seed: int) -> dict[str, Any]:
    """`severity` runs from 0, clean, to 1, all noise."""

    def share(least: float, most: float) -> str:
        return share_of_ideal(least * (most / least) ** severity, seed=seed)

    match kind:
        case "floor":
            return {"noise_floor": share(1e-5, 30)}
        case "floor and flips":
            return {"noise_floor": share(1e-5, 1), "flipped_bits": 0.02 + 0.2 * severity}
        case "correlated noise":
            return {"reading_noise": 1e-3 ** (1 - severity), "reading_noise_correlation": 0.8}
        case "converter step":
            return {"adc_step": share(1e-4, 0.3), "noise_floor": share(1e-5, 0.01)}
    return {"rectifier_threshold": share(1e-3, 0.1)}


def trial(number: int, runs: int, seed: int, unit: str | None, method: str) -> dict[str, Any]:
    kind = KINDS[number % len(KINDS)]
    keys = impairment(kind, number / (runs - 1), seed)
    with WorldBench(unit=unit, seed=seed, **keys) as bench:
        try:
            result = run(bench, method, seed=seed, budget=300)
        except DeviceError:
            return {"kind": kind, "outcome": "alarm"}
        truth = bench.gain_db(result, uniform_setting(bench.capabilities))
    low, high = result.gain_low_db, result.gain_high_db
    bounded = low is not None or high is not None
    return {
        "kind": kind,
        "outcome": "figure" if result.gain_db is not None else "bound" if bounded else "none",
        "holds": (low is None or low <= truth) and (high is None or truth <= high),
        "error": 0 if result.gain_db is None else abs(result.gain_db - truth),
        "intervals": result.gain_intervals,
    }
