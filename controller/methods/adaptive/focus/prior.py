"""The prior around a focus: a smooth wavefront, plane waves, and white noise.

See docs/adaptive.md, "The priors".
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft
from scipy.linalg import block_diag

from controller.methods.adaptive.focus.wavefront import Tangent, Wavefront
from controller.methods.adaptive.inference.gaussian import Gaussian
from controller.methods.adaptive.inference.prior import Prior, revised_variance
from controller.methods.adaptive.space import AnyArray
from drivers.interfaces import FloatArray

_COHERENT = 0.4  # a group with less keeps its state in probes, since a change would only add noise
_FIRST_SPREAD = 0.4  # of the prior's deviations: about what the search leaves
# Over the focus's power: white, then plane waves near it, along its row and column, and anywhere.
_MISFITS = np.array([0.03, 0.04, 0.08, 0.03])
_FADED = 0.12
_LEAST_WHITE = 0.08  # of the plane waves' power
_OVERSAMPLING = 1.5  # of the plane waves' directions, on a surface that is not large
_SPARSITY = 0.1  # the pull of each plane wave's power back to its kind's

# At the usual drift, about λ/250 an interval: the rates of the two slopes and the static path.
USUAL_DRIFT = 1e-4
_RATES = np.array([0.002, 0.002, 0.02])
# Intervals, at that drift, in which the rates are drawn anew, and the other parameters.
_RATE_MEMORY, _MEMORY = 1500, 15_000


@dataclass(frozen=True)
class Powers:
    """The prior's variances, which are learned."""

    families: FloatArray
    """Of the wavefront's parameters."""
    misfits: FloatArray
    usual_misfits: FloatArray
    factors: FloatArray
    """Of each plane wave, over what its kinds give it."""


