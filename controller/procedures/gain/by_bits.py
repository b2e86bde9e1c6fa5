"""A gain from bits alone: the attenuation at which two settings tie.

An attenuation h lowers the setting by h dB, or for h < 0 the reference by -h dB. An A-B-A
comparison plays one of the two between two of the other. It scores +1 if the setting was the
stronger both times, -1 if the weaker, and 0 otherwise. So a steady drift, a tie and a stuck bit all
score 0, and the mean score has the sign of gain - h, whatever the noise and the detector's law. A
coin chooses which goes in the middle, so that no averaging in the receiver can keep step with it.

Bisection finds about where the sign changes. Each end of the confidence interval is then an
attenuation at which fresh comparisons prove that one side wins. Where none does, it has no end.
"""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TypeVar

import numpy as np

from controller.procedures.martingale import BettingMartingale

Ask = TypeVar("Ask")
Comparisons = Generator[float, int, None]
"""Yields attenuations, and is sent their scores."""
Rose = Callable[[int, float], bool]
"""Plays a setting, by its index and with a loss in dB, and says whether the energy rose."""

INTERVALS_A_COMPARISON = 3
LOW, HIGH = -1, 1
_ODDS = 40.0  # 2.5% for each end
_FINEST_DB = 0.1  # about what a transmitter's level is good for
_FIRST_REACH_DB = 0.2
_LONGEST_STEP = 5  # comparisons at one step of the bisection
_LEADS = (0.5, 0.3, 0.18, 0.1)  # the least mean score worth proving, in each pass
_PATIENCE = 1.4  # how far the total score may fall behind that, before an end is given up
_DRIFT_PARTS = 4
_DRIFT_MARGIN = 1.5  # of the drift that was proved, for that which went unseen
_WILD_REACHES = 4  # a stretch that puts the tie further out than this is just noise
_LEAST_OPENING = 6  # comparisons
_DRIFT_SLACK = 2  # in total score


def _compare_aba(rose: Rose, coin: int, index: int, attenuation_db: float) -> int:
    """The score of the setting `index` against the setting 0. `coin` is +1 or -1."""
    outer, middle = ((0, max(-attenuation_db, 0)), (index, max(attenuation_db, 0)))[::coin]
    _, up, down = (rose(*one) for one in (outer, middle, outer))
    return coin * (up - down)


def run_searches(searches: Mapping[int, TieSearch], rose: Rose, comparisons: int) -> None:
    """Interleaves the searches for the settings with these indices, up to so many comparisons."""
    rng = np.random.default_rng(1)
    turns = _in_turns(_labelled(index, search) for index, search in searches.items())
    with contextlib.suppress(StopIteration):
        ask = next(turns)
        for _ in range(comparisons):
            ask = turns.send(_compare_aba(rose, int(rng.choice((-1, 1))), *ask))


def _labelled(index: int, search: TieSearch) -> Generator[tuple[int, float], int, None]:
    comparisons = search.comparisons()
    with contextlib.suppress(StopIteration):
        attenuation_db = next(comparisons)
        while True:
            attenuation_db = comparisons.send((yield index, attenuation_db))


def _in_turns(searches: Iterable[Generator[Ask, int, None]]) -> Generator[Ask, int, None]:
    """One comparison of each search after another, so that all see the same stretch of time."""
    waiting = deque((search, ask) for search in searches if (ask := next(search, None)) is not None)
    while waiting:
        search, ask = waiting.popleft()
        score = yield ask
        try:
            waiting.append((search, search.send(score)))
        except StopIteration:
            continue


