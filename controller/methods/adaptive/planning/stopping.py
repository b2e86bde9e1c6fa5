"""When more intervals would buy too little. See docs/adaptive.md, "Stopping"."""

from __future__ import annotations

import math

import numpy as np

from controller.methods.adaptive.planning.planner import Planner
from controller.methods.adaptive.space import TINY, Space

_HORIZON = 200  # intervals, or as many as the run has taken if that is more
# The least gain within that horizon, as a share: on the smallest bench and a large one.
_CLEAN_GAINS, _NOISY_GAINS = (0.002, 0.004), (0.004, 0.022)
_NOISE_GAIN = 0.4  # times the detector's noise: a smaller gain could hardly be measured
_LARGE = 256  # unknowns
_GOOD = 0.07  # the regret above which the slow start of a large surface is no reason to stop
SLOW = 10  # times the usual intervals, after which it is
_SMOOTHING = 0.1  # a comparison, of the rate at which the regret falls


def usual_intervals(space: Space) -> int:
    """About how many a clean detector's bits need, with no layout."""
    return 40 + 4 * space.size + 2 * space.groups


class StoppingRule:
    """Stops when doubling the run would gain little, or the target has been met."""

    def __init__(self, planner: Planner, target: float | None) -> None:
        self._planner, self._target = planner, target
        self._rate, self._asked = 1.0, 0

    def met(self, claim: float, intervals: int) -> bool:
        planner, regret = self._planner, self._planner.decision.regret
        self._asked += 1
        rate = planner.gain / (regret + TINY)
        self._rate += max(_SMOOTHING, 1 / self._asked) * (rate - self._rate)
        if self._target is not None and claim >= self._target:
            return True
        slow = intervals / (SLOW * usual_intervals(planner.space))
        prospect = -regret * math.expm1(-self._rate * max(intervals, _HORIZON))
        # Under noise the last of a large surface's regret lies in single groups, and comes slowly.
        slowness = planner.space.size * (1 if planner.posterior.likelihood.relative else 0.15)
        clean = np.interp(planner.space.size, (0, _LARGE), _CLEAN_GAINS)
        most = np.interp(slowness, (0, _LARGE), _NOISY_GAINS)
        least = np.clip(_NOISE_GAIN * planner.noise() * (self._target is None), clean, most)
        little = prospect < least and (self._asked > 2 / _SMOOTHING or regret < clean)
        # Regret that lies in a distant optimum does not fall, and is no reason to go on.
        good = min(regret, max(2 * planner.decision.local_regret, regret / 3)) < _GOOD
        return slow > 2.5 or bool(little and (good or slow > 1))
