"""Chooses the next probe: a comparison that asks about the channel, or one about the detector.

See docs/adaptive.md, "The next probe".
"""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from controller.methods.adaptive.inference.likelihood import Rise
from controller.methods.adaptive.inference.posterior import Linear, Posterior
from controller.methods.adaptive.planning.candidates import dithers, edits, steered
from controller.methods.adaptive.planning.decision import Decision
from controller.methods.adaptive.space import TINY, Settings, joined
from controller.methods.base import Probe, Setting
from drivers.interfaces import FloatArray

# Powers are fractions of the limit.
LEAST_POWER = 0.03  # real transmitters scale no further with any precision
_HIGH_POWER = 0.8  # leaves room to match a weaker setting to the last one
_LOW_POWER = (0.06, 0.3)  # below the first, the power is raised to the second
_CLEARER = 1.25  # how much more of the signal another level must let through, to merit a bit
_LEVEL_SPACING = 8  # comparisons between changes of level
_CHECK = 0.02  # the variance about the detector that a check must remove, of at most 0.25
_STAKE = 6  # unchecked comparisons that halve it

_EARLY, _LARGE = 80, 2000  # intervals and unknowns, past which one bit changes little
_STRONG = 1.0  # the weight on a probe's amplitude: a strong one leads to others like it
_THRIFTY = 8.0  # more of that, while tracking
_DEPTHS = (0.05, 0.35)  # of the surface's amplitude, which a dither gives up to be heard
_SLACK = 0.6  # of the depth; past this, one bit is spent on moving the level back