class TieSearch:
    """Chooses attenuations. Its confidence interval is valid wherever the search is cut off."""

    def __init__(self, depth_db: float, enough_db: float) -> None:
        """It stops early once the interval reaches no further than `enough_db` either way."""
        self._depth_db, self._enough_db = depth_db, max(enough_db, 1.1 * _FIRST_REACH_DB)
        self._ends: dict[int, float] = {}
        self._attenuations: list[float] = []
        self._scores: list[int] = []
        self._evidence: dict[tuple[int, float], BettingMartingale] = {}
        self._bisected = 0

    def comparisons(self) -> Comparisons:
        yield from self._bisect()
        self._bisected = len(self._scores)
        for lead in _LEADS:
            before, centre = (
                dict(self._ends),
                _tie(np.array(self._attenuations), np.array(self._scores)),
            )
            yield from _in_turns(self._find_end(side, centre, lead) for side in (LOW, HIGH))
            reach_db = (self._ends.get(HIGH, np.inf) - self._ends.get(LOW, -np.inf)) / 2
            settled = self._ends == before and (before or not any(self._scores))
            if reach_db <= self._enough_db or settled or (self._ends and not self._depth_db):
                return

    def interval_db(self) -> tuple[float | None, float | None]:
        """The proved ends, widened to wherever the tie was seen to drift meanwhile."""
        low, high = self._ends.get(LOW, -np.inf), self._ends.get(HIGH, np.inf)
        attenuations, scores = np.array(self._attenuations), np.array(self._scores)
        parts = np.array_split(np.arange(len(scores)), _DRIFT_PARTS)
        spans = [_plausible_ties(attenuations[part], scores[part], _DRIFT_SLACK) for part in parts]
        opening = int(np.argmax(np.append(scores, 0) == 0))  # those before any sign of noise
        if (opening := min(opening, self._bisected)) >= _LEAST_OPENING:
            spans.append(_plausible_ties(attenuations[:opening], scores[:opening], 0))
        # At some time the tie was over the one, and at some time under the other.
        over, under = max(low, *(s[0] for s in spans)), min(high, *(s[1] for s in spans))
        margin_db = _DRIFT_MARGIN * max(over - under, 0) + _FINEST_DB
        low, high = min(low, under - margin_db), max(high, over + margin_db)
        if (reach_db := (high - low) / 2) < np.inf:
            # Drift too small to prove still shows in where each stretch of scores puts the tie.
            middle, stretches = low + reach_db, [np.arange(self._bisected), *parts]
            ties = np.array([_plausible_ties(attenuations[s], scores[s], 0) for s in stretches])
            shifts = np.clip(middle, *ties.T) - middle
            shifts = shifts[np.abs(shifts) < _WILD_REACHES * reach_db]
            low, high = low + shifts.min(initial=0), high + shifts.max(initial=0)
        return (float(low) if low > -np.inf else None, float(high) if high < np.inf else None)

    def estimate_db(self, low: float, high: float) -> float:
        """Where a line through the scores within the interval crosses 0."""
        attenuations, scores = np.array(self._attenuations), np.array(self._scores)
        within = (low <= attenuations) & (attenuations <= high)
        attenuations, scores = attenuations[within], scores[within]
        spread = attenuations - attenuations.mean()
        if spread @ scores >= 0:
            return (low + high) / 2
        crossing = attenuations.mean() - scores.mean() * (spread @ spread) / (spread @ scores)
        return float(np.clip(crossing, low, high))

    def _compare(self, attenuation_db: float) -> Generator[float, int, int]:
        score = yield attenuation_db
        self._attenuations.append(attenuation_db)
        self._scores.append(score)
        return score

    def _bisect(self) -> Comparisons:
        attenuation_db, step_db = 0.0, self._depth_db / 2
        while step_db > _FINEST_DB / 4:
            total = 0
            for _ in range(_LONGEST_STEP):
                total += yield from self._compare(attenuation_db)
                if abs(total) >= (1 if all(self._scores) else 2):  # a 0 shows that there is noise
                    break
            if not total:
                return
            attenuation_db += np.sign(total) * step_db
            step_db /= 2

    def _find_end(self, side: int, centre: float, lead: float) -> Comparisons:
        """Step outwards until one side is proved to win, then halve the last step."""
        known = self._ends.get(side)
        failed, reach_db = (
            centre,
            max(_FIRST_REACH_DB, 0 if known is None else abs(known - centre) / 3),
        )
        while True:
            candidate = float(np.clip(centre + side * reach_db, -self._depth_db, self._depth_db))
            if known is not None and side * (candidate - known) >= 0:
                break
            if (yield from self._prove(side, candidate, lead)):
                break
            if side * candidate >= self._depth_db:
                return
            failed, reach_db = candidate, 3 * reach_db
        while side * (self._ends[side] - failed) > self._tolerance_db(side, centre):
            candidate = (self._ends[side] + failed) / 2
            if not (yield from self._prove(side, candidate, lead)):
                failed = candidate

    def _tolerance_db(self, side: int, centre: float) -> float:
        return float(np.clip(0.4 * abs(self._ends[side] - centre), 1.01 * _FIRST_REACH_DB, 1.0))

    def _prove(self, side: int, attenuation_db: float, lead: float) -> Generator[float, int, bool]:
        # A second try goes on from the first, or it would be a second chance of a false proof.
        evidence, ahead = (
            self._evidence.setdefault((side, attenuation_db), BettingMartingale()),
            0.0,
        )
        while ahead > -_PATIENCE:
            score = -side * (yield from self._compare(attenuation_db))
            evidence.add(score)
            ahead += score - lead
            if evidence.odds >= _ODDS:
                self._ends[side] = attenuation_db
                return True
        return False


def _tie(attenuations: np.ndarray, scores: np.ndarray) -> float:
    """The attenuation that best separates the wins from the losses."""
    least, most = _plausible_ties(attenuations, scores, 0)
    least, most = np.clip([least, most], min(attenuations, default=0), max(attenuations, default=0))
    return float(least + most) / 2


def _plausible_ties(
    attenuations: np.ndarray, scores: np.ndarray, slack: int
) -> tuple[float, float]:
    """The span of the cuts that leave a total score below them within `slack` of the most."""
    levels, level_of = np.unique(attenuations, return_inverse=True)
    below = np.concatenate([[0], np.bincount(level_of, scores, len(levels)).cumsum()])
    cuts = np.flatnonzero(below >= below.max() - slack)
    edges = np.concatenate([[-np.inf], levels, [np.inf]])
    return float(edges[cuts[0]]), float(edges[cuts[-1] + 1])
