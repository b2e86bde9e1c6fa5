"""Learns the wavefront around a focus, and tests it on air. See docs/adaptive.md, "Stages"."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from controller.methods.adaptive.focus.prior import FocusPrior, focus_priors
from controller.methods.adaptive.focus.wavefront import Wavefront
from controller.methods.adaptive.inference.posterior import Posterior
from controller.methods.adaptive.planning.planner import Planner
from controller.methods.adaptive.planning.testing import USUAL_NOISE, excess_power
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import Space
from controller.methods.adaptive.stages.flipping import quick_to_flip
from controller.methods.adaptive.stages.focusing import SEARCHES, VERY_POOR, WINDOW
from controller.methods.base import Probe, Search

_FIRST_DITHERS = 12  # an antenna, before the misfit is measured; they gain the most
_EARLY_DITHERS = 32
_COVERED = 0.85  # the least coherence of any group, for the whole surface to count as learned
_CELLS_A_DITHER = 16  # bounds the wait for that
_MOST_TESTS = 20
_SURE = 0.93
# Misfits: the power that the wavefront does not explain, over that which it does.
_MISFITS = np.geomspace(0.03, 60, 20)
_MANY_GROUPS = 192
_POOR = 0.025  # times √groups: so many groups are then uncertain that flipping all is quicker
_NO_FOCUS = 6.0  # the best of so many foci fits any channel this well


def refining(run: Run) -> Stage:
    """Learn the wavefront outwards from the searched window, and test the focus on air."""
    focusing, space = run.focusing, run.space
    assert focusing is not None
    focus, aperture = focusing.search.focus(), focusing.aperture
    prior, guess = focus_priors(Wavefront(aperture, focus))
    likelihood = run.likelihood(focus.unit * aperture.grid.size)
    posterior = Posterior(space, run.history, prior, likelihood, run.rng, focusing.first)
    posterior.read_at_once(guess, SEARCHES[1] + 1 if focusing.recorded else 256)
    planner = run.adopt(Planner(posterior, focusing.search.best()), scale=0.0)
    if focusing.recorded:
        focusing.recorded = False
        run.adopt(planner)
        return "sharp"
    planner.steady = likelihood.relative
    # On a large surface these gain much, and are a small loss if the focus then proves false.
    for _ in range(_EARLY_DITHERS * likelihood.relative * (aperture.grid.size > 2 * WINDOW)):
        yield from run.ask()
    if likelihood.relative and (yield from _measured_misfit(run, roughly=True)) > _NO_FOCUS:
        return "refuted"
    run.adopt(planner, scale=1.0)
    yield from _dither(run, _FIRST_DITHERS * space.antennas)
    if likelihood.relative:
        read = len(run.history)
        noisy = yield from run.test_noise(3)
        if len(run.history) > read:
            run.learn()
        if noisy:  # measuring takes longer, and learning without a focus far longer
            yield from _dither(run, _FIRST_DITHERS * space.antennas)
        misfit = yield from _measured_misfit(run, roughly=False)
        if misfit > _NO_FOCUS * _chance(space):
            return "refuted"
        posterior.propagate(_prior(run).with_misfit(max(misfit, _prior(run).misfit)))
        run.learn()
        if _better_without(run, misfit, noisy) and _better_without(
            run, misfit, (yield from run.test_noise())
        ):
            run.hint = run.best()
            return "poor"
    yield from _dither(run, _FIRST_DITHERS)
    if _prior(run).misfit > _NO_FOCUS * _chance(space) or _prior(run).faded:
        return "refuted"
    planner.steady = not space.power_control or run.track
    return "sharp"


def outgrown(run: Run) -> bool:
    """Whether polishing has found so much besides the focus that the focus only misleads."""
    prior = run.planner and run.planner.posterior.gaussian.prior
    most = _NO_FOCUS if run.space.antennas == 1 else VERY_POOR
    return isinstance(prior, FocusPrior) and (
        prior.misfit > most * _chance(run.space) or prior.faded
    )


def _chance(space: Space) -> float:
    """Lowers the bars on the misfit for few groups, which some focus fits well by chance."""
    return min(max(space.groups / _MANY_GROUPS, 1 / 3), 1)


def _prior(run: Run) -> FocusPrior:
    assert run.planner is not None
    prior = run.planner.posterior.gaussian.prior
    assert isinstance(prior, FocusPrior)
    return prior


def _dither(run: Run, count: int) -> Search:
    """So many comparisons, and more until the whole surface is covered."""
    for asked in range(count + _prior(run).tangent.carrier.size // _CELLS_A_DITHER):
        covered = asked >= count and _prior(run).tangent.coherence.min() > _COVERED
        if covered or run.changed or _prior(run).faded:
            return
        yield from run.ask()


def _measured_misfit(run: Run, roughly: bool) -> Generator[Probe, bool, float]:
    """`roughly` only asks whether the focus is real."""
    assert run.planner is not None
    now = _prior(run).misfit
    # Heavy tails, since a wrong wiring map is far from any estimate.
    misfits, weights = _MISFITS, 1 / (1 + np.log(_MISFITS / now) ** 2 / 2)
    if roughly:
        misfits, weights = np.array([now, VERY_POOR, 5 * _NO_FOCUS]), np.array([2.0, 1.0, 3.0])
    weights, logs = weights / weights.sum(), np.log(misfits)
    for _ in range(_MOST_TESTS):
        weights = yield from excess_power(
            run.planner, (misfits - now).clip(0), weights, (0, USUAL_NOISE)
        )
        run.learn()
        low, high = (
            (_NO_FOCUS, _NO_FOCUS)
            if roughly
            else (0.3, _NO_FOCUS * _chance(run.space) if run.noisy else VERY_POOR)
        )
        if max(weights @ (misfits < low), weights @ (misfits > high)) > _SURE:
            break
        if not roughly and weights @ (logs - weights @ logs) ** 2 < 0.4:
            break
    return float(misfits[weights.argmax()]) if roughly else math.exp(weights @ logs)


def _better_without(run: Run, misfit: float, noisy: bool) -> bool:
    """Whether the focus is so poor that it is only a place to start from."""
    space = run.space
    # Polishing would hold on to the focus's beam, which the misfit then outweighs.
    if run.track or (space.antennas > 1 and not noisy):
        return misfit > VERY_POOR * (1 if run.track else _chance(space))
    return misfit > _POOR * space.groups**0.5 and quick_to_flip(space) and not noisy
