"""All that the stages of a run share."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from controller.methods.adaptive.history import History
from controller.methods.adaptive.inference.detector import Detector
from controller.methods.adaptive.inference.likelihood import Bits, Likelihood, Ranks, Readings
from controller.methods.adaptive.planning.decision import claimed
from controller.methods.adaptive.planning.planner import Planner
from controller.methods.adaptive.space import Space
from controller.methods.base import Probe, Search, Setting
from drivers.interfaces import Capabilities

if TYPE_CHECKING:
    from controller.methods.adaptive.stages.flipping import Ascents
    from controller.methods.adaptive.stages.focusing import Focusing

Stage = Generator[Probe, bool, str]
"""Returns its outcome, by which the table in route.py chooses the next."""

# The posterior cannot see all that an earlier answer has learned, and must beat it by so many
# times its own regret, or by this share.
_PATIENCE, _BEATEN = 3.0, 0.3
_WILD_RUN = 4  # wild readings in a row, which show that the channel has changed


@dataclass
class Run:
    """A run on one channel. When that changes, another begins."""

    capabilities: Capabilities
    history: History
    """Holds each observation by the time that a stage is sent its bit."""
    rng: np.random.Generator
    track: bool = False
    target: float | None = None
    budget: float = math.inf
    """Counted from the history's start."""
    earlier: Setting | None = None
    """An earlier answer. It stays the answer until the posterior knows a better one."""

    answer: Callable[[], Setting] = field(init=False)
    claim: float = 0.0
    """The share of the ideal that the answer is believed to deliver."""
    scale: float = 1.0
    """The most that the planner's own ideal is worth, as such a share."""
    planner: Planner | None = None
    checkpoint: Planner | None = None
    """The planner as it was when the channel was last known not to have changed."""
    noisy: bool = False
    """Whether a repeated probe has been seen to fall."""
    hint: Setting | None = None
    """The best that a stage made of its observations before it gave up."""
    focusing: Focusing | None = None
    ascents: Ascents | None = None

    def __post_init__(self) -> None:
        self.space, self._ties, self._overtaken = Space(self.capabilities), 0, False
        first = self.space.random(self.rng, 1)
        self.answer = lambda: self.space.setting(first)

    @property
    def left(self) -> float:
        """Of the budget."""
        return self.budget - len(self.history)

    @property
    def reached(self) -> bool:
        return self.target is not None and self.claim >= self.target

    @property
    def changed(self) -> bool:
        """Whether the latest readings alone show that the channel has."""
        return self.planner is not None and self.planner.posterior.likelihood.wild_run >= _WILD_RUN

    def best(self) -> Setting:
        best = (None if self._overtaken else self.earlier) or self.answer()
        return Setting(best.beams.copy(), best.reflection.copy())

    def likelihood(self, unit: float = 1.0) -> Likelihood:
        """The one for the bench's feedback. `unit` is the reading for an amplitude of 1."""
        detector = Detector()
        if self.space.feedback == "power":
            return Readings(detector, unit)
        return Ranks(detector) if self.space.feedback == "level" else Bits(detector)

    def adopt(self, planner: Planner, scale: float = 1.0) -> Planner:
        """Take the answer and the claim from this planner from now on."""
        self.planner, self.answer, self.scale, self.checkpoint = planner, planner.best, scale, None
        self.assess()
        return planner

    def ask(self) -> Search:
        """One comparison."""
        assert self.planner is not None
        yield self.planner.next_probe()
        self.learn(lazily=True)

    def learn(self, lazily: bool = False) -> None:
        """Bring the posterior, the answer and the claim up to date with the history."""
        assert self.planner is not None
        self.planner.posterior.catch_up()
        self.planner.refresh(lazily)
        self.assess()

    def assess(self) -> None:
        assert self.planner is not None
        factor = self.planner.posterior.gaussian.prior.overconfidence
        share = claimed(self.planner.decision.shares) ** factor
        if self.earlier is not None and self.planner.space.contains(self.earlier):
            support = self.planner.support(self.earlier)
            self._overtaken = support < 1 - min(_PATIENCE * self.planner.decision.regret, _BEATEN)
            share *= 1 if self._overtaken else min(support, 1)
        self.claim = self.scale * share

    def test_noise(self, repeats: int = 6) -> Generator[Probe, bool, bool]:
        """Repeat the last probe, up to so often in a run. A clean detector ties, which is a rise.

        Under noise, n repeats all rise once in (n + 1)! tries.
        """
        while self._ties < repeats and not self.noisy and (held := self.history.held) is not None:
            self._ties += 1
            self.noisy = not (yield Probe(held.probe.beams, held.probe.reflection))
        return self.noisy
