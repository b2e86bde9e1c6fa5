"""The stages that follow the value of information. See docs/adaptive.md, "Stages"."""

from __future__ import annotations

from collections.abc import Callable, Generator

import numpy as np

from controller.methods.adaptive.history import Observation
from controller.methods.adaptive.inference.posterior import Posterior
from controller.methods.adaptive.inference.prior import Prior, RayleighPrior, aligned_prior
from controller.methods.adaptive.planning.planner import LEAST_POWER, Planner
from controller.methods.adaptive.planning.stopping import StoppingRule, usual_intervals
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import TINY, BeamSpace, Settings, Space, SurfaceSpace
from controller.methods.adaptive.stages.refining import outgrown
from controller.methods.adaptive.stages.verifying import confirmed, loss_to_change
from controller.methods.base import Probe, Search
from drivers.interfaces import ComplexArray

_OPENING = 4  # random settings, to find one that is not weak
_OPENING_POWER = 0.6  # of the limit: the next probes may need more, to match these
_TRACK_FROM = 0.15  # the regret at which tracking takes over
_CLOSING = 14  # intervals kept back from a long budget, to test the answer
_TESTABLE = 0.6  # the claim from which a posterior foresees enough to test the channel against

BEAM_INTERVALS = 7  # an antenna, kept back from a budget
_ROUGH = 0.05  # the regret at which the surface is left for the beam, and that for both together
_ROW_INTERVALS = 6.5  # after so many for each row, more regret will do
_FAINT = 0.15  # the noise at which isotropic beams are too weak

_TRIALS = 7  # comparisons of an earlier answer with random patterns
_ATTENUATION = 0.2  # of the groups; a pattern that still fits gains three times as much, or more


def learning(run: Run) -> Stage:
    """Pattern and beam together, under the Rayleigh prior, from all that has been observed."""
    run.ascents = None
    planner = yield from _rayleigh(run, run.space)
    run.adopt(planner)
    return (yield from polishing(run))


def polishing(run: Run) -> Stage:
    """Go on with the posterior that the last stage left, until the stopping rule is met.

    Whenever the run has doubled in length, the channel is tested for a change.
    """
    planner, first = run.planner, len(run.history)
    assert planner is not None
    planner.delivering, rule = run.track, StoppingRule(planner, run.target)

    checked = 0
    while True:
        if run.checkpoint is None and run.claim > _TESTABLE:
            run.checkpoint, checked = planner.frozen(), len(run.history)
        if run.changed and (yield from confirmed(run)):
            return "changed"
        if outgrown(run):
            run.hint = run.best()
            return "poor"
        yield from run.ask()
        count = len(run.history)
        if run.track:
            # Tracking never revises how it linearised a reading, so that must be right by then.
            ready = planner.posterior.likelihood.relative or count > min(8 * run.space.size, 100)
            late = count > first + usual_intervals(run.space)
            if late or (ready and planner.decision.regret < _TRACK_FROM):
                return "done"
        elif rule.met(run.claim, count) or (run.left == _CLOSING and count > 10 * _CLOSING):
            return "done"
        elif run.checkpoint is not None and count > 2 * checked + _CLOSING:
            if (yield from loss_to_change(run, run.checkpoint, thorough=False)) > 0.5 and (
                yield from confirmed(run)
            ):
                return "changed"
            run.checkpoint = None
            run.learn()


def surface(run: Run) -> Stage:
    """The best pattern for isotropic beams is also the best for a steered one, so it comes first.

    Otherwise the searches for pattern and beam chase each other. Under noise that is the lesser
    evil, since isotropic beams are harder to hear.
    """
    space, history = SurfaceSpace(run.capabilities), run.history
    if not len(history):
        yield space.probe(space.random(run.rng, 1), _OPENING_POWER if space.power_control else 1)
        if (yield from run.test_noise(3)):
            return "noisy"
    planner = run.adopt((yield from _rayleigh(run, space)), 1 / run.space.antennas)

    def enough() -> bool:
        late = len(history) / (_ROW_INTERVALS * space.rows)
        faint = late > 0.5 and planner.noise() > _FAINT
        spent = run.left <= BEAM_INTERVALS * (run.space.antennas - 1)
        return planner.decision.regret < _ROUGH * late**2 or spent or faint

    if space.contains(history.observations[-1].probe):  # or else a record has gone on to the beam
        yield from _ask_until(run, enough)
    return "done"


