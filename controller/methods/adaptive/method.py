"""Keeps a posterior over the channel, and asks whatever best improves the final setting."""

from __future__ import annotations

from collections.abc import Generator
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.methods.adaptive import route
from controller.methods.adaptive.history import History
from controller.methods.adaptive.planning.stopping import SLOW, usual_intervals
from controller.methods.adaptive.run import Run
from controller.methods.adaptive.space import Space
from controller.methods.adaptive.stages.tracking import since_last_delivery
from controller.methods.base import OpenMethod, Probe, Search, Setting
from controller.methods.options import positive_number, true_or_false
from controller.numerics.threads import one_thread
from drivers.errors import InputError
from drivers.interfaces import Capabilities

_REPLACES = 0.5  # the claim at which a new answer replaces the one from before a change
_MOST_CHANGES = 3  # after which a run that is not tracking ends, and claims nothing


class Adaptive(OpenMethod):
    """Needs no option, and is told neither the noise nor the scale. See docs/adaptive.md.

    Args:
        capabilities: All that the method may know about the bench.
        seed: Of all its randomness.
        budget: The most intervals to ask for.
        track: Whether to go on for ever, delivering power and following a moving channel.
        target: A share of the ideal, above 0 and at most 1, at which to stop.

    Raises:
        InputError: If an option is out of range, or both are given.
    """

    stage = "searching"
    expected_share: float = 0.0

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        track: bool = False,
        target: float | None = None,
    ) -> None:
        super().__init__(capabilities, seed, budget)
        self.track = true_or_false("track", track)
        self.target = None if target is None else positive_number("target", target, most=1)
        if self.track and self.target is not None:
            raise InputError("a run that tracks never stops at a target; give only one of the two")
        self._history = History()
        self._start: Setting | None = None
        self._run: Run | None = None
        self._fallback: Setting | None = None
        """The answer from before a change. It stays for a while, in case the alarm was false."""
        self._planned = True

    def search(self) -> Search:
        # Seeded anew, so that a look at `best` between recorded bits changes nothing.
        rng = np.random.default_rng([self.seed, self.intervals])
        run = Run(
            self.capabilities, self._history, rng, self.track, self.target, earlier=self._start
        )
        if self.track:
            since_last_delivery(run)
        changes, self._fallback = 0, None
        while (yield from self._play(run)) == "changed":
            late = self.intervals > SLOW * usual_intervals(run.space)
            if not self.track and (late or changes == _MOST_CHANGES):
                return
            changes += 1
            fits = run.capabilities
            if changes > 1 and fits.feedback == "power" and not self.track:
                fits = replace(fits, feedback="level")  # perhaps the readings are not linear
            self._fallback = self._fallback or run.best()
            run = Run(fits, History(), rng, self.track, self.target)

    def tell(self, rose: bool, reading: float | None = None) -> None:
        with one_thread():
            self._plan_ahead()
            super().tell(rose, reading)

    def plan_ahead(self) -> None:
        with one_thread():
            self._plan_ahead()

    def start_from(self, setting: Setting) -> None:
        fits, space = self.capabilities, Space(self.capabilities)
        if (len(setting.beams), len(setting.reflection)) != (fits.antennas, fits.groups):
            raise InputError(
                f"the earlier run had {len(setting.beams)} antennas and {len(setting.reflection)} "
                f"groups, and this bench has {fits.antennas} and {fits.groups}; start afresh"
            )
        self._start = space.setting(space.nearest(setting))
        self._restart()

    def best(self) -> Setting:
        with one_thread():
            run = self._present_run()
            return deepcopy(self._fallback) or run.best()

    def support(self, setting: Setting) -> float:
        with one_thread():
            run, best = self._present_run(), self.best()
            if run.planner is not None and run.planner.space is run.space:
                return run.planner.support(setting) / run.planner.support(best)
        # With no posterior to ask, take the channel to be the mirror of the best setting.
        (pattern, beams), (ours, our_beams) = run.space.parts(setting), run.space.parts(best)
        overlap = abs(np.vdot(ours, pattern) / np.vdot(ours, ours))
        return (
            float(
                overlap
                * np.linalg.norm(our_beams.conj().T @ beams)
                / np.linalg.norm(our_beams.conj().T @ our_beams)
            )
            ** 2
        )

    def expected_intervals(self) -> int | None:
        return None if self.track else self._usual_intervals

    @cached_property
    def _usual_intervals(self) -> int:
        """A run asks in every interval, and working it out lays out the whole surface."""
        return route.expected_intervals(Run(self.capabilities, History(), np.random.default_rng(0)))

    def _plan_ahead(self) -> None:
        if self._asked and not self._planned and self._run is not None:
            self._planned = True
            if self._run.planner is not None and not self._run.planner.thrifty:
                self._run.planner.posterior.propagate_if_due()

    def _note(self, probe: Probe, rose: bool) -> None:
        self._history.add(probe, rose, self.reading)

    def _begin(self) -> None:
        with one_thread():
            super()._begin()

    def _present_run(self) -> Run:
        self._begin()
        assert self._run is not None
        return self._run

    def _publish(self, claim: float) -> None:
        self._fallback = None if claim > _REPLACES else self._fallback
        self.expected_share = 0.0 if self._fallback else float(claim)

    def _play(self, run: Run) -> Generator[Probe, bool, str]:
        """Go through the stages. Each bit reaches the history before it reaches the stage."""
        self._run, name = run, route.choose(run, route.FIRST)
        if self.budget is not None:
            run.budget = self.budget - self.intervals + len(run.history)
        outcome = "holds"
        while name is not None:
            stage = route.STAGES[name][0](run)
            try:
                probe = next(stage)
                while True:
                    self.stage, self._planned = name, False
                    self._publish(run.claim)
                    rose = yield probe
                    self._history = run.history
                    run.history.add(probe, rose, self.reading)
                    probe = stage.send(run.history.observations[-1].rose)
            except StopIteration as end:
                outcome = end.value
            self._publish(0.0 if outcome == "changed" else run.claim)
            name = (
                None
                if outcome == "changed"
                else route.choose(run, route.TRANSITIONS[name, outcome])
            )
        return outcome
