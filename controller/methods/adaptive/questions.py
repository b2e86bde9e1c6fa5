"""Chooses the next probe: a question about the channel, or one about the detector."""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.candidates import Candidates
from controller.methods.adaptive.learner import Learner
from controller.methods.adaptive.outlook import Outlook
from controller.methods.adaptive.scoring import Forecast
from controller.methods.adaptive.space import Settings, Step, Steps

ROUND = 2  # questions; as good as one, and half the planning

# Powers are fractions of the budget.
_LEAST_POWER = 0.03  # real transmitters scale no further with any precision
_LEARNING = (0.06, 0.3)  # below the first, the power is raised to the second
_DELIVERING = (0.35, 0.8)
_HIGH_POWER = 0.8  # leaves room to match a weaker setting to the last one
_BACK_OFF = 0.3
_CLEARER = 1.25  # how much more of the signal another level must let through, to be worth a bit
_LEVEL_SPACING = 8  # questions between changes of level
_CHECK = 0.02  # the doubt that a check must remove, of at most 0.25
_STRONG = 0.8  # a strong probe is nearly linear, and leads to others like it


class Questions:
    def __init__(
        self, learner: Learner, outlook: Outlook, delivering: bool, thrifty: float = 0.0
    ) -> None:
        """`delivering` spends a few bits to keep the power up.

        With `thrifty`, lean that much more towards strong probes, and leave the level alone.
        """
        self._learner, self._outlook, self._thrifty = learner, outlook, thrifty
        self._since_level = 0
        self._low_power, self._raised_power = _DELIVERING if delivering else _LEARNING
        self.gain = 0.0
        """The share of the ideal that the last question was expected to add."""

    def round(self) -> Steps:
        """Bring the outlook up to date, then ask a few questions on the strength of it."""
        belief = self._learner.belief
        self._outlook.refresh(belief, ahead=not self._thrifty)
        candidates = Candidates(belief, self._outlook)
        for _ in range(ROUND):
            yield self._choose(candidates.after(self._learner.last))

    def _choose(self, options: Settings) -> Step:
        learner, outlook, thrifty = self._learner, self._outlook, self._thrifty
        forecast = Forecast(learner, options)
        powers = forecast.even_powers().clip(_LEAST_POWER, 1)
        strength = (forecast.energies / forecast.energies.max()) ** (_STRONG + thrifty)
        gains = forecast.gains(powers, outlook)
        best = int((gains * strength).argmax())
        self.gain = float(gains[best])
        signal = float(np.sqrt(forecast.doubt(powers)[best])) / forecast.before

        self._since_level += 1
        if not thrifty and self._since_level >= _LEVEL_SPACING:
            power = self._better_power(forecast.before, signal, float(powers[best]))
            if power is not None:
                self._since_level = 0
                return options[best], power
        if learner.power > _LEAST_POWER and not learner.detector.unsummarised:
            drop, removed = learner.detector.best_drop(forecast.before, signal)
            if removed > _CHECK:
                return learner.last, max(learner.power * (1 - drop), _LEAST_POWER)
        return options[best], float(powers[best])

    def _better_power(self, level: float, signal: float, power: float) -> float | None:
        """Matching each probe to the last holds the level still. This moves it, for one bit."""
        backed_off = max(_BACK_OFF * power, _LEAST_POWER)
        powers = np.array([power, _HIGH_POWER, self._raised_power, backed_off])
        levels = level * powers / power
        blur = self._learner.detector.noise.at(levels, levels)[1] / levels**2
        heard = 1 / (signal**2 + blur)
        if heard.max() > _CLEARER * heard[0]:
            return float(powers[heard.argmax()])
        if power < self._low_power and _CLEARER * heard[2] > heard[0]:
            return self._raised_power
        return None