class FocusPrior(Prior):
    """The wavefront is linearised at a tangent, and its parameters end the state."""

    def __init__(
        self,
        model: Wavefront,
        tangent: Tangent,
        powers: Powers,
        belief: tuple[FloatArray, FloatArray] | None = None,
    ) -> None:
        """`belief` is a mean and a root for the parameters, in place of the families' own."""
        self.model, self.tangent, self.powers = model, tangent, powers
        aperture, space = model.aperture, model.aperture.space
        self._scale, self._grid = aperture.grid.size**-0.5, aperture.grid
        self._loadings = self._scale * tangent.loadings[:, : space.size].view(np.float32)
        self._kinds = _kinds(*aperture.grid.shape)
        self._spectrum = (powers.factors * (self._kinds @ powers.misfits[1:])).astype(np.float32)
        self._carrier = self._scale * tangent.carrier
        self._cells = self._scale**2 * np.r_[aperture.wiring.sizes, 0][: space.rows]
        self.coherent = np.r_[tangent.coherence > _COHERENT, True][: space.rows]
        self._gain = model.gain(tangent.centre)
        mean, root = belief or (
            np.zeros(model.size),
            np.diag(powers.families[model.families] ** 0.5),
        )
        channel = self._scale * tangent.mean[: space.size].view(np.float32)
        channel = channel + (mean[: model.size] - tangent.centre) @ self._loadings
        modes = np.hstack(
            [root[:, : model.size].astype(np.float32) @ self._loadings, root.astype(np.float32)]
        )
        variances = np.repeat(powers.misfits[0] * self._cells, space.antennas)
        super().__init__(np.r_[channel, mean], variances, space.antennas, modes)

    @property
    def misfit(self) -> float:
        """The power that the wavefront does not explain, over that which it does."""
        total = self.powers.misfits[0] + float(self._spectrum.sum())
        return float(total / self._gain)

    @property
    def faded(self) -> bool:
        """Whether readings have shown the focus to be far weaker than the search took it for."""
        return self._gain < _FADED

    @property
    def overconfidence(self) -> float:
        """Sparse learning fits a rich channel too well. The factor is from furnished rooms."""
        return 1 + min(1.5 * self.misfit, 1)

    def with_misfit(self, misfit: float) -> FocusPrior:
        misfits = self.powers.misfits * misfit / self.misfit
        powers = replace(self.powers, misfits=misfits, usual_misfits=misfits)
        return FocusPrior(self.model, self.tangent, powers)

    def errors(self, mean: FloatArray, draws: FloatArray) -> tuple[AnyArray, AnyArray]:
        parts, tangent = self.parts, self.tangent
        linear = np.ascontiguousarray(draws[:, :parts], np.float32).view(np.complex64)
        parameters = (mean[parts:] + draws[:, parts:])[:, : self.model.size]
        curved = self._scale * (self.model.channels(parameters) - tangent.mean)[:, : parts // 2]
        steps = (parameters - tangent.centre).astype(np.float32)
        return linear, linear + curved - (steps @ self._loadings).view(np.complex64)

    def refitted(
        self, posterior: Gaussian, evidence: tuple[FloatArray, FloatArray] | None
    ) -> Prior:
        tangent = self.model.tangent(*posterior.parameters())
        powers = self.powers if evidence is None else self._learned(np.vstack(evidence))
        return FocusPrior(self.model, tangent, powers)

    def predicted(self, posterior: Gaussian, intervals: int, drift: float) -> Prior:
        """A walk tilts the wavefront and turns the static path, at rates that join the state."""
        model, (mean, covariance) = self.model, posterior.parameters()
        if len(mean) == model.size:
            mean, covariance = np.r_[mean, 0 * _RATES], block_diag(covariance, np.diag(_RATES**2))
        memories = np.r_[np.full(model.size, _MEMORY), np.full(len(_RATES), _RATE_MEMORY)]
        renewed = -np.expm1(-intervals * drift / USUAL_DRIFT / memories)
        kept = np.sqrt(1 - renewed)
        kept[:2] = kept[model.static] = kept[model.size :] = 1  # these have no value to return to
        jacobian = np.diag(kept)
        jacobian[0, -3] = jacobian[1, -2] = intervals
        turn, moved = np.exp(1j * intervals * mean[-1]), jacobian @ mean
        paths = turn * (mean[model.static].view(np.complex128) + model.static_centre)
        moved[model.static] = (paths - model.static_centre).view(np.float64)
        rotation = [[turn.real, -turn.imag], [turn.imag, turn.real]]
        jacobian[model.static, model.static] = np.kron(np.eye(len(paths)), rotation)
        jacobian[model.static, -1] = (1j * intervals * paths).view(np.float64)
        fresh = renewed * np.r_[self.powers.families[model.families], _RATES**2]
        covariance = jacobian @ covariance @ jacobian.T + np.diag(fresh)
        values, vectors = np.linalg.eigh(covariance)
        belief = moved, (vectors * np.sqrt(values.clip(0))).T
        return _MovingFocus(
            model, model.tangent(moved[: model.size], covariance), self.powers, belief
        )

    def _learned(self, evidence: FloatArray) -> Powers:
        """The first row of the evidence gives each variance's fit, and the rest its freedom."""
        model, powers, single = self.model, self.powers, np.ascontiguousarray(evidence, np.float32)

        def sums(squares: AnyArray) -> AnyArray:
            return np.array([squares[0], squares[1:].sum(axis=0)], np.float64)

        each = sums((single @ self._loadings.T) ** 2)
        fit, freedom = (np.bincount(model.families, one, len(powers.families)) for one in each)
        families = revised_variance(powers.families, model.usual_powers, fit, freedom)
        families[[0, -1]] = model.usual_powers[[0, -1]]
        white = sums(single**2 @ np.repeat(self._cells, 2 * self.antennas) / 2)
        waves = sums(np.abs(self._to_waves(single)) ** 2 / 2)
        kinds = np.einsum("syx,yxk->sk", waves * powers.factors, self._kinds)
        usual = powers.usual_misfits * max(self._gain, 1)
        misfits = revised_variance(powers.misfits, usual, *np.c_[white, kinds])
        fit, freedom = waves * (self._kinds @ powers.misfits[1:])
        factors = revised_variance(powers.factors, 1.0, fit, freedom, _SPARSITY)
        # What no probe has seen must not be taken for empty, just because the rest is sparse.
        misfits[0] = max(misfits[0], _LEAST_WHITE * float(self._spectrum.sum()))
        return Powers(families, misfits, powers.usual_misfits, factors)

    def _to_waves(self, rows: AnyArray) -> AnyArray:
        """From (count, parts) to (count, directions, directions). They share the focus's beam."""
        flat = np.ascontiguousarray(rows, np.float32).view(np.complex64).reshape(-1, self.antennas)
        groups = flat.dot(self.tangent.steering.conj()).reshape(len(rows), -1)
        cells = self.model.unbent(groups.take(self._grid.ravel(), axis=1) * self._carrier.conj())
        return np.asarray(fft.fft2(cells.reshape(-1, *self._grid.shape), self._spectrum.shape))

    def _from_waves(self, waves: AnyArray) -> AnyArray:
        down, across = self._grid.shape
        cells = fft.ifft2(waves, norm="forward", overwrite_x=True)[:, :down, :across]
        cells = self.model.unbent(cells.reshape(len(waves), -1)) * self._carrier
        groups = self.model.aperture.wiring.summed(cells)
        rows = np.zeros((len(waves), len(self._cells), self.antennas), np.complex64)
        rows[:, : groups.shape[1]] = groups[:, :, None] * self.tangent.steering
        return rows.reshape(len(waves), -1).view(np.float32)

    def _scatter_times(self, rows: FloatArray) -> FloatArray:
        waves = self._from_waves(self._to_waves(rows) * (self._spectrum / 2))
        return np.asarray(super()._scatter_times(rows) + waves)

    def _scatter_draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        normals = rng.standard_normal((count, *self._spectrum.shape, 2), np.float32)
        waves = self._from_waves(normals.view(np.complex64)[..., 0] * np.sqrt(self._spectrum / 2))
        return np.asarray(super()._scatter_draw(rng, count) + waves)

    def _scatter_blocks(self, width: int) -> FloatArray:
        if width == self.parts:
            return self._scatter_times(np.eye(width))[None]
        along = np.outer(self.tangent.steering, [1, 1j]).T.copy().view(np.float64)
        waves = float(self._spectrum.sum()) / 2 * self._cells[:, None, None] * (along.T @ along)
        if width == 2:
            waves = waves.diagonal(axis1=1, axis2=2).reshape(-1, 2, 1) * np.eye(2)
        return np.asarray(super()._scatter_blocks(width) + waves)


class _MovingFocus(FocusPrior):
    """The misfit changes too fast to be learned, and counts as noise."""

    @property
    def overconfidence(self) -> float:
        return 2.0

    def refitted(
        self, posterior: Gaussian, evidence: tuple[FloatArray, FloatArray] | None
    ) -> Prior:
        return self

    def errors(self, mean: FloatArray, draws: FloatArray) -> tuple[AnyArray, AnyArray]:
        linear, exact = super().errors(mean, draws)
        misfit = super()._scatter_draw(np.random.default_rng(0), len(draws)).astype(np.float32)
        return linear, exact + misfit.view(np.complex64)

    def _scatter_times(self, rows: FloatArray) -> FloatArray:
        return 0 * rows

    def _scatter_draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        return np.zeros((count, self.parts), self.dtype)


def focus_priors(model: Wavefront) -> tuple[FocusPrior, FocusPrior]:
    """The prior, and a narrower one for what the search has found."""
    factors = np.ones(_kinds(*model.aperture.grid.shape).shape[:2])
    powers = Powers(model.usual_powers, _MISFITS, _MISFITS, factors)
    narrow = replace(powers, families=_FIRST_SPREAD**2 * powers.families)
    tangent = model.tangent(np.zeros(model.size), np.diag(narrow.families[model.families]))
    return FocusPrior(model, tangent, powers), FocusPrior(model, tangent, narrow)


@cache
def _kinds(rows: int, columns: int) -> FloatArray:
    """Each kind's share of its power in each direction; shape (directions, directions, 3)."""
    more = _OVERSAMPLING if rows * columns <= 512 else 1
    down, across = (
        np.abs(fft.fftfreq(math.ceil(more * side) if side > 1 else 1)) * side  # in beam widths
        for side in (rows, columns)
    )
    near = (1 + np.add.outer(down**2, across**2) / 4) ** -1.5
    cross = np.add.outer(1 / (1 + down**2) ** 2, 1 / (1 + across**2) ** 2)
    kinds = np.stack([near, cross, np.ones_like(near)], axis=-1)
    return np.asarray(kinds / kinds.sum(axis=(0, 1)))