class Planner:
    """Reads the posterior, and leaves it to the caller to keep that up to date."""

    def __init__(self, posterior: Posterior, start: Settings) -> None:
        """The search for the best setting begins at `start`."""
        self.posterior, self.space = posterior, posterior.space
        self.decision = Decision(posterior, start)
        self.steady = not self.space.power_control
        """Whether every probe has the full power, and is matched to the last by its pattern."""
        self.delivering = False
        """Whether to spend a few bits on keeping the power up."""
        self.thrifty = False
        """Whether to favour probes that deliver, even if they teach less."""
        self.gain = 0.0
        """The share of the ideal that the last comparison was expected to add."""
        self._since_level = self._since_check = 0
        self.refresh()

    def refresh(self, lazily: bool = False) -> None:
        """`lazily` skips every second time, where one bit changes little."""
        count = len(self.posterior.history)
        if (
            lazily
            and count % 2
            and (count > _EARLY or self.space.size > _LARGE)
            and self.posterior.likelihood.relative
        ):
            return
        self._dithers: Settings | None = None
        self.posterior.redraw()
        self.decision.refresh(ahead=not self.thrifty)

    def frozen(self) -> Planner:
        """A copy to test the channel against later, before it has learned to explain a change."""
        frozen, decision = copy(self), copy(self.decision)
        frozen.decision, frozen.posterior = decision, self.posterior.frozen()
        decision.posterior = frozen.posterior
        return frozen

    def best(self) -> Setting:
        return self.space.setting(self.decision.answer())

    def support(self, setting: Setting) -> float:
        """The power expected of a setting, over that expected of the incumbent."""
        ours = self.space.setting(self.decision.incumbent)
        channels = self.posterior.channel + self.posterior.errors
        theirs_w, ours_w = (
            np.sum(np.abs(pattern @ channels @ beams) ** 2)
            for pattern, beams in map(self.space.parts, (setting, ours))
        )
        return float(theirs_w / (ours_w + TINY))

    def noise(self) -> float:
        """The detector's, in comparing two energies, at the best level that can be had."""
        levels = self.decision.amplitude * np.sqrt([1.0, _LOW_POWER[1], LEAST_POWER])
        heard = levels[: 3 if self.space.power_control else 1]
        return min(map(self.posterior.likelihood.detector.noise, heard))

    def next_probe(self) -> Probe:
        posterior, decision, space = self.posterior, self.decision, self.space
        held, likelihood = posterior.history.held, posterior.likelihood
        known = held is not None and space.contains(held.probe) and held.probe.beams.any()
        last = space.nearest(held.probe) if known and held else decision.incumbent
        usual, slack = self._usual_amplitude()
        if not likelihood.relative:
            return self._to_read(self._options(last, usual))
        if not known or held is None:
            return space.probe(last, 1.0 if self.steady else _HIGH_POWER)
        before = posterior.amplitude(held.probe)
        level = float(before.mean[0])
        # Where the power can be lowered, any setting as strong as the last can tie with it.
        matching = abs(level - usual) < slack or (level < usual and not self.steady)
        options = self._options(last, level if matching and self.steady else usual)
        found = posterior.amplitudes(options.patterns, options.beams[:, :, None])
        if self.steady and not matching and decision.local_regret < 1:
            return space.probe(options[int(np.abs(found.mean - usual).argmin())])
        bias = float(likelihood.detector.errors(before.mean)[0][0])
        even = max(level - bias, 0.7 * level) / (found.mean + TINY)
        factors = even.clip(1 if self.steady else LEAST_POWER**0.5, 1)
        best, rise = self._most_valuable(found.less(before, factors), found.mean)
        setting, power, signal = options[best], factors[best] ** 2, rise.variance[best] ** 0.5
        if self.steady:
            return space.probe(setting)
        return (
            self._change_level(setting, power, level, signal)
            or self._check(last, space.power(held.probe), level, signal)
            or space.probe(setting, power)
        )

    def _usual_amplitude(self) -> tuple[float, float]:
        """That of a dither at full power, and how far the level may stray from it."""
        decision, groups = self.decision, self.space.groups
        noise = self.posterior.likelihood.detector.noise(decision.amplitude)
        depth = float(
            np.clip(math.sqrt(decision.local_regret) + 4 * noise * (not self.thrifty), *_DEPTHS)
        )
        pattern = decision.aim.patterns[0]
        steered_part = groups if groups and self.space.antennas == 1 else len(pattern)
        lost = depth * abs(pattern[:steered_part] @ decision.rows[:steered_part])
        return decision.amplitude - lost, _SLACK * lost

    def _options(self, last: Settings, amplitude: float) -> Settings:
        self._dithers = self._dithers or dithers(self.decision, last, amplitude)
        options = [self._dithers]
        options += [edits(self.decision, last)] if self.space.groups else []
        options += [steered(self.decision, last)] if self.space.antennas > 1 else []
        return joined(*options)

    def _most_valuable(self, rises: Linear, amplitudes: FloatArray) -> tuple[int, Rise]:
        posterior = self.posterior
        rise, reach = posterior.forecast(rises)
        gains = posterior.likelihood.information(rise)
        gains *= self.decision.value(posterior.as_channels(reach))
        weight = _STRONG + _THRIFTY * self.thrifty
        best = int((gains * (amplitudes / (amplitudes.max() + TINY)) ** weight).argmax())
        self.gain = float(gains[best])
        return best, rise

    def _to_read(self, options: Settings) -> Probe:
        """A reading needs no tie, so each option gets the power at which it is heard best."""
        posterior = self.posterior
        found = posterior.amplitudes(options.patterns, options.beams[:, :, None])
        factors = np.sqrt(np.geomspace(1, LEAST_POWER, 5 if self.space.power_control else 1))[
            :, None
        ]
        spread = np.var(
            (options.patterns @ posterior.errors[:8] * options.beams).sum(axis=2), axis=0
        )
        levels = (factors * found.mean).ravel()
        heard = posterior.likelihood.information(
            Rise(levels, (factors**2 * spread / 2).ravel(), levels)
        )
        heard = heard.reshape(len(factors), -1) * factors**2
        chosen = factors[(heard * _CLEARER >= heard.max(axis=0)).argmax(axis=0), 0]
        silence = Linear(np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1)), np.zeros(1))
        best = self._most_valuable(found.less(silence, chosen), chosen * found.mean)[0]
        return self.space.probe(options[best], chosen[best] ** 2)

    def _change_level(
        self, setting: Settings, power: float, level: float, signal: float
    ) -> Probe | None:
        """Matching each probe to the last holds the level still. This moves it, for one bit."""
        self._since_level += 1
        if self._since_level < _LEVEL_SPACING:
            return None
        low, raised = (0.5, _HIGH_POWER) if self.delivering else _LOW_POWER
        powers = np.array([power, _HIGH_POWER, raised, max(0.3 * power, LEAST_POWER)])
        noise = self.posterior.likelihood.detector.errors(level * np.sqrt(powers / power))[1]
        heard = 1 / (signal**2 + noise * power / powers)
        if heard.max() > _CLEARER * heard[0]:
            better = float(powers[heard.argmax()])
        elif power < low and _CLEARER * heard[2] > heard[0]:
            better = raised
        else:
            return None
        self._since_level = 0
        return self.space.probe(setting, better)

    def _check(self, last: Settings, power: float, level: float, signal: float) -> Probe | None:
        """The last probe again at a little less power, which must fall if the detector hears it.

        A tie is a coin toss whether it is heard or not, so only a check can tell noise from
        signal. The more comparisons have gone unchecked, the less it takes to call for one.
        """
        self._since_check += 1
        if self._since_check % 3 or power < 1.001 * LEAST_POWER:
            return None
        drop, removed = self.posterior.likelihood.detector.best_drop(level, signal)
        if removed * (1 + (self._since_check / _STAKE) ** 2) < _CHECK:
            return None
        self._since_check = 0
        return self.space.probe(last, max(power * (1 - drop), LEAST_POWER))
