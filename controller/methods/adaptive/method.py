"""Keeps a belief about the channel, and asks whatever best improves the final setting."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

from controller.methods.adaptive.learner import Learner
from controller.methods.adaptive.outlook import Outlook
from controller.methods.adaptive.questions import ROUND, Questions
from controller.methods.adaptive.space import Settings, Space, Step, Steps
from controller.methods.adaptive.sweep import Sweep
from controller.methods.adaptive.tracking import FIRST_DRIFT, Tracker
from controller.methods.base import Method, Probe, Search, Setting, true_or_false
from controller.numerics.threads import one_thread
from drivers.interfaces import Capabilities

_Result = TypeVar("_Result")

_OPENING = 4  # random settings, to find one that is not weak
_OPENING_POWER = 0.6  # of the budget: the next probes may need more, to match these
_STOP = 0.004  # expected regret; the true one is about twice as large
_MOST_STOP = 0.06  # however slowly the bits come
_PATIENCE = 25  # times the expected intervals, for a receiver that hears nothing at all
_TRACK_FROM = 0.15  # expected regret


class Adaptive(Method):
    """Needs no option, and is not told the noise. `track` keeps following a moving channel."""

    stage = "opening"

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        track: bool = False,
    ) -> None:
        super().__init__(capabilities, seed, budget)
        self.track = true_or_false("track", track)
        self._space = Space(capabilities)
        self._outlook = Outlook(self._space, self._space.random(self.rng, 1), self.rng)
        self._learner: Learner | None = None
        self._sweep: Sweep | None = None

    def search(self) -> Search:
        drift = FIRST_DRIFT
        while True:
            learner = yield from self._open()
            if Sweep.suits(self._space):
                self.stage = "sweep"
                self._sweep = Sweep(self._space, learner.last, learner.power)
                if not (yield from self._play(learner, self._sweep.steps(self.rng))):
                    self._sweep = None
            if self._sweep is None:
                self.stage = "learning"
                yield from self._play(learner, self._learn(learner))
            if not self.track:
                return
            self.stage, self._sweep = "tracking", None
            tracker = Tracker(learner, self._outlook, drift)
            yield from self._play(learner, tracker.steps())
            drift = max(tracker.drift, FIRST_DRIFT)

    def tell(self, rose: bool) -> None:
        with one_thread():
            super().tell(rose)

    def best(self) -> Setting:
        if self._sweep is not None:
            answer = self._sweep.best()
        elif self._learner is not None:
            with one_thread():
                answer = self._outlook.answer(self._learner.belief)
        else:
            answer = self._outlook.leader
        probe = self._probe(answer, 1.0)
        return Setting(probe.beams, probe.reflection)

    def expected_intervals(self) -> int | None:
        return None if self.track else self._usual_intervals()

    def _usual_intervals(self) -> int:
        space = self._space
        return 40 + 4 * space.size + 2 * space.groups

    def _open(self) -> Generator[Probe, bool, Learner]:
        self.stage = "opening"
        count, power = (1, 1.0) if Sweep.suits(self._space) else (_OPENING, _OPENING_POWER)
        settings = self._space.random(self.rng, count)
        yield self._probe(settings[0], power)  # the receiver's reference may be stale
        bits = []
        for index in range(1, count):
            bits.append((yield self._probe(settings[index], power)))
        anchor = settings[max((at for at, rose in enumerate(bits, 1) if rose), default=0)]
        self._outlook = Outlook(self._space, anchor, self.rng)
        self._learner = Learner(self._space, anchor, settings[0], power)
        for index, rose in enumerate(bits, 1):
            self._learner.observe(settings[index], power, rose)
        return self._learner

    def _learn(self, learner: Learner) -> Steps:
        """Ask until little is left to gain. The longer that takes, the less will do."""
        outlook, usual = self._outlook, self._usual_intervals()
        questions = Questions(learner, outlook, delivering=self.track)
        for asked in range(0, usual if self.track else _PATIENCE * usual, ROUND):
            yield from questions.round()
            enough = min(_STOP * max(1.0, asked / usual) ** 2, _MOST_STOP)
            if outlook.regret < (_TRACK_FROM if self.track else enough):
                return

    def _play(
        self, learner: Learner, steps: Generator[Step, bool, _Result]
    ) -> Generator[Probe, bool, _Result]:
        """Put each step on air, and show its bit to the learner before whoever asked."""
        try:
            step = next(steps)
            while True:
                rose = yield self._probe(*step)
                learner.observe(*step, rose)
                step = steps.send(rose)
        except StopIteration as end:
            result: _Result = end.value
            return result

    def _probe(self, setting: Settings, power: float) -> Probe:
        return Probe(
            math.sqrt(power * self.capabilities.power_w) * setting.beams.T,
            self._space.modulus * setting.patterns[0, : self._space.groups],
        )
