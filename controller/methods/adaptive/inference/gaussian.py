"""A Gaussian, conditioned on noisy linear functions. See docs/adaptive.md, "The engine"."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from controller.methods.adaptive.inference.prior import (
    FULL_SIZE,
    BlockPrior,
    Prior,
    diagonal_blocks,
)
from controller.methods.adaptive.space import AnyArray
from drivers.interfaces import FloatArray

_BLOCK_CELLS = 1 << 21  # unknowns x block size, for larger channels


class Gaussian:
    """The covariance is the prior's less `lost.T @ lost`, so nothing is as large as its square.

    The state is the channel's real and imaginary parts, interleaved, then the prior's parameters.
    A row has the channel's parts only, and stands for its product with them.
    """

    def __init__(self, prior: Prior) -> None:
        self.prior, self.mean = prior, prior.mean.copy()
        self._rank = 0
        self._lost: AnyArray = np.empty((0, len(self.mean)), prior.dtype)
        # A draw z of the prior's errors becomes one of these by z - (z @ seen.T) @ lost.
        self._seen: AnyArray = np.empty((0, prior.parts), prior.dtype)

    def times(self, rows: FloatArray) -> FloatArray:
        """The covariance of each row's value with the state; shape (rows, state)."""
        lost, rows = self._lost[: self._rank], rows.astype(self.prior.dtype, copy=False)
        return np.asarray(self.prior.times(rows) - (rows @ lost[:, : rows.shape[1]].T) @ lost)

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Samples, less the mean; shape (count, state)."""
        errors = self.prior.draw(rng, count)
        seen = errors[:, : self.prior.parts] @ self._seen[: self._rank].T
        return np.asarray(errors - seen @ self._lost[: self._rank])

    def parameters(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the covariance of the prior's parameters."""
        parts = self.prior.parts
        modes, lost = self.prior.modes[:, parts:], self._lost[: self._rank, parts:]
        return self.mean[parts:], np.asarray(modes.T @ modes - lost.T @ lost, np.float64)

    def update(self, row: FloatArray, reach: FloatArray, gradient: float, curvature: float) -> None:
        """Potter's update, where `reach` is `times(row)`.

        The mean gains `gradient` times that, and the covariance loses `curvature` times its square.
        """
        parts, rank, row = self.prior.parts, self._rank, row.astype(self.prior.dtype)
        self.mean += gradient * reach
        if rank == len(self._lost):
            self._lost, self._seen = (
                np.vstack([old, np.empty((16 + rank // 8, old.shape[1]), old.dtype)])
                for old in (self._lost, self._seen)
            )
        kept = math.sqrt(max(1 - curvature * float(row @ reach[:parts]), 0))
        unseen = row - (self._lost[:rank, :parts] @ row) @ self._seen[:rank]
        self._lost[rank] = math.sqrt(curvature) * reach
        self._seen[rank] = math.sqrt(curvature) / (1 + kept) * unseen
        self._rank += 1

    def condition(self, rows: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Start again from the prior, given that each row has its value, with noise of variance 1.

        Returns the log evidence's gradient by the prior mean, and a root of its curvature.
        """
        prior, parts = self.prior, self.prior.parts
        values = values - rows @ prior.mean[:parts]
        if len(rows) > parts:  # as many rows as unknowns say as much
            normal = rows.T @ rows
            lower = _cholesky(normal, 1e-12 * (1 + np.trace(normal)))
            rows, values = lower.T, _inverse(lower) @ (values @ rows)
        rows = rows.astype(prior.dtype, copy=False)
        reach, identity = prior.times(rows), np.eye(len(rows))
        lower = _cholesky(rows @ reach[:, :parts].T, 1.0)
        inverse = _inverse(lower).astype(prior.dtype)
        half, scores = inverse @ rows, inverse @ values.astype(prior.dtype)
        self._rank, self._lost = len(rows), inverse @ reach
        self._seen = _inverse(lower + identity).astype(prior.dtype) @ rows  # Andrews's square root
        self.mean = prior.mean + scores @ self._lost
        return scores @ half, half

    def variances(self, rows: FloatArray) -> FloatArray:
        """Of each row's value."""
        parts, rows = rows.shape[1], rows.astype(self.prior.dtype, copy=False)
        before = np.einsum("ij,ij->i", self.prior.times(rows)[:, :parts], rows)
        return np.asarray(
            before - ((rows @ self._lost[: self._rank, :parts].T) ** 2).sum(axis=1), np.float64
        )

    def as_prior(self, fresh: Prior | None = None, part: float = 0.0) -> BlockPrior:
        """This Gaussian, with `part` of the channel's power replaced by errors drawn from `fresh`.

        In a large channel, only the prior's parameters then correlate one group with another.
        """
        prior, parts = self.prior, self.prior.parts
        antennas, lost = prior.antennas, self._lost[: self._rank]
        width = 2 * antennas if parts * antennas <= 2 * _BLOCK_CELLS else 2
        width = parts if parts <= 2 * FULL_SIZE else width
        shared = prior.modes[:, parts:].T @ prior.modes - lost[:, parts:].T @ lost
        modes = _inverse(_cholesky(shared[:, parts:], 1e-12)) @ shared if len(shared) else shared
        blocks = prior.blocks(width) - diagonal_blocks(lost[:, :parts], width)
        blocks = (1 - part) * (blocks - diagonal_blocks(modes[:, :parts], width))
        if fresh is not None:
            blocks += part * fresh.blocks(width)
        kept = math.sqrt(1 - part)
        return BlockPrior(kept * self.mean, blocks, kept * modes, antennas)


def _cholesky(matrix: FloatArray, added: float) -> FloatArray:
    """The lower root of `matrix + added I`. More is added while rounding leaves it indefinite."""
    while True:
        try:
            root = cholesky(matrix + added * np.eye(len(matrix)), lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            if not np.isfinite(matrix).all():
                raise
            added *= 10
        else:
            return np.asarray(root)


def _inverse(lower: FloatArray) -> FloatArray:
    return np.asarray(dtrtri(lower, lower=True)[0])
