"""The Bayes decision, its regret, and the value of information.

See docs/adaptive.md, "The value of information".
"""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.inference.likelihood import density
from controller.methods.adaptive.inference.posterior import Posterior
from controller.methods.adaptive.space import TINY, AnyArray, Settings, gaussian, unit
from drivers.interfaces import ComplexArray, FloatArray

_STEPS = 2  # of alternation; each search starts where the last one ended
_ANSWER_STARTS, _ANSWER_STEPS = 48, 8
_SAMPLES = 32
_SAMPLE_SPACING = 2  # refreshes between searches for the draws' own best settings
_MOST_EDGES = 8  # a longer state table is weighed as if it had any phase
_UNSEEN_POWER = 0.6  # of a row's variance, counted into its size


def claimed(shares: FloatArray) -> float:
    """The mean of these likely shares, unless one in twenty is more than 0.04 under that."""
    return float(min(shares.mean(), np.quantile(shares, 0.05) + 0.04))


class Decision:
    """The incumbent is best for the posterior mean, and each sample optimum for one draw."""

    def __init__(self, posterior: Posterior, start: Settings) -> None:
        self.posterior, self.space = posterior, posterior.space
        self.incumbent = self.aim = start
        self.sample_optima = self.space.random(
            posterior.rng, min(self.space.batch(_SAMPLES), posterior.draws)
        )
        self.shares = np.empty(0)
        """What the incumbent delivered in the latest draws, over each one's ideal."""
        self._trail, self._refreshes = start.beams, 0

    @property
    def regret(self) -> float:
        return 1 - float(self.shares.mean())

    def answer(self) -> Settings:
        """The best setting for the mean, by a wider search than the incumbent's."""
        count = self.space.batch(_ANSWER_STARTS)
        starts = unit(gaussian(np.random.default_rng(0), count, self.space.antennas))
        return self._best([self.incumbent.beams, self.sample_optima.beams, starts], _ANSWER_STEPS)

    def refresh(self, ahead: bool) -> None:
        """Catch up with the posterior. With `ahead`, aim past the beam, the way it is moving."""
        self.incumbent = self._best([self.incumbent.beams, self.sample_optima.beams], _STEPS)
        beam = self.incumbent.beams
        trail = in_phase(self._trail, beam)
        self._trail = unit(trail + (beam - trail) / (7 + self.space.groups / 4))
        if ahead and self.space.antennas > 1:
            beam = unit(2 * beam - self._trail)
        self.rows: ComplexArray = self.posterior.channel @ beam[0]
        """Each row's amplitude under the aim's beam."""
        self.aim = Settings(self.space.patterns(self.rows[None]), beam)
        self._weigh_rows()
        if self._refreshes % _SAMPLE_SPACING == 0:
            self._sample()
        self._refreshes += 1

    def effects(self, shifts: AnyArray) -> tuple[ComplexArray, ComplexArray]:
        """What shifts of the channel, shape (any, rows, antennas), do to the aim.

        That is to each row, less a turn of the whole sum, and to the sum across the beam.
        """
        beam, pattern = self.aim.beams[0], self.aim.patterns[0]
        beam, pattern = beam.astype(shifts.dtype), pattern.astype(shifts.dtype)
        rows = shifts.reshape(-1, len(beam)).dot(beam).reshape(len(shifts), -1)
        total = (rows @ pattern)[:, None]
        aside = pattern @ shifts - total * beam.conj()
        return rows - total.imag * (1j * self._turn * self.rows).astype(rows.dtype), aside

    def value(self, shifts: AnyArray) -> FloatArray:
        """The share gained by learning that the mean is off by plus or minus each shift."""
        rows, aside = self.effects(shifts)
        moves = (rows[:, None] * self._edges).real.reshape(len(shifts), -1)
        value = moves**2 @ self._curvature.ravel()
        if self.space.antennas > 1:
            aside = aside + moves @ self._coupling
            value += (aside.real**2 + aside.imag**2).sum(axis=1) / self.amplitude
        return np.asarray(value / self.amplitude)

    def costliest(self, shifts: AnyArray) -> ComplexArray:
        """Each shift turned towards what is both uncertain and costly, by one power iteration."""
        beam, pattern = self.aim.beams[0], self.aim.patterns[0]
        rows, aside = self.effects(shifts)
        pull = (self._curvature * (rows[:, None] * self._edges).real * self._edges).sum(axis=1)
        pull += np.outer((pull @ self.rows).imag, -1j * self._turn * pattern)
        slopes = pull[:, :, None] * beam + pattern[:, None] * aside[:, None].conj() / self.amplitude
        flat = slopes.conj().reshape(len(shifts), -1).view(np.float64)
        return self.posterior.as_channels(self.posterior.gaussian.times(flat))

    def _best(self, beams: list[ComplexArray], steps: int) -> Settings:
        channel = self.posterior.channel
        found = self.space.climb(channel, np.concatenate(beams), steps)
        return found[int(found.amplitudes(channel).argmax())]

    def _weigh_rows(self) -> None:
        """An edge is a way for a row to leave its state. Its risk is the loss if it should."""
        space, groups, rows = self.space, self.space.groups, self.rows
        beam, pattern, errors = (
            self.aim.beams[0],
            self.aim.patterns[0],
            self.posterior.linear_errors,
        )
        mean = abs(pattern @ rows)
        self.amplitude = (
            float(mean**2 + np.mean(np.abs(pattern @ errors @ beam) ** 2)) ** 0.5 + TINY
        )
        self._turn = mean / self.amplitude**2
        moved = self.effects(errors)[0]
        unseen = _UNSEEN_POWER * (moved.real**2 + moved.imag**2).mean(axis=0)
        self.sizes: FloatArray = np.abs(rows) ** 2 + unseen + TINY
        """About the power of each row."""
        # With any phase a row turns. So does the static path, against all the groups together.
        edges = np.array([1j * pattern, pattern])
        curvature = np.array([np.ones(len(rows)), (unseen / self.sizes) ** 2]) / np.sqrt(self.sizes)
        states = space.states if space.states is None or len(space.states) <= _MOST_EDGES else None
        if states is not None:
            order = np.argsort(-(rows[:groups, None] * states).real, axis=1)
            edges, curvature = edges[: len(states) - 1], curvature[: len(states) - 1]
            edges[:, :groups] = (states[order[:, 1:3]] - pattern[:groups, None]).T
        spread = ((moved[:, None] * edges).real ** 2).mean(axis=0) + TINY
        if states is not None:
            margins = (edges * rows).real / np.sqrt(spread)
            curvature[:, :groups] = (density(margins) / np.sqrt(spread))[:, :groups]
        self._edges, self._curvature = edges.astype(errors.dtype), curvature
        self.risks: FloatArray = (curvature * spread).max(axis=0)[:groups] + TINY
        aside = self.posterior.channel - rows[:, None] * beam.conj()
        self._coupling = ((curvature * edges)[:, :, None] * aside).reshape(-1, len(beam))
        self._coupling.reshape(len(edges), len(rows), -1)[:, groups:] = 0
        self.local_regret = float(self.value(errors).mean())
        """The regret to second order, which sees no distant optimum."""

    def _sample(self) -> None:
        space, count = self.space, len(self.sample_optima)
        channels = self.posterior.channel + self.posterior.errors[:count]
        starts = unit(gaussian(self.posterior.rng, count, space.antennas))
        fresh = space.climb(channels, starts, _STEPS)
        # Alternating sticks at once on a quantised surface, so a draw starts from the best known.
        known = np.vstack([self.incumbent.patterns, self.sample_optima.patterns, fresh.patterns])
        effective = known @ channels
        best = (effective.real**2 + effective.imag**2).sum(axis=2).argmax(axis=1)
        starts = unit(effective[np.arange(count), best].conj())
        self.sample_optima = space.climb(channels, starts, _STEPS)
        kept = self.incumbent.amplitudes(channels) / (
            self.sample_optima.amplitudes(channels) + TINY
        )
        self.shares = np.r_[self.shares[-_SAMPLES:], np.minimum(kept, 1) ** 2]


def in_phase(beam: ComplexArray, other: ComplexArray) -> ComplexArray:
    """The same beam, with the common phase that brings it nearest to the other."""
    return np.asarray(beam * np.exp(1j * np.angle(np.vdot(beam, other))))
