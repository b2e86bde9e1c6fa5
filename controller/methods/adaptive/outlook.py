"""What the belief says is best, how much that may fall short, and what news would be worth."""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.space import Settings, Space, gaussian, unit
from controller.numerics.belief import Belief
from controller.numerics.belief_bits import TINY, density
from drivers.interfaces import ComplexArray, FloatArray

_RIVALS = 16
_ANSWER_STARTS = 48
_ANSWER_STEPS = 8
_RIVAL_SPACING = 2
_SMOOTHING = 0.2
_STEPS = 2
_MOMENTUM = 1.0
_LAG = 1.0
_SHARP = 0.8
_BEAM = 1.5
_COUPLE = 1.0
_SKETCH = 2.0
_MOST_EDGES = 8


class Outlook:
    """Call `refresh` after each bit."""

    def __init__(self, space: Space, start: Settings, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self.leader = self.aim = start
        self.rivals = space.random(rng, space.batch(_RIVALS))
        self.regret = 1.0
        """The share of the ideal that the leader is expected to miss."""
        self._trail = start.beams
        self.steering = True
        self._count = 0

    def answer(self, belief: Belief) -> Settings:
        """The best setting for the belief's mean, by a wider search than the leader's."""
        count = self.space.batch(_ANSWER_STARTS)
        starts = unit(gaussian(np.random.default_rng(0), count, self.space.antennas))
        return self._best(belief, [self.leader.beams, self.rivals.beams, starts], _ANSWER_STEPS)

    def refresh(self, belief: Belief, ahead: bool) -> None:
        """Catch up with the belief. With `ahead`, aim past the leader, the way it is moving."""
        self._mean = belief.mean.reshape(self.space.rows, -1)
        self.steering = self.space.antennas > 1 and (belief.blocks == 1 or self._count % 8 == 0)
        self.leader = self._best(belief, [self.leader.beams, self.rivals.beams], 2)
        self._take_aim(_MOMENTUM * ahead)
        self._weigh_groups(belief)
        if self._count % _RIVAL_SPACING == 0:
            self._draw_rivals(belief)
        self._count += 1

    def worth(self, shifts: ComplexArray) -> FloatArray:
        """The amplitude gained by learning that the mean is off by plus or minus each shift."""
        space, beam = self.space, self.aim.beams[0]
        rows = (shifts.reshape(-1, space.antennas) @ beam).reshape(len(shifts), -1)
        total = rows @ self.aim.patterns[0]
        rows -= 1j * np.outer(total.imag * self._turn, self._rows)
        moves = (rows[:, None, : space.groups] * self._edges).real.reshape(len(shifts), -1)
        settled = moves**2 / self._edge_variance
        worth = (settled * (1 + _SHARP * settled)) @ self._stakes
        if self.steering:
            pull = self.aim.patterns[0] @ shifts.reshape(len(shifts), space.rows, -1)
            pull += moves @ self._coupling - np.outer(total, beam.conj())
            worth += _BEAM / self.amplitude * (pull.real**2 + pull.imag**2).sum(axis=1)
        if self._disputes is not None:
            worth += ((shifts.view(np.float64) @ self._disputes.T) ** 2).sum(axis=1)
        return np.asarray(worth / self.amplitude)

    def _best(self, belief: Belief, beams: list[ComplexArray], steps: int) -> Settings:
        found = self.space.climb(belief.mean, np.concatenate(beams), steps)
        effective = found.patterns @ belief.mean.reshape(self.space.rows, -1)
        return found[int(np.abs((effective * found.beams).sum(axis=1)).argmax())]

    def _take_aim(self, momentum: float) -> None:
        beam = self.leader.beams
        trail = self._trail * np.exp(-1j * np.angle(np.vdot(beam, self._trail)))
        self._trail = unit(trail + (beam - trail) / (1 + _LAG * self.space.groups))
        beam = unit(beam + momentum * (beam - self._trail))
        self._rows = self._mean @ beam[0]
        self.aim = Settings(self.space.patterns(self._rows[None]), beam)

    def _weigh_groups(self, belief: Belief) -> None:
        space, groups = self.space, self.space.groups
        vector = self.aim.vectors()
        loading = belief.loadings(vector)[0]
        mean = abs(vector[0] @ belief.mean)
        self.amplitude = float(np.sqrt(mean**2 + np.vdot(loading, loading).real)) + TINY
        self._turn = mean / self.amplitude**2
        beam, pattern, rows = self.aim.beams[0], self.aim.patterns[0, :groups], self._rows[:groups]
        variance, pseudo = (moment[:groups] for moment in belief.row_moments(beam))
        smooth = space.states is None or len(space.states) > _MOST_EDGES
        if smooth or space.states is None:
            edges = np.stack([1j * pattern, pattern])
        else:
            order = np.argsort(-(rows[:, None] * space.states).real, axis=1)
            edges = (space.states[order[:, 1:3]] - pattern[:, None]).T
        # An error in the phase of the whole sum costs nothing, so it is taken out.
        turn = self._turn * loading.imag
        shared = (belief.deviations(turn[None]).reshape(space.rows, -1) @ beam)[:groups]
        margins = edges * rows
        spread = (np.abs(edges) ** 2 * variance + (edges**2 * pseudo).real) / 2
        spread += margins.imag * (2 * (edges * shared).real + margins.imag * (turn @ turn))
        spread = np.maximum(spread, 0) + TINY
        if smooth:
            size = np.abs(rows) ** 2 + 0.6 * variance + TINY
            curvature = np.stack([np.ones(groups), (0.6 * variance / size) ** 2]) / np.sqrt(size)
        else:
            curvature = density(margins.real / np.sqrt(spread)) / np.sqrt(spread)
        self._edges, self._edge_variance = edges, spread.ravel()
        self._stakes = (curvature * spread).ravel()
        self.stakes = (curvature * spread).max(axis=0) + TINY
        aside = self._mean[:groups] - np.outer(rows, beam.conj())
        self._coupling = (_COUPLE * (curvature * edges)[:, :, None] * aside).reshape(-1, len(beam))

    def _draw_rivals(self, belief: Belief) -> None:
        space, count = self.space, len(self.rivals)
        channels = belief.mean + belief.draw_errors(self.rng, count)
        fresh = space.climb(channels, unit(gaussian(self.rng, count, space.antennas)), 2)
        # Alternating sticks at once on a quantised surface, so a draw starts from the best known.
        known = np.concatenate([self.leader.patterns, self.rivals.patterns, fresh.patterns])
        effective = known @ channels.reshape(count, space.rows, -1)
        best = (effective.real**2 + effective.imag**2).sum(axis=2).argmax(axis=1)
        self.rivals = space.climb(channels, unit(effective[np.arange(count), best].conj()), _STEPS)
        vectors, leader = self.rivals.vectors(), self.leader.vectors()[0]
        theirs = np.abs(np.einsum("ki,ki->k", channels, vectors)) + TINY
        kept = np.minimum(np.abs(channels @ leader) / theirs, 1)
        regret = float(1 - (kept**2).mean())
        self.regret += _SMOOTHING * (regret - self.regret)
        self._disputes = None
        if belief.blocks == 1 and _SKETCH:
            vectors *= np.exp(-1j * np.angle(vectors @ belief.mean))[:, None]
            vectors[kept == 1] = leader
            vectors -= vectors.mean(axis=0)
            scale = regret * self.amplitude / ((belief.loadings(vectors).real ** 2).sum() + TINY)
            self._disputes = np.sqrt(_SKETCH * scale) * vectors.conj().view(np.float64)
