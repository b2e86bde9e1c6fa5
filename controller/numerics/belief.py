"""A Gaussian belief about a complex channel, learned from comparisons of its amplitudes."""

from __future__ import annotations

import numpy as np

from controller.numerics.belief_bits import Noise, Rise, evidence, linearise
from drivers.interfaces import ComplexArray, FloatArray

_WHOLE_SIZE = 520  # complex unknowns up to which one full covariance is affordable
_BLOCK_CELLS = 1 << 21  # unknowns x block size, for larger channels


class Belief:
    """The channel is `mean + normal @ root`, for a vector of real standard normals.

    The channel is flat here, and a probe is the vector whose product with it is the amplitude.
    `root` is block diagonal: one block unless the channel is large.
    """

    def __init__(self, mean: ComplexArray, variances: FloatArray, antennas: int) -> None:
        self.size = len(mean)
        self.width = self.size
        if self.size > _WHOLE_SIZE:
            self.width = antennas if self.size * antennas <= _BLOCK_CELLS else 1
        self.blocks = self.size // self.width
        self.mean = mean.copy()
        self.lag = 0.0
        """How much a wider belief would have raised the last bit's chance: d log p / d log C."""
        self._trend = np.zeros_like(mean)  # d mean / d log C
        self.root = self._diagonal(np.sqrt(variances / 2)).view(np.complex128)

    def loadings(self, probes: ComplexArray) -> ComplexArray:
        """How each probe's amplitude depends on the normals; shape (probes, 2 * size)."""
        parts = probes.reshape(len(probes), self.blocks, self.width).transpose(1, 0, 2)
        return (parts @ self.root.transpose(0, 2, 1)).transpose(1, 0, 2).reshape(len(probes), -1)

    def deviations(self, normals: FloatArray) -> ComplexArray:
        """The departure from the mean for each row of normals."""
        parts = normals.reshape(len(normals), self.blocks, -1).transpose(1, 0, 2)
        flat = (parts @ self.root.view(np.float64)).transpose(1, 0, 2).reshape(len(normals), -1)
        return np.ascontiguousarray(flat).view(np.complex128)

    def draw_errors(self, rng: np.random.Generator, count: int) -> ComplexArray:
        """Random departures from the mean."""
        return self.deviations(rng.standard_normal((count, 2 * self.size)))

    def variances(self) -> FloatArray:
        """Of each complex unknown."""
        return np.asarray((self.root.real**2 + self.root.imag**2).sum(axis=1).ravel())

    def row_moments(self, beam: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """E|z|² and E z² for the error z in each row's amplitude under a beam."""
        rows = self.size // len(beam)
        if self.blocks == 1:
            loads = (self.root.reshape(-1, len(beam)) @ beam).reshape(-1, rows).T
        else:
            loads = self.loadings(np.tile(beam, rows)[None]).reshape(rows, -1)
        return (loads.real**2 + loads.imag**2).sum(axis=1), (loads * loads).sum(axis=1)

    def observe(self, pair: ComplexArray, sign: float, noise: Noise) -> tuple[Rise, FloatArray]:
        """Take in one bit about (this probe, the last). Returns the forecast and the bit's site."""
        loadings = self.loadings(pair)
        parts = np.stack([loadings.real, loadings.imag], axis=1).reshape(4, -1)
        mean = (pair @ self.mean).view(np.float64)[None]
        rise = linearise(mean, (parts @ parts.T)[None])
        pull, curvature = evidence(rise, np.array([sign]), noise)
        direction = (rise.slope[0] @ parts).reshape(self.blocks, 1, -1)
        root = self.root.view(np.float64)
        step = direction @ root
        shift = step.ravel().view(np.complex128)
        self.mean += pull[0] * shift
        along = rise.slope[0] @ (pair @ self._trend).view(np.float64)
        self.lag = float(pull[0] * along)
        self._trend += (pull[0] / 2 - curvature[0] * along) * shift
        # Potter's square-root update, block by block.
        kept = np.maximum(1 - curvature[0] * (direction**2).sum(axis=2, keepdims=True), 0)
        root -= (curvature[0] / (1 + np.sqrt(kept)) * direction).transpose(0, 2, 1) * step
        return rise, site(mean, rise, pull, curvature)[0]

    def widen(self, variances: FloatArray, part: float) -> None:
        """Let `part` of the channel's power be replaced by a fresh draw with these variances."""
        root = self.root.view(np.float64)
        covariance = (1 - part) * (root.transpose(0, 2, 1) @ root)
        covariance += self._diagonal(part * variances / 2)
        lower = np.linalg.cholesky(covariance)
        self.root = np.ascontiguousarray(lower.transpose(0, 2, 1)).view(np.complex128)
        self.mean *= np.sqrt(1 - part)
        self._trend *= np.sqrt(1 - part)

    def _diagonal(self, values: FloatArray) -> FloatArray:
        return np.repeat(values, 2).reshape(self.blocks, -1, 1) * np.eye(2 * self.width)


def site(mean: FloatArray, rise: Rise, pull: FloatArray, curvature: FloatArray) -> FloatArray:
    """The Gaussian factor that stands in for each bit: a slope (4), a precision and a shift.

    With u = slope @ pair, the factor is exp(shift * u - precision * u² / 2).
    """
    kept = np.maximum(1 - curvature * rise.linear, 1e-3)
    centre = (rise.slope * mean).sum(axis=1)
    return np.column_stack([rise.slope, curvature / kept, (pull + curvature * centre) / kept])