def beam(run: Run) -> Stage:
    """Find the beam for the pattern that isotropic beams have found."""
    ascents, before, most = run.ascents, run.planner, 1.0
    space = BeamSpace(run.capabilities, (ascents or run).best().reflection)
    share = ascents.claim if ascents else run.claim * space.antennas
    if ascents and ascents.beam_share:  # the last answer stays until this one has its beam
        run.earlier, most = run.best(), run.claim
    planner = run.adopt((yield from _rayleigh(run, space)), share + TINY)
    rule, first = StoppingRule(planner, run.target), len(run.history)

    def enough() -> bool:
        claim, run.claim, asked = run.claim, min(run.claim, most), len(run.history) - first
        if ascents:
            return rule.met(claim, asked)
        late = max(asked / (BEAM_INTERVALS * space.antennas), 0.5)
        return planner.decision.regret < _ROUGH * late**2

    yield from _ask_until(run, enough)
    run.earlier = None
    run.assess()
    if ascents is None and before is not None:
        _join(run, before.posterior.channel[:, 0])
    elif ascents is not None:
        if (yield from run.test_noise()):
            run.claim = 0.0
            return "noisy"
        ascents.beam_share = run.claim / run.scale + TINY
    return "flipped" if ascents else "done"


def _join(run: Run, rows: ComplexArray) -> None:
    """Read everything again under the Rayleigh prior, about the product of surface and beam."""
    space = run.space
    found = space.nearest(run.best())
    rows = rows * np.exp(-1j * np.angle(found.patterns[0] @ rows))
    channel = space.antennas**0.5 * np.outer(rows, found.beams[0].conj())
    variance = np.full(space.size, _ROUGH * np.mean(np.abs(channel) ** 2) + TINY)
    posterior = Posterior(
        space, run.history, RayleighPrior(space, found), run.likelihood(), run.rng
    )
    posterior.read_at_once(Prior(channel.ravel().view(np.float64), variance, space.antennas), 512)
    run.adopt(Planner(posterior, found))


def rechecking(run: Run) -> Stage:
    """Set the earlier answer, at a fraction of the power, against random patterns."""
    space, observations = run.space, run.history.observations
    start = space.nearest(run.best())
    power = 1 / max(2, _ATTENUATION * space.groups) if space.power_control else 1.0
    while len(observations) <= _TRIALS:
        other = space.random(run.rng, 1)
        if len(observations) % 2:
            yield space.probe(Settings(other.patterns, start.beams) if space.groups else other)
        else:
            yield space.probe(start, max(power, LEAST_POWER))
    if (
        sum(one.rose == bool(at % 2) for at, one in enumerate(observations[: _TRIALS + 1]) if at)
        > 2
    ):
        run.earlier = None
        return "gone"
    prior = aligned_prior(space, start)
    posterior = Posterior(space, run.history, prior, run.likelihood(), run.rng)
    _calibrate(run, posterior, observations[: _TRIALS + 1 : 2])
    posterior.catch_up()
    run.adopt(Planner(posterior, start))
    return "holds"


def _ask_until(run: Run, enough: Callable[[], bool]) -> Search:
    yield from run.ask()
    while not (run.changed or enough()):
        yield from run.ask()


def _rayleigh(run: Run, space: Space) -> Generator[Probe, bool, Planner]:
    """A planner that has read the history, after a few random settings if that is short."""
    seen = [one for one in run.history.observations if space.contains(one.probe)]
    power = _OPENING_POWER if space.power_control else 1.0
    while len(seen) < (_OPENING if space.groups else 2) or _silent(run, seen):
        yield space.probe(space.random(run.rng, 1), power)
        seen.append(run.history.observations[-1])
    opening = seen[:_OPENING]
    if space.feedback == "power":
        opening = [one for one in seen if (one.reading or 0) > 0][: 8 * _OPENING] or opening
        anchor = sorted(opening, key=lambda one: one.reading or 0)[3 * len(opening) // 4 - 1]
    else:
        anchor = [opening[0], *(one for one in opening if one.rose)][-1]
    prior = RayleighPrior(space, space.nearest(anchor.probe))
    posterior = Posterior(space, run.history, prior, run.likelihood(), run.rng)
    _calibrate(run, posterior, opening)
    posterior.catch_up()
    return Planner(posterior, space.nearest(run.hint or seen[-1].probe))


def _silent(run: Run, seen: list[Observation]) -> bool:
    """Whether readings of power have yet to show their scale, and still may."""
    heard = any((one.reading or 0) > 0 for one in seen)
    return (
        run.space.feedback == "power" and not heard and len(seen) < 5 * usual_intervals(run.space)
    )


def _calibrate(run: Run, posterior: Posterior, observations: list[Observation]) -> None:
    """Give the posterior the likelihood whose unit makes these readings what it expects."""
    units = [
        one.reading / (posterior.amplitude(one.probe).mean[0] ** 2 + TINY)
        for one in observations
        if one.reading is not None and one.reading > 0
    ]
    posterior.likelihood = run.likelihood(float(np.median(units or [1.0])))
