"""The settings worth scoring as the next probe."""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.outlook import Outlook
from controller.methods.adaptive.space import Settings, Space, joined, unit
from controller.numerics.belief import Belief
from controller.numerics.belief_bits import TINY
from drivers.interfaces import ComplexArray, FloatArray

_SINGLES = 6
_SUBSETS = 6
_BEAMS = 6
_TURNS = 6
_DRAWS = 10
_LEAST_TURN_RAD = 0.15
_BEAM_STEPS = (0.05, 0.7)
_SMIN = 0.2
_SMAX = 3.0
_BOLD = 0.9


def candidates(belief: Belief, outlook: Outlook, last: Settings) -> Settings:
    """Small edits of the last probe, fresh guesses, and other beams."""
    batches = [_edits(belief, outlook, last), draws(belief, outlook)]
    if outlook.steering:
        batches.append(_steers(belief, outlook, last))
    return joined(*batches)


def draws(belief: Belief, outlook: Outlook, batches: int = 1) -> Settings:
    """The best settings for channels drawn from the belief, at several spreads."""
    space, aim, count = outlook.space, outlook.aim, batches * outlook.space.batch(_DRAWS)
    # To be heard through noise, a probe must stay bold however narrow the belief becomes.
    widest = max(_SMAX, _BOLD / np.sqrt(outlook.regret + 1e-4))
    errors = belief.draw_errors(outlook.rng, count) * _log_uniform(
        outlook.rng, (_SMIN, widest), count
    )
    found = space.climb(belief.mean + errors, np.repeat(aim.beams, count, axis=0), 1)
    ahead = aim.beams - unit((aim.patterns @ belief.mean.reshape(space.rows, -1)).conj())
    return Settings(found.patterns, unit(found.beams + ahead))


def _edits(belief: Belief, outlook: Outlook, last: Settings) -> Settings:
    """The last probe with one group, or some, moved to the other side of its best state."""
    space, rng, groups = outlook.space, outlook.rng, outlook.space.groups
    singles, subsets = min(space.batch(_SINGLES), groups), space.batch(_SUBSETS)
    chosen = np.zeros((singles + subsets, groups), dtype=bool)
    order = np.argsort(-outlook.stakes * np.exp(0.2 * rng.standard_normal(groups)))
    chosen[np.arange(singles), order[:singles]] = True
    part = _log_uniform(rng, (min(2 / groups, 0.5), 0.7), subsets)
    chosen[singles:] = rng.random((subsets, groups)) < part * outlook.stakes / outlook.stakes.mean()
    patterns = np.repeat(last.patterns, len(chosen), axis=0)
    mean = belief.mean.reshape(space.rows, -1)
    mirrored = _mirrored(space, mean @ last.beams[0], last.patterns[0], rng)
    np.copyto(patterns[:, :groups], mirrored, where=chosen)
    return Settings(patterns, np.repeat(last.beams, len(chosen), axis=0))


def _mirrored(
    space: Space, rows: ComplexArray, pattern: ComplexArray, rng: np.random.Generator
) -> ComplexArray:
    """For each group, another state that is expected to deliver as much as its present one."""
    rest = rows @ pattern - rows * pattern
    rows, pattern = (rows * np.exp(-1j * np.angle(rest)))[: space.groups], pattern[: space.groups]
    if space.states is None:
        offset = np.angle(rows * pattern)
        offset = np.copysign(np.maximum(np.abs(offset), _LEAST_TURN_RAD), offset)
        return np.asarray(pattern * np.exp(-2j * offset))
    steps = space.states - pattern[:, None]
    lengths = np.abs(steps)
    gaps = np.abs((rows[:, None] * steps).real) / (lengths + TINY)
    gaps += 1e-3 * np.abs(rows).mean() * rng.random(gaps.shape)
    return np.asarray(space.states[np.where(lengths > 0, gaps, np.inf).argmin(axis=1)])


def _steers(belief: Belief, outlook: Outlook, last: Settings) -> Settings:
    """Other beams: with the last probe's pattern, and with the pattern that suits each."""
    space, rng, beam = outlook.space, outlook.rng, outlook.aim.beams[0]
    count, mean = space.batch(_BEAMS), belief.mean.reshape(space.rows, -1)
    errors = belief.draw_errors(rng, count).reshape(count, space.rows, -1)
    aside = (outlook.aim.patterns[0] @ errors).conj()
    aside = unit(aside - np.outer(aside @ beam.conj(), beam))
    away = last.beams[0] * np.exp(-1j * np.angle(np.vdot(beam, last.beams[0]))) - beam
    steps = _log_uniform(rng, _BEAM_STEPS, count) * aside
    beams = unit(beam + steps - (np.arange(count) % 2)[:, None] * away)
    turned = unit(beam - rng.uniform(0.1, 0.7, (count, 1)) * aside)[:_TURNS]
    return joined(
        Settings(np.repeat(last.patterns, count, axis=0), beams),
        Settings(outlook.space.patterns(turned @ mean.T), turned),
    )


def _log_uniform(rng: np.random.Generator, span: tuple[float, float], count: int) -> FloatArray:
    return span[0] * (span[1] / span[0]) ** rng.random((count, 1))
