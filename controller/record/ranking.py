"""A sweep's methods, ranked by their gain. A bound stays a bound, and is never a figure."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.numerics.confidence import Estimate, estimate
from controller.record.sweep import Checkpoint, MeasuredCell, Outcome, Sweep
from drivers.files.text_files import as_typed
from drivers.interfaces import FloatArray

BUDGET = "method.budget"
FEEDBACK = "feedback"
_NEARLY_DB = 1.0
_NOTHING = (None, None, None)
_Run = tuple[int | None, Outcome | MeasuredCell]
"""A cell, after its interval budget if the grid has one."""


@dataclass(frozen=True)
class GainCurve:
    """One method with one kind of feedback under one condition, over the seeds."""

    method: str
    feedback: str
    intervals: list[int]
    gain_db: Estimate
    """Over `uniform`, at each of `intervals`. `mean` is NaN where only bounds are known."""
    over_flat_db: Estimate
    """The final gain over the strongest flat pattern, in arrays of one."""
    runs: int
    mean_intervals: float
    bounded: int
    """How many of the final gains are only bounds."""
    unknown: int
    """How many have not even a bound, and are left out."""
    share: float | None
    """The mean share of the ideal power, in a simulated sweep."""
    reading: float | None
    """The mean final reading, on equipment."""
    reading_unit: str | None

    @property
    def final_db(self) -> tuple[float | None, float | None, float | None]:
        """The final gain, and the ends of its 95% confidence interval."""
        return _last(self.gain_db)


class Ranking:
    """A condition is a step and a point of the grid, less its interval budget and its feedback."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        runs: dict[str, dict[tuple[str, object], list[_Run]]] = {}
        for number, (step, method, point, _) in enumerate(sweep.plan.labels()):
            if number in sweep.cells:
                keys = (
                    f"{k} = {as_typed(v)}" for k, v in point.items() if k not in (BUDGET, FEEDBACK)
                )
                rivals = runs.setdefault(", ".join(filter(None, [step, *keys])), defaultdict(list))
                rivals[method, point.get(FEEDBACK)].append((point.get(BUDGET), sweep.cells[number]))
        self.curves = {condition: _ranked(rivals) for condition, rivals in runs.items()}
        """By condition, the best first."""

    def rows(self) -> list[dict[str, Any]]:
        """A row for each curve, with None for what is not known."""
        return [
            {
                "condition": condition,
                "rank": _rank(curve, curves),
                "method": curve.method,
                **dict(zip(("gain_db", "low_db", "high_db"), curve.final_db, strict=True)),
                "intervals": curve.mean_intervals,
                "within_1_db_at": _nearly_at(curve, curves[0].final_db[0]),
                "runs": curve.runs,
                "bounds_only": curve.bounded,
                "unknown": curve.unknown,
                "feedback": curve.feedback,
                **dict(zip(_OVER_FLAT, _last(curve.over_flat_db), strict=True)),
                **(
                    {"reading": curve.reading, "reading_unit": curve.reading_unit}
                    if self.sweep.on_equipment
                    else {"share": curve.share}
                ),
            }
            for condition, curves in self.curves.items()
            for curve in curves
        ]


_OVER_FLAT = ("gain_over_flat_db", "over_flat_low_db", "over_flat_high_db")


def mean_gain(gains: Sequence[Sequence[Checkpoint]]) -> Estimate:
    """The mean of each row of runs, with a 95% confidence interval. NaN is what is not known.

    The interval joins, in quadrature, Student's t over the runs and the mean of their own
    intervals. The latter does not shrink with more runs, since runs that agree may share an error.
    If any run gave only a bound there is no mean, and an end is known only if every run has it.
    """
    values = np.full((3, len(gains), max(1, *map(len, gains))), math.nan)
    for row, runs in enumerate(gains):
        for column, run in enumerate(runs):
            values[:, row, column] = np.array(run[1:], float)
    gain_db, low_db, high_db = values
    counted = ~np.isnan(values).all(axis=0)
    mean = np.where((counted & np.isnan(gain_db)).any(axis=1), math.nan, estimate(gain_db).mean)
    return Estimate(
        mean, _lower_end(gain_db, low_db, counted), -_lower_end(-gain_db, -high_db, counted)
    )


def _lower_end(gain_db: FloatArray, low_db: FloatArray, counted: Any) -> FloatArray:
    centre = np.where(np.isnan(gain_db), low_db, gain_db)
    mean, low, _ = estimate(centre)
    own = estimate(centre - low_db).mean
    reach = np.hypot(np.nan_to_num(mean - low), np.nan_to_num(own))
    unknown = (counted & np.isnan(centre)).any(axis=1) | (np.isnan(low) & np.isnan(own))
    return np.where(unknown, math.nan, mean - reach)


