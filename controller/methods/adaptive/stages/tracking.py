"""Delivers power, and probes only as much as the channel's drift makes necessary.

See docs/adaptive.md, "Tracking".
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from controller.methods.adaptive.focus.prior import USUAL_DRIFT
from controller.methods.adaptive.history import History
from controller.methods.adaptive.planning.testing import USUAL_NOISE, excess_power
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import TINY
from controller.methods.adaptive.stages.verifying import CLEAN, EXCESSES, MOST_TESTS
from controller.methods.base import Probe, Search

_DRIFTS = (1e-7, 1e-1)  # the part of the channel's power that is renewed each interval
_DRIFT_STEP = 0.15  # of its logarithm, each comparison
_STEP = 4  # intervals between predictions
_BURST = 8  # comparisons
_TOLERANCE = 0.8  # found by trial; the harvest changes little from 0.6 to 1.1
_SMOOTHING = 0.02  # a comparison, of their cost and yield
_TEST_SPACING = 32  # intervals
_HAZARDS = np.array([0.0, 0.005, 0.01, 0.005])  # of each excess, between tests
_SUSPICION = 0.05  # above which the test goes on
_LONG_AGO = 64  # intervals; a cycle is shorter


def tracking(run: Run) -> Stage:
    """Ends when the receiver has been moved, so that the posterior is of no more use."""
    yield from _Tracker(run).probes()
    return "changed"


def since_last_delivery(run: Run) -> None:
    """A tracking record's old bits speak of a channel that has gone, so most are dropped.

    What it last delivered with becomes the earlier answer. If that was long ago, the receiver has
    moved since, and the later observations are kept instead.
    """
    space, observations, last = run.space, run.history.observations, None
    for index, one in enumerate(observations[_LONG_AGO:], _LONG_AGO):
        both = [one.probe, (one.reference or one).probe]
        if not one.rose and min(map(space.power, both)) > 1 - 1e-12:
            last = index
    if last is not None and last < len(observations) - _LONG_AGO:
        run.history, run.earlier = History(observations[last:]), None
    elif last is not None and (reference := observations[last].reference) is not None:
        run.history, run.earlier = History(), space.setting(space.nearest(reference.probe))


class _Tracker:
    """A Kalman filter, with the prior's own prediction, whose process noise is learned."""

    def __init__(self, run: Run) -> None:
        assert run.planner is not None
        self._run, self._planner, self._posterior = run, run.planner, run.planner.posterior
        self._planner.delivering = self._planner.thrifty = True
        self._drift, self._predicted = USUAL_DRIFT, len(run.history) - 5 * _STEP
        self._cost = 0.0  # the share of the power that a comparison forgoes
        self._yield = TINY  # the part of the regret that it removes
        self._trend = np.zeros(2 * run.space.size)  # d mean / d log covariance
        self._weights = np.eye(len(EXCESSES))[0]
        # Fixed now, or the detector would later be blamed for a move.
        noise = self._planner.noise()
        self._noises = USUAL_NOISE / 2 * (noise > CLEAN), max(noise, USUAL_NOISE)
        run.earlier = None

    def probes(self) -> Search:
        run, planner, history = self._run, self._planner, self._run.history
        self._predict()
        while True:
            tested = len(history)
            while len(history) < tested + _TEST_SPACING:
                # Holding the regret at R takes drift / (yield R) comparisons an interval. R plus
                # their cost is least at this R.
                least = _TOLERANCE * math.sqrt(self._drift * self._cost / self._yield)
                asking = planner.decision.local_regret > least
                for _ in range(_BURST if asking else _STEP):
                    yield from self._ask() if asking else self._deliver()
                    if run.changed:
                        return
            if (yield from self._moved()):
                return
            history.forget()

    def _moved(self) -> Generator[Probe, bool, bool]:
        """A sequential test whose evidence carries over from one time to the next."""
        self._weights += _HAZARDS
        for done in range(MOST_TESTS):
            self._weights = yield from excess_power(
                self._planner, EXCESSES, self._weights, self._noises
            )
            if done and self._weights[0] > 1 - _SUSPICION:
                return False
            if self._weights[0] < _SUSPICION / 10:
                break
        moved = self._weights[2:].sum() > 0.5
        if self._weights[0] < 0.5:  # the posterior lags, and must catch up
            self._drift = min(max(10 * self._drift, 10 * USUAL_DRIFT), _DRIFTS[1])
        self._weights = np.eye(len(EXCESSES))[0]
        return bool(moved)

    def _deliver(self) -> Search:
        yield self._run.space.probe(self._planner.decision.incumbent)
        self._posterior.catch_up()
        self._adapt()
        self._predict()

    def _ask(self) -> Search:
        planner, decision = self._planner, self._planner.decision
        probe = planner.next_probe()
        cost = max(1 - (self._posterior.amplitude(probe).mean[0] / decision.amplitude) ** 2, 0)
        self._cost += _SMOOTHING * (cost - self._cost)
        self._yield += _SMOOTHING * (planner.gain / (decision.local_regret + TINY) - self._yield)
        yield probe
        self._posterior.catch_up()
        self._adapt()
        if not self._predict():
            self._run.learn()

    def _adapt(self) -> None:
        """Updates that keep going one way mean that the posterior lags behind the channel."""
        for row, reach, gradient, curvature in self._posterior.steps:
            along = row @ self._trend
            lag = float(np.clip(gradient * along, -2, 2))
            self._drift = float(np.clip(self._drift * math.exp(_DRIFT_STEP * lag), *_DRIFTS))
            self._trend += (gradient / 2 - curvature * along) * reach[: len(row)]

    def _predict(self) -> bool:
        """If it is due. A full covariance costs size³, and takes fewer, larger steps."""
        gaussian, waited = self._posterior.gaussian, len(self._run.history) - self._predicted
        full = len(gaussian.mean) == gaussian.prior.parts
        if waited < max(_STEP, full * min(self._run.space.size, 512) // 8):
            return False
        self._predicted += waited
        self._posterior.start_from(gaussian.prior.predicted(gaussian, waited, self._drift))
        self._run.learn()
        return True
