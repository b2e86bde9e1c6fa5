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
_CLEARED = {True: 0.005, False: 0.01}  # the expected loss of share that passes, if thorough or not
_PROVEN = 0.99
_MOST_TESTS = 24
_DISTANT = 0.8  # a rival that is expected to deliver more would win by noise alone
_ROUNDS = 3  # that it must win


def verifying(run: Run) -> Stage:
    """Against change, and then against a distant rival."""
    planner, claim = run.planner, run.claim
    change = 0.0 if run.ascents is None or (yield from run.ascents.holds()) else 1.0
    if planner is not None and not change and run.ascents is None:
        change = yield from chance_of_change(run.witness or planner, thorough=True)
        run.learn()
        run.scale = 1 - change
        run.assess()
        if change < 0.5 and (yield from _beaten(run, planner)):
            return "changed"
        run.learn()
    elif planner is not None and not change and planner.space is not run.space:
        change = yield from chance_of_change(planner, thorough=False)  # of the beam
        run.claim *= 1 - change
    if change > 0.5 or run.changed:
        run.claim = 0.0
        return "changed" if claim > 0.5 else "holds"
    return "holds"


def chance_of_change(
    planner: Planner, thorough: bool, suspicion: float = _SUSPICION
) -> Generator[Probe, bool, float]:
    """A sequential test, which ends once a change is unlikely or proven.

    Only a `thorough` one waits to rule out a small change. Until that is proven it counts as the
    share that it would cost.
    """
    if planner.space.size == 1:  # every setting is as good as any other
        return 0.0
    weights, losses = np.r_[1 - suspicion, suspicion * _CHANGES], _EXCESSES / (1 + _EXCESSES)
    for _ in range(_MOST_TESTS):
        weights = yield from excess_power(planner, _EXCESSES, weights)
        if 1 - weights[0] > _PROVEN:
            return 1.0
        if weights[2 - thorough :] @ losses[2 - thorough :] < _CLEARED[thorough]:
            break
    return float(weights @ losses)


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
    if planner.support(space.setting(rival)) > _DISTANT:
        return False
    yield space.probe(answer, power)
    for _ in range(_ROUNDS):
        if not (yield space.probe(rival, power)) or (yield space.probe(answer, power)):
            return False
    return True