def _ranked(rivals: dict[tuple[str, object], list[_Run]]) -> list[GainCurve]:
    runs = [run for runs in rivals.values() for run in runs]
    marks = {point.intervals for _, cell in runs for point in cell.checkpoints[:-1]}
    for own in rivals.values():  # where each method's last run ended
        marks.add(max(1, *(_checkpoints(cell)[-1].intervals for _, cell in own)))
    budgets = {budget for budget, _ in runs if budget}
    curves = [_curve(name, runs, sorted(budgets or marks)) for (name, _), runs in rivals.items()]
    return sorted(curves, key=_standing)


def _checkpoints(cell: Outcome | MeasuredCell) -> Sequence[Checkpoint]:
    if isinstance(cell, Outcome) and not cell.checkpoints:
        return [Checkpoint(cell.intervals, None)]
    return cell.checkpoints


def _curve(method: str, runs: list[_Run], marks: list[int]) -> GainCurve:
    def answers_at(mark: int) -> list[Checkpoint]:
        """A method that has stopped keeps its answer."""
        cells = (cell for budget, cell in runs if budget in (None, mark))
        passed = ([p for p in _checkpoints(cell) if p.intervals <= mark] for cell in cells)
        return [points[-1] for points in passed if points]

    def is_known_at(mark: int) -> bool:
        """Not where a run was still going, between two of its checkpoints."""
        counts = ([p.intervals for p in _checkpoints(c)] for b, c in runs if b in (None, mark))
        return all(mark in own or own[-1] < mark for own in counts)

    marks = list(filter(is_known_at, marks))
    finished = [cell for budget, cell in runs if budget in (None, marks[-1])]
    ends = [_checkpoints(cell)[-1] for cell in finished]
    unknown = sum(end[1:] == _NOTHING for end in ends)
    over_flat = [cell.over_flat for cell in finished if cell.over_flat]
    if len(over_flat) < len(ends) - unknown:  # some are from before it was measured
        over_flat = []
    measured = [cell for cell in finished if isinstance(cell, MeasuredCell)]
    return GainCurve(
        method=method,
        feedback=runs[0][1].feedback,
        intervals=marks,
        gain_db=mean_gain([answers_at(mark) for mark in marks]),
        over_flat_db=mean_gain([over_flat]),
        runs=len(ends),
        mean_intervals=_mean([end.intervals for end in ends]) or 0.0,
        bounded=sum(end.gain_db is None for end in ends) - unknown,
        unknown=unknown,
        share=_mean([cell.share for cell in finished if isinstance(cell, Outcome)]),
        reading=_mean([cell.reading for cell in measured]),
        reading_unit=measured[0].reading_unit if measured else None,
    )


def _standing(curve: GainCurve) -> tuple[float, float, float]:
    """By the final gain as it is printed, or its bounds; then by how soon it came, or the power."""
    gain_db, *bounds = curve.final_db
    if gain_db is not None:
        return -round(gain_db, 1), 0, _nearly_at(curve, gain_db) or 0
    middle = _mean([bound for bound in bounds if bound is not None])
    return math.inf if middle is None else -middle, 1, -(curve.share or curve.reading or 0)


def _rank(curve: GainCurve, ranked: list[GainCurve]) -> int | None:
    """None unless its place is settled against each other that has a result. Equals share one."""
    known = [other for other in ranked if other.unknown < other.runs]
    place = next((place for place, other in enumerate(known) if other is curve), None)
    if place is None or curve.final_db == _NOTHING:
        return None
    pairs = [(other, curve) for other in known[:place]]
    pairs += [(curve, other) for other in known[place + 1 :]]
    if not all(_is_above(*pair) for pair in pairs):
        return None
    return 1 + sum(_standing(other) != _standing(curve) for other in known[:place])


def _is_above(first: GainCurve, second: GainCurve) -> bool:
    (gain, low, _), (other, _, high) = first.final_db, second.final_db
    if gain is not None and other is not None:
        return True  # they are sorted by it
    low, high = gain if low is None else low, other if high is None else high
    return low is not None and high is not None and low >= high


def _nearly_at(curve: GainCurve, best_db: float | None) -> int | None:
    if best_db is None:
        return None
    near = np.flatnonzero(np.fmax(curve.gain_db.mean, curve.gain_db.low) >= best_db - _NEARLY_DB)
    return curve.intervals[near[0]] if near.size else None


def _mean(values: Sequence[float | None]) -> float | None:
    """None unless all are known."""
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known and len(known) == len(values) else None


def _last(gains: Estimate) -> tuple[float | None, float | None, float | None]:
    mean, low, high = (None if math.isnan(part[-1]) else float(part[-1]) for part in gains)
    return mean, low, high
