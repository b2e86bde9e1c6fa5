"""The engine: expectation propagation over the channel, for any prior and either likelihood.

See docs/adaptive.md, "The engine".
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from controller.methods.adaptive.history import History, Observation
from controller.methods.adaptive.inference.gaussian import Gaussian
from controller.methods.adaptive.inference.likelihood import Likelihood, Rise
from controller.methods.adaptive.inference.prior import FULL_SIZE, Prior, as_complex
from controller.methods.adaptive.space import TINY, AnyArray, Space
from controller.methods.base import Setting
from drivers.interfaces import ComplexArray, FloatArray

_DRAWS = 32  # of the channel, which show what linearising leaves; fewer of a large one
_DAMPING = 0.75  # all sites move at once, and would overshoot
# A pass is made whenever the sites have grown by one part in so many. Readings say more, and get
# the finer spacing while it is cheap.
_PASS_SPACING = {False: 14, True: 70}
_FIRST_PASSES = 6  # over a history that is read at once
_MOST_SITES = {False: 6000, True: 512}  # in a small channel and a large one; then they are folded


@dataclass(frozen=True)
class Linear:
    """For T amplitudes or rises, each is `mean + rows @ the channel's error + a remainder`."""

    mean: FloatArray
    rows: FloatArray
    """Shape (T, 2 x unknowns)."""
    remainders: FloatArray
    """In each draw; shape (T, draws). Their variance counts as noise."""
    level: FloatArray

    def less(self, other: Linear, factors: FloatArray | None = None) -> Linear:
        """The rise from the other, after these amplitudes are multiplied by the factors."""
        factors = np.ones(1) if factors is None else factors
        return Linear(
            factors * self.mean - other.mean,
            factors[:, None].astype(self.rows.dtype) * self.rows - other.rows,
            factors[:, None] * self.remainders - other.remainders,
            np.maximum(factors * self.level, other.level),
        )

    def __getitem__(self, part: slice) -> Linear:
        return Linear(self.mean[part], self.rows[part], self.remainders[part], self.level[part])


@dataclass
class _Site:
    """One term, and the Gaussian exp(shift x rise - precision x rise² / 2) that stands for it."""

    probe: tuple[ComplexArray, ComplexArray]
    reference: tuple[ComplexArray, ComplexArray]
    value: float
    ordinary: bool
    """Whether it tells of the detector."""
    row: FloatArray
    offset: float = 0.0
    """The rise is this plus `row @ channel`."""
    precision: float = 0.0
    shift: float = 0.0


class Posterior:
    """Takes any probe and what came of it, and never asks where the probe came from."""

    errors: AnyArray
    """Draws of the channel, less its mean; shape (draws, rows, antennas)."""

    def __init__(
        self,
        space: Space,
        history: History,
        prior: Prior,
        likelihood: Likelihood,
        rng: np.random.Generator,
        first: int = 0,
    ) -> None:
        """`catch_up` or `read_at_once` then reads the history from observation `first` on."""
        self.space, self.history, self.likelihood, self.rng = space, history, likelihood, rng
        self._read, self._pass_due, self.draws = first, 1, max(space.batch(_DRAWS), _DRAWS // 2)
        self.steps: list[tuple[FloatArray, FloatArray, float, float]] = []
        """The arguments of each `Gaussian.update` in the last `catch_up`."""
        self.start_from(prior)

    @property
    def channel(self) -> ComplexArray:
        """The mean; shape (rows, antennas)."""
        return np.asarray(self.as_channels(self.gaussian.mean[None])[0])

    def as_channels(self, states: AnyArray) -> AnyArray:
        """From shape (any, state) to (any, rows, antennas)."""
        return as_complex(states[:, : 2 * self.space.size]).reshape(
            len(states), self.space.rows, -1
        )

    def frozen(self) -> Posterior:
        """A copy that forecasts as this one does now, and must not be updated."""
        frozen, gaussian, likelihood = copy(self), copy(self.gaussian), copy(self.likelihood)
        gaussian.mean, likelihood.detector = gaussian.mean.copy(), copy(likelihood.detector)
        frozen.gaussian, frozen.likelihood = gaussian, likelihood
        return frozen

    def start_from(self, prior: Prior) -> None:
        """Drop the sites, for a prior that already holds what they said."""
        self.gaussian = Gaussian(prior)
        self._sites: list[_Site] = []
        self._evidence: tuple[FloatArray, FloatArray] | None = None
        self._pass_due = _PASS_SPACING[False] if self._pass_due > 1 else 1
        self.redraw()

    def redraw(self) -> None:
        gaussian, shape = self.gaussian, (self.draws, self.space.rows, -1)
        linear, exact = gaussian.prior.errors(gaussian.mean, gaussian.draw(self.rng, self.draws))
        self.linear_errors, self.errors = linear.reshape(shape), exact.reshape(shape)
        stack = self.errors if exact is linear else np.vstack([self.linear_errors, self.errors])
        self._stack = stack.transpose(1, 0, 2).reshape(self.space.rows, -1).astype(np.complex64)

    def amplitudes(self, patterns: ComplexArray, beams: ComplexArray) -> Linear:
        """Linearise statistically, for shapes (T, rows) and (T, antennas, beams)."""
        count, antennas = beams.shape[:2]
        centre = (patterns @ self.channel)[:, None] @ beams
        errors = (patterns.astype(np.complex64) @ self._stack).reshape(count, -1, antennas) @ beams
        linear, exact = errors[:, : self.draws], errors[:, -self.draws :]
        variance = _squares(exact).mean(axis=1, keepdims=True)
        turns = (centre.conj() / np.sqrt(_squares(centre) + variance / 2 + TINY)[:, None]).mT
        remainders = np.sqrt(_squares(centre + exact)) - (linear @ turns)[:, :, 0].real
        # Re(a b) is the real inner product of conj(a) and b.
        kind = np.result_type(self.gaussian.prior.dtype, np.complex64)
        rows = patterns.astype(kind).conj()[:, :, None] * (beams @ turns).mT.conj().astype(kind)
        mean = np.abs(remainders.mean(axis=1))
        return Linear(
            mean, rows.reshape(count, -1).view(self.gaussian.prior.dtype), remainders, mean
        )

    def amplitude(self, setting: Setting) -> Linear:
        pattern, beams = self.space.parts(setting)
        return self.amplitudes(pattern[None], beams[None])

    def forecast(self, rises: Linear) -> tuple[Rise, FloatArray]:
        """Also returns each rise's covariance with the state."""
        reach = self.gaussian.times(rises.rows)
        explained = np.einsum("ij,ij->i", reach[:, : rises.rows.shape[1]], rises.rows).clip(0)
        return Rise(rises.mean, explained + rises.remainders.var(axis=1), rises.level), reach

    def catch_up(self) -> None:
        """Filter the new observations. A pass that falls due at the last is left to the caller."""
        self.steps = []
        for index, observation in enumerate(self._unread()):
            if index:
                self.steps = []
                self.propagate_if_due()
            if index % 4 == 3:
                self.redraw()
            for site in self._new_sites(observation):
                self._filter(site)

    def read_at_once(self, guess: Prior, most: int) -> None:
        """Linearise up to so many observations about a guess, and filter the rest."""
        prior = self.gaussian.prior
        self.start_from(guess)
        self._sites = [site for one in self._unread(most) for site in self._new_sites(one)]
        if not self._sites:
            self.start_from(prior)
        for done in range(_FIRST_PASSES if self._sites else 0):
            self.propagate(None if done else prior, 2 * done >= _FIRST_PASSES)
        self.catch_up()

    def propagate_if_due(self) -> None:
        if len(self._sites) >= self._pass_due:
            self.propagate()
        if len(self._sites) >= _MOST_SITES[self.space.size > FULL_SIZE]:
            self.start_from(self.gaussian.as_prior())

    def propagate(self, prior: Prior | None = None, learn: bool = True) -> None:
        """Linearise each term anew, revise its site against its cavity, and rebuild from all."""
        sites, gaussian, likelihood = self._sites, self.gaussian, self.likelihood
        rows, rises = np.array([site.row for site in sites]), self._rises(sites)
        table = [(site.value, site.offset, site.precision, site.shift) for site in sites]
        values, offsets, precisions, shifts = np.array(table).T
        state = gaussian.mean[: rises.rows.shape[1]]
        if first := not rows.size:  # nothing has been linearised, or shown to the detector
            rows, offsets = rises.rows, rises.mean - rises.rows @ state
        variances = gaussian.variances(rows).clip(TINY)
        kept = np.maximum(1 - precisions * variances, 1e-9)
        means = (offsets + rows @ state - shifts * variances) / kept
        variances /= kept
        cavity = Rise(means, variances + rises.remainders.var(axis=1), rises.level)
        if first:
            for at in np.flatnonzero([site.ordinary for site in sites]):
                one = Rise(means[at, None], cavity.variance[at, None], cavity.level[at, None])
                likelihood.weigh(one, values[at])
            likelihood.detector.summarise()
        fresh = _moments(means, variances, *likelihood.derivatives(cavity, values))
        step = _DAMPING if likelihood.relative else 1.0
        precisions = (1 - step) * precisions + step * fresh[0]
        shifts = (1 - step) * shifts + step * fresh[1]
        # The refitted prior takes into its mean what the last one's linearisation left out.
        left_out = (self.errors - self.linear_errors).mean(axis=0).astype(np.complex128)
        offsets = rises.mean - rises.rows @ (state + left_out.ravel().view(np.float64))
        for site, *revised in zip(sites, rises.rows, offsets, precisions, shifts, strict=True):
            site.row, site.offset, site.precision, site.shift = revised

        prior = prior or gaussian.prior.refitted(gaussian, self._evidence if learn else None)
        self.gaussian = Gaussian(prior)
        roots = np.sqrt(precisions)
        self._evidence = self.gaussian.condition(
            roots[:, None].astype(rows.dtype) * rises.rows, shifts / roots - roots * offsets
        )
        often = not likelihood.relative and self.space.size <= FULL_SIZE and len(sites) < FULL_SIZE
        self._pass_due = len(sites) + 1 + len(sites) // _PASS_SPACING[often]
        self.redraw()

    def _unread(self, most: int | None = None) -> list[Observation]:
        unread = self.history.observations[self._read - self.history.forgotten :][:most]
        self._read += len(unread)
        return [one for one in unread if self.space.contains(one.probe)]

    def _new_sites(self, observation: Observation) -> list[_Site]:
        probe, sites = self.space.parts(observation.probe), []
        for index, (other, value) in enumerate(self.likelihood.terms(observation)):
            if other is None or self.space.contains(other):
                reference = (probe[0], 0 * probe[1]) if other is None else self.space.parts(other)
                sites.append(_Site(probe, reference, value, not index, np.empty(0)))
        return sites

    def _rises(self, sites: list[_Site]) -> Linear:
        both = [site.probe for site in sites]
        both += [site.reference for site in sites if self.likelihood.relative]
        widest = max(one.shape[1] for _, one in both)
        beams = np.zeros((len(both), self.space.antennas, widest), np.complex128)
        for padded, (_, one) in zip(beams, both, strict=True):
            padded[:, : one.shape[1]] = one
        found = self.amplitudes(np.array([pattern for pattern, _ in both]), beams)
        return found[: len(sites)].less(found[len(sites) :]) if self.likelihood.relative else found

    def _filter(self, site: _Site) -> None:
        """Assumed-density filtering of one term."""
        linear = self._rises([site])
        rise, reach = self.forecast(linear)
        gradient, curvature = self.likelihood.derivatives(rise, np.array([site.value]))
        site.row = linear.rows[0]
        site.offset = rise.mean[0] - site.row @ self.gaussian.mean[: len(site.row)]
        explained = np.maximum(reach[:, : len(site.row)] @ site.row, TINY)
        (site.precision,), (site.shift,) = _moments(rise.mean, explained, gradient, curvature)
        self.steps.append((site.row, reach[0], gradient[0], curvature[0]))
        self.gaussian.update(*self.steps[-1])
        self._sites.append(site)
        if site.ordinary:
            self.likelihood.weigh(rise, site.value)
            self.likelihood.detector.summarise()


def _moments(
    means: FloatArray, variances: FloatArray, gradients: FloatArray, curvatures: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The precision and the shift of the sites that move these cavities so."""
    kept = np.maximum(1 - curvatures * variances, 1e-9)
    # A site that narrows nothing still needs a precision to divide by.
    curvatures = np.maximum(curvatures, 1e-6 * gradients**2 + TINY)
    return curvatures / kept, (gradients + curvatures * means) / kept


def _squares(fields: AnyArray) -> FloatArray:
    return np.asarray((fields.real**2 + fields.imag**2).sum(axis=-1))
