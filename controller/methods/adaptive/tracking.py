"""Delivers power, and probes only as much as the channel's drift makes necessary."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from controller.methods.adaptive.candidates import draws
from controller.methods.adaptive.learner import Learner
from controller.methods.adaptive.outlook import Outlook
from controller.methods.adaptive.questions import ROUND, Questions
from controller.methods.adaptive.scoring import Forecast
from controller.methods.adaptive.space import Step, Steps
from controller.numerics.belief_bits import chance

# Drift is the part of the channel's power that is replaced each interval.
FIRST_DRIFT = 1e-4
_DRIFTS = (1e-7, 1e-2)
_DRIFT_STEP = 0.15
_TARGET = 0.3
_BURST = 10
_REST = 20
_THRIFTY = 4.0
_SURE = -2.5
_SLIPS = 0.03
_MOVED = 9.0


class Tracker:
    """A cycle is the best setting, a test for a move, then a burst of questions or a rest."""

    def __init__(self, learner: Learner, outlook: Outlook, drift: float) -> None:
        self._learner, self._outlook, self.drift = learner, outlook, drift
        self._questions = Questions(learner, outlook, _THRIFTY)
        self._unaged = 0

    def steps(self) -> Steps:
        """Returns when the receiver has moved, so that the belief is of no more use."""
        learner, outlook = self._learner, self._outlook
        suspicion = 0.0
        while suspicion < _MOVED:
            self._age()
            outlook.refresh(learner.belief, ahead=False)
            unknowns = learner.space.groups + 2 * learner.space.antennas
            stale = outlook.regret > _TARGET * math.sqrt(self.drift * unknowns)
            for _ in range(1 if stale or suspicion else _REST):
                yield outlook.leader, 1.0
                self._unaged += 1
            suspicion = max(suspicion + (yield from self._test()), 0.0)
            for _ in range(_BURST // ROUND if stale and not suspicion else 0):
                for question in self._questions.round():
                    yield question
                    self._unaged += 1
                    self._adapt_drift()

    def _adapt_drift(self) -> None:
        """Shifts that keep going one way mean that the belief lags behind the channel."""
        self.drift *= math.exp(_DRIFT_STEP * min(max(self._learner.belief.lag, -2), 2))
        self.drift = min(max(self.drift, _DRIFTS[0]), _DRIFTS[1])

    def _test(self) -> Generator[Step, bool, float]:
        """Send the strongest setting that is surely weaker. Returns the log odds on a move."""
        learner = self._learner
        options = draws(learner.belief, self._outlook, 3)
        forecast = Forecast(learner, options)
        score, _ = forecast.odds(np.ones(len(options)))
        sure = score < _SURE
        best = int(np.where(sure, forecast.energies, 0).argmax() if sure.any() else score.argmin())
        expected = float(chance(score[best], learner.detector.noise.flips + _SLIPS))
        rose = yield options[best], 1.0
        self._unaged += 1
        return math.log(0.5 / (expected if rose else 1 - expected)) if expected < 0.4 else -0.1

    def _age(self) -> None:
        # Ageing costs size³, so a large belief is aged in fewer, larger steps.
        if self._unaged > self._learner.belief.width // 8:
            self._learner.age(-math.expm1(-self.drift * self._unaged))
            self._unaged = 0
