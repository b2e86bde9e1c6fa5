"""Tests the answer on air before the run ends. See docs/adaptive.md, "Testing the answer"."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from controller.methods.adaptive.planning.planner import Planner
from controller.methods.adaptive.planning.testing import USUAL_NOISE, excess_power
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import Settings, gaussian, joined, unit
from controller.methods.base import Probe

# The channel is as it was, or has moved a little, much, or altogether.
EXCESSES = np.array([0.0, 0.3, 3.0, 300.0])
_CHANGES = np.array([0.2, 0.4, 0.4])  # how likely each of the last three is, given one
_SUSPICION = 0.1  # of a change, before the test
_CLEARED = 0.005  # the expected loss of share that passes
_PROVEN = 0.99
MOST_TESTS = 24
_DISTANT = 0.8  # a rival that is expected to deliver more would win by noise alone
_ROUNDS = 3  # that it must win
_SAME = 0.75  # a repeated reading, over the first
CLEAN = 0.003  # the detector's noise, below which single flips are heard


def verifying(run: Run) -> Stage:
    """Against change, and then against a distant rival."""
    planner, claim, loss = run.planner, run.claim, 0.0
    if run.ascents is not None:
        if not (yield from run.ascents.holds()):
            loss = 1.0
        elif planner is not None and planner.space is not run.space:
            loss = yield from loss_to_change(run, planner, thorough=False)  # of the beam
    elif planner is not None:
        loss = yield from loss_to_change(run, run.checkpoint or planner, thorough=True)
        if loss > 0.5 and not (yield from confirmed(run)):
            loss = yield from loss_to_change(run, planner, thorough=True)
        run.learn()
        if loss < 0.5 and (yield from _beaten(run, planner)):
            loss = 1.0
        run.learn()
    run.claim *= 1 - loss
    return "changed" if loss > 0.5 and claim > 0.5 else "holds"


def loss_to_change(run: Run, planner: Planner, thorough: bool) -> Generator[Probe, bool, float]:
    """A sequential test, which ends once a change is unlikely or proven.

    Returns the share that a change is expected to have cost. Only a `thorough` test looks for a
    small one.
    """
    if planner.space.size == 1:  # every setting is as good as any other
        return 0.0
    weights, losses = np.r_[1 - _SUSPICION, _SUSPICION * _CHANGES], EXCESSES / (1 + EXCESSES)
    noisy = run.noisy or (run.planner or planner).noise() > CLEAN
    least_noise = USUAL_NOISE * noisy
    counted = slice(1 if thorough else 2, None)
    for _ in range(MOST_TESTS):
        weights = yield from excess_power(planner, EXCESSES, weights, (least_noise, 1))
        if weights[counted].sum() > _PROVEN or weights[counted] @ losses[counted] < _CLEARED:
            break
    loss = float(weights[counted] @ losses[counted])
    # Under noise, starting again after a small change would cost more than it gains.
    return 1.0 if weights[0] < 1 - _PROVEN and thorough and not noisy else loss


def confirmed(run: Run) -> Generator[Probe, bool, bool]:
    """Readings can confirm a change with no model: strong early probes no longer read the same."""
    observations = run.history.observations
    early = [one for one in observations[: len(observations) // 2] if (one.reading or 0) > 0]
    if run.planner is None or run.space.feedback != "power" or not early:
        return True
    ratios = []
    for one in sorted(early, key=lambda one: one.reading or 0)[-_ROUNDS:]:
        yield Probe(one.probe.beams, one.probe.reflection)
        ratios.append((observations[-1].reading or 0) / (one.reading or 1))
    run.learn()
    run.planner.posterior.likelihood.wild_run = 0
    return not _SAME < np.median(ratios) < 1 / _SAME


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
