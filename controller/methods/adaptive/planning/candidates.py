"""The settings to score as the next probe. See docs/adaptive.md, "The next probe"."""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.planning.decision import Decision, in_phase
from controller.methods.adaptive.space import TINY, AnyArray, Settings, joined, unit
from drivers.interfaces import ComplexArray, FloatArray

_EACH = 6  # candidates of each kind
_DIRECTIONS = 10  # to dither along
_ROUNDS = 3  # of resizing each dither
_SPREADS = (0.5, 3.0)  # of a dither at first, in the posterior's standard deviations
_BEAM_PART = 0.7  # a beam's dither loses amplitude faster than a pattern's, which saturates
_LEAST_TURN_RAD = 0.15
_BEAM_STEPS = (0.05, 0.7)


def bent(decision: Decision, rows: AnyArray, aside: AnyArray, last: Settings) -> Settings:
    """The best settings after these `effects`. Groups of which nothing is known stay as last."""
    space, coherent = decision.space, decision.posterior.gaussian.prior.coherent
    patterns = np.where(coherent, space.patterns(decision.rows + rows), last.patterns)
    beams = decision.aim.beams + _BEAM_PART / decision.amplitude * aside.conj()
    return Settings(patterns, unit(beams))


def dithers(decision: Decision, last: Settings, amplitude: float) -> Settings:
    """The aim, bent along likely errors: by about their own size, and down to this amplitude."""
    posterior, space = decision.posterior, decision.space
    count = space.batch(_DIRECTIONS)
    errors = posterior.linear_errors[posterior.rng.permutation(len(posterior.errors))[:count]]
    costly = decision.costliest(errors[::2])
    errors[::2] = (
        costly * np.sqrt(decision.local_regret / (decision.value(costly) + TINY))[:, None, None]
    )
    rows, aside = decision.effects(errors)
    if space.static and space.groups:  # the best pattern turns with the static path
        turns = (rows[:, -1] * decision.rows[-1].conj()).imag / decision.sizes[-1]
        rows -= 1j * np.outer(turns, decision.rows)
    channel, sizes = posterior.channel, _log_uniform(posterior.rng, _SPREADS, count)
    top, found = float(decision.aim.amplitudes(channel)[0]), []
    for done in range(_ROUNDS + 1):
        settings = bent(decision, sizes * rows, sizes * aside, last)
        found += [settings] * (done != 1)
        lost = np.maximum(top - settings.amplitudes(channel), 1e-3 * top + TINY)
        most = 3.0 if done else 10.0
        sizes *= np.clip((top - amplitude) / lost, most**-2, most**2)[:, None] ** (
            0.8 if done else 0.6
        )
    return joined(*found)


def edits(decision: Decision, last: Settings) -> Settings:
    """The last probe with one group, or some, moved to the other side of its best state."""
    space, rng, risks = decision.space, decision.posterior.rng, decision.risks
    groups, subsets = space.groups, space.batch(_EACH)
    singles = min(subsets, groups)
    chosen = np.zeros((singles + subsets, groups), dtype=bool)
    order = (-risks * np.exp(0.2 * rng.standard_normal(groups))).argsort()
    chosen[np.arange(singles), order[:singles]] = True
    part = _log_uniform(rng, (min(2 / groups, 0.5), 0.7), subsets)
    chosen[singles:] = rng.random((subsets, groups)) < part * (groups / risks.sum() * risks)
    patterns = last.patterns.repeat(len(chosen), axis=0)
    np.copyto(patterns[:, :groups], _mirrored(decision, last), where=chosen)
    return Settings(patterns, last.beams.repeat(len(chosen), axis=0))


def steered(decision: Decision, last: Settings) -> Settings:
    """Other beams, under the last pattern and under the pattern that suits each."""
    posterior, space, beam = decision.posterior, decision.space, decision.aim.beams[0]
    count, rng = space.batch(_EACH), posterior.rng
    errors = posterior.linear_errors[rng.permutation(len(posterior.errors))[:count]]
    aside = unit(decision.effects(errors)[1].conj())
    near = beam + _log_uniform(rng, _BEAM_STEPS, count) * aside
    near[1::2] += beam - in_phase(last.beams[0], beam)  # these also mirror the last beam
    far = unit(beam - rng.uniform(0.15, 1.0, (count, 1)) * aside)  # the way out of a local optimum
    return joined(
        Settings(last.patterns.repeat(count, axis=0), unit(near)),
        Settings(space.patterns(far @ posterior.channel.T), far),
    )


def _mirrored(decision: Decision, last: Settings) -> ComplexArray:
    """For each group, another state that is expected to deliver as much as its last one."""
    space, pattern = decision.space, last.patterns[0]
    rows = decision.posterior.channel @ last.beams[0]
    rest = rows @ pattern - rows * pattern
    rows, pattern = (rows * np.exp(-1j * np.angle(rest)))[: space.groups], pattern[: space.groups]
    if space.states is None:
        offset = np.angle(rows * pattern)
        offset = np.copysign(np.maximum(np.abs(offset), _LEAST_TURN_RAD), offset)
        return np.asarray(pattern * np.exp(-2j * offset))
    steps = space.states - pattern[:, None]
    lengths = np.abs(steps)
    gaps = np.abs((rows[:, None] * steps).real) / (lengths + TINY)
    gaps += 1e-3 * np.abs(rows).mean() * decision.posterior.rng.random(gaps.shape)
    return np.asarray(space.states[np.where(lengths > 1e-9, gaps, np.inf).argmin(axis=1)])


def _log_uniform(rng: np.random.Generator, span: tuple[float, float], count: int) -> FloatArray:
    return span[0] * (span[1] / span[0]) ** rng.random((count, 1))
