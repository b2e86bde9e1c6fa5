"""What `measure` finds beside the truth, under noise and drift."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from controller.procedures.measure import measure
from controller.procedures.named_setting import uniform_setting
from tests.support.meters import smoothing
from tests.support.world_bench import WorldBench, share_of_ideal

SCENES: dict[str, dict[str, Any]] = {
    "clean": {},
    "5% noise, 2% flips": {"reading_noise": 0.05, "flipped_bits": 0.02},
    "20% noise, correlated 0.9": {"reading_noise": 0.2, "reading_noise_correlation": 0.9},
    "floor at 1% of the ideal": {"noise_floor": 0.01},
    "level swings 3 dB, 2% noise": {"reading_noise": 0.02, "swing_db": 3.0},
    "channel drifts to 0.999, 2% noise": {"reading_noise": 0.02, "drift_correlation": 0.999},
    "channel drifts to 0.99, 5% noise": {"reading_noise": 0.05, "drift_correlation": 0.99},
    "readings smoothed, 2% noise": {"reading_noise": 0.02, "smoothing": 0.3},
    "full scale at half the ideal, 2% noise": {"reading_noise": 0.02, "highest_reading": 0.5},
}
_SWING_INTERVALS = 1000


def trial(
    scene: dict[str, Any], seed: int, unit: str | None, intervals: int | None = None
) -> dict[str, float]:
    """The ideal setting against the uniform one."""
    keys = dict(scene)
    swing_db = keys.pop("swing_db", 0.0)
    smooth = smoothing(keys.pop("smoothing")) if "smoothing" in keys else float
    for key in keys.keys() & {"noise_floor", "highest_reading"}:
        keys[key] = share_of_ideal(keys[key], seed=seed)
    with WorldBench(unit=unit, seed=seed, **keys) as bench:

        def swing(power_w: float) -> float:
            phase = math.tau * bench.world.intervals / _SWING_INTERVALS + seed
            return float(power_w * 10 ** (swing_db * math.sin(phase) / 10))

        vars(bench.receiver)["law"] = lambda power_w: smooth(swing(power_w))
        pair = uniform, ideal = uniform_setting(bench.capabilities), bench.ideal()
        powers = [[bench.power_w(setting) for setting in pair]]

        def note_truth(_: object) -> None:
            if "drift_correlation" in keys:
                powers.append([bench.power_w(uniform), bench.power_w(ideal)])

        measurement = measure(bench, pair, intervals=intervals, on_interval=note_truth)
    gain = measurement.settings[1]
    first, mean = (10 * math.log10(p[1] / p[0]) for p in (powers[0], np.mean(powers, axis=0)))
    low = -math.inf if gain.low_db is None else gain.low_db
    high = math.inf if gain.high_db is None else gain.high_db
    least_w, most_w = gain.reading_low or 0, gain.reading_high or math.inf
    power_w = swing(np.mean(powers, axis=0)[1])
    return {
        "error": math.nan if gain.gain_db is None else abs(gain.gain_db - mean),
        "reach": (high - low) / 2,
        "holds mean": low <= mean <= high,
        "holds first": low <= first <= high,
        "holds power": least_w * (1 - 1e-9) <= power_w <= most_w * (1 + 1e-9),
        "intervals": measurement.intervals,
    }
