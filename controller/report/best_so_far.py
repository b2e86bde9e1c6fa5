"""What a method's best setting was worth as its run went on, wherever that is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.methods import METHODS
from controller.methods.base import Method, Setting
from controller.record.reader import Record
from controller.record.replay import recorded_probe, replay, same_setting
from drivers.errors import InputError
from drivers.interfaces import FloatArray

MOST_REPLAYED = 20_000  # intervals; a replay takes as long as the method took
_POINTS = 40
_BLOCK = 256  # patterns at a time, to spare memory


class BestSoFar(NamedTuple):
    intervals: FloatArray
    power_w: FloatArray
    """NaN where it is not known."""
    simulated: bool
    ends: bool
    """Whether the last point is the run's final setting."""


def best_so_far(record: Record) -> BestSoFar | None:
    """A probe's power is never taken for the best setting's, unless the two are the same."""
    if record.kind != "run":
        return None
    result, scores = record.result, (record.result and record.result.simulation) or {}
    simulated = bool(record.best_w or scores or np.isfinite(record.simulated_w).any())
    points = dict(record.best_w)
    if not points and (simulated or record.reading_unit == "W"):
        points = _once_on_air(record, record.simulated_w if simulated else record.reading)
    if result is not None:
        final_w = scores.get("harvested_w") if simulated else result.received_w
        points[result.intervals] = final_w or points.get(result.intervals, np.nan)
    intervals, power_w = np.array(sorted(points.items()), float).reshape(-1, 2).T
    if not (power_w > 0).any():
        return None
    return BestSoFar(
        intervals, np.where(power_w > 0, power_w, np.nan), simulated, result is not None
    )


def _once_on_air(record: Record, power_w: FloatArray) -> dict[int, float]:
    """By replay: a best setting that was also a probe has that probe's power.

    While a method tracks, an earlier power says nothing about the present one.
    """
    count, recipe = len(record.rose), record.header["method"]
    usable = recipe["name"] in METHODS and not recipe["options"].get("track")
    if not (usable and count <= MOST_REPLAYED and np.isfinite(power_w).any()):
        return {}
    marks = set(np.geomspace(1, count, _POINTS).round().tolist())
    answers: dict[int, Setting] = {}

    def keep(method: Method) -> None:
        if method.intervals in marks:
            best = method.best()
            answers[method.intervals] = Setting(np.array(best.beams), np.array(best.reflection))

    try:
        replay(record, keep)
    except InputError:
        return {}
    return {mark: _power_of(best, record, power_w) for mark, best in answers.items()}


def _power_of(setting: Setting, record: Record, power_w: FloatArray) -> float:
    blocks = (record.patterns[n : n + _BLOCK] for n in range(0, len(power_w), _BLOCK))
    alike = np.flatnonzero(
        np.concatenate([(abs(b - setting.reflection) < 1e-6).all(axis=1) for b in blocks])
    )
    limit_w = record.capabilities.power_w
    seen_w = power_w[
        [n for n in alike.tolist() if same_setting(setting, recorded_probe(record, n), limit_w)]
    ]
    return float(np.nanmean(seen_w)) if np.isfinite(seen_w).any() else np.nan
