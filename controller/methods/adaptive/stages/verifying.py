"""Tests the answer on air before the run ends. See docs/adaptive.md, "Testing the answer"."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from controller.methods.adaptive.planning.planner import Planner
from controller.methods.adaptive.planning.testing import excess_power
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import Settings, gaussian, joined, unit
from controller.methods.base import Probe

# The channel is as it was, or has moved a little, much, or altogether.
_EXCESSES = np.array([0.0, 0.3, 3.0, 300.0])
_CHANGES = np.array([0.2, 0.2, 0.6])  # how likely each of the last three is, given one
_SUSPICION = 0.1  # of a change, before the test
_CLEARED, _PROVEN = 0.002, 0.99
_MOST_TESTS = 40


def verifying(run: Run) -> Stage:
    """Against a distant rival, and then against change."""
    planner, claim = run.planner, run.claim
    change = 0.0 if run.ascents is None or (yield from run.ascents.holds()) else 1.0
    if (
        planner is not None
        and not change
        and (run.ascents is None or planner.space is not run.space)
    ):
        planner.posterior.catch_up()
        beaten = run.ascents is None and (yield from _beaten(run, planner))
        change = yield from chance_of_change(planner, 0.5 if beaten else _SUSPICION, _CLEARED)
        if run.ascents is None:
            run.learn()
    if change > 0.5 or run.changed:
        run.claim = 0.0
        return "changed" if claim > 0.5 else "holds"
    run.claim *= 1 - change
    return "holds"


def chance_of_change(
    planner: Planner, suspicion: float, cleared: float
) -> Generator[Probe, bool, float]:
    """A sequential test, which ends once a change is as unlikely as `cleared`, or proven."""
    if planner.space.size == 1:  # every setting is as good as any other
        return 0.0
    weights = np.r_[1 - suspicion, suspicion * _CHANGES]
    for _ in range(_MOST_TESTS):
        # The posterior must not learn from the test, or it would explain a change away.
        weights = yield from excess_power(planner, _EXCESSES, weights, learn=False)
        if weights[2:].sum() < cleared or 1 - weights[0] > _PROVEN:
            break
    return float(weights[2:].sum() + weights[1] ** 2)


def _beaten(run: Run, planner: Planner) -> Generator[Probe, bool, bool]:
    """A-B-A against the best setting for all that the answer does not use of the channel."""
    space, posterior, answer = run.space, planner.posterior, planner.decision.answer()
    vector = np.outer(answer.patterns, answer.beams)
    used = vector.conj() * (vector * posterior.channel).sum() / np.vdot(vector, vector)
    starts = unit(gaussian(run.rng, space.batch(16), space.antennas))
    rivals = joined(
        space.climb(posterior.channel - used, starts, 2),
        Settings(space.patterns(-answer.patterns.conj()), answer.beams),  # the opposite pattern
    )
    rivals = (
        rivals
        if space.static and space.groups
        else Settings(rivals.patterns[:-1], rivals.beams[:-1])
    )
    rival = rivals[
        int(posterior.amplitudes(rivals.patterns, rivals.beams[:, :, None]).mean.argmax())
    ]
    held = run.history.held
    power = 1.0 if planner.steady or held is None else min(space.power(held.probe), 1.0)
    yield space.probe(answer, power)
    return (yield space.probe(rival, power)) and not (yield space.probe(answer, power))
