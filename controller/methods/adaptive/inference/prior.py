"""What is believed of the channel before any observation. See docs/adaptive.md, "The priors".

Amplitudes are in units where a random setting at full power delivers about 1.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.methods.adaptive.space import TINY, AnyArray, Settings, Space
from drivers.interfaces import FloatArray

if TYPE_CHECKING:
    from controller.methods.adaptive.inference.gaussian import Gaussian

FULL_SIZE = 520  # complex unknowns up to which one full covariance is affordable
_ANCHOR = 1.1  # the anchor is taken to have this many times a random setting's amplitude
_EARLIER_VARIANCE = 0.3  # of the channel's power, which a good setting does not show


class Prior:
    """The state is `mean + circular white noise + real standard normals @ modes`.

    It is the channel's real and imaginary parts, interleaved, and then any parameters.
    """

    coherent: AnyArray | bool = True
    """Of each row, whether changing its state can teach anything yet."""

    def __init__(
        self,
        mean: FloatArray,
        variances: FloatArray,
        antennas: int,
        modes: FloatArray | None = None,
    ) -> None:
        """`variances` has one entry for each complex unknown of the channel."""
        self.mean, self.antennas, self.parts = mean, antennas, 2 * len(variances)
        # In a large channel, moving the numbers is most of the work.
        self.dtype: type[Any] = np.float64 if len(variances) <= FULL_SIZE else np.float32
        self.modes: AnyArray = np.asarray(
            np.empty((0, len(mean))) if modes is None else modes, self.dtype
        )
        self._white: AnyArray = np.repeat(variances / 2, 2).astype(self.dtype)

    @property
    def overconfidence(self) -> float:
        """The true regret, over that which its posteriors expect."""
        return 1.0

    def times(self, rows: FloatArray) -> FloatArray:
        """The covariance of each row's value with the state; shape (rows, state)."""
        if not len(self.modes):
            return self._scatter_times(rows)
        reach = (rows @ self.modes[:, : self.parts].T) @ self.modes
        reach[:, : self.parts] += self._scatter_times(rows)
        return np.asarray(reach)

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Samples, less the mean; shape (count, state)."""
        errors = rng.standard_normal((count, len(self.modes)), np.float32) @ self.modes
        errors[:, : self.parts] += self._scatter_draw(rng, count)
        return np.asarray(errors)

    def blocks(self, width: int) -> FloatArray:
        """The diagonal blocks of the channel's covariance; shape (any, width, width)."""
        return self._scatter_blocks(width) + diagonal_blocks(self.modes[:, : self.parts], width)

    def errors(self, mean: FloatArray, draws: FloatArray) -> tuple[AnyArray, AnyArray]:
        """The channel's errors in posterior draws, as the linear model has them and as they are.

        Nothing shows the channel's common phase, so it is taken out.
        """
        channel = as_complex(mean[: self.parts]).reshape(-1, self.antennas)
        errors = as_complex(draws[:, : self.parts])
        gauge = (channel.conj() / (np.linalg.norm(channel, axis=1, keepdims=True) + TINY)).ravel()
        turns = (errors @ gauge).imag / (abs(channel.ravel() @ gauge) + TINY)
        errors = errors - 1j * np.outer(turns, channel)
        return errors, errors

    def refitted(
        self, posterior: Gaussian, evidence: tuple[FloatArray, FloatArray] | None
    ) -> Prior:
        """For the next pass of expectation propagation. `evidence` is from `Gaussian.condition`."""
        return self

    def predicted(self, posterior: Gaussian, intervals: int, drift: float) -> Prior:
        """The Kalman filter's prediction. `drift` is the part of the power renewed an interval."""
        fresh = self._renewal()
        following = posterior.as_prior(fresh, -math.expm1(-drift * intervals))
        following.fresh = fresh
        return following

    def _renewal(self) -> Prior:
        return self

    def _scatter_times(self, rows: FloatArray) -> FloatArray:
        return np.asarray(rows * self._white)

    def _scatter_draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        return np.asarray(
            rng.standard_normal((count, self.parts), np.float32) * np.sqrt(self._white)
        )

    def _scatter_blocks(self, width: int) -> FloatArray:
        return np.asarray(self._white.reshape(-1, width, 1) * np.eye(width))


class BlockPrior(Prior):
    """A posterior that stands in for all that led to it."""

    def __init__(
        self, mean: FloatArray, blocks: FloatArray, modes: FloatArray, antennas: int
    ) -> None:
        values, vectors = np.linalg.eigh(blocks)
        size = values.size // 2
        super().__init__(mean, np.full(size, antennas / size), antennas, modes)
        self._roots = (vectors * np.sqrt(values.clip(0))[:, None]).astype(self.dtype)
        self._blocks: AnyArray = self._roots @ self._roots.mT
        self.fresh = Prior(mean[: 2 * size], np.full(size, antennas / size), antennas)
        """What drift draws from."""

    def _renewal(self) -> Prior:
        return self.fresh

    def _scatter_times(self, rows: FloatArray) -> FloatArray:
        return _by_block(rows, self._blocks)

    def _scatter_draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        return _by_block(rng.standard_normal((count, self.parts), np.float32), self._roots.mT)

    def _scatter_blocks(self, width: int) -> FloatArray:
        return self._blocks


class RayleighPrior(Prior):
    """Independent groups of one variance, and a static path of another. Readings teach both.

    Nothing shows the channel's phase, so the mean makes one strong amplitude real: the anchor's.
    """

    def __init__(self, space: Space, anchor: Settings, powers: FloatArray | None = None) -> None:
        """`powers` are what a random setting delivers through the groups, and past them."""
        self._space, self._anchor = space, anchor
        self._usual = np.full(2, 1 / (bool(space.groups) + space.static))
        self._powers = self._usual if powers is None else powers
        self._counts = np.array([max(space.groups, 1), 1])
        self._families = np.repeat(np.arange(space.rows) >= space.groups, space.antennas) + 0
        variances = (self._powers / self._counts)[self._families]
        vector = np.outer(anchor.patterns, anchor.beams).ravel()
        reach = variances * vector.conj()
        mean = _ANCHOR * reach / np.sqrt((reach @ vector).real + TINY)
        super().__init__(mean.view(np.float64), variances, space.antennas)

    def refitted(
        self, posterior: Gaussian, evidence: tuple[FloatArray, FloatArray] | None
    ) -> Prior:
        # Bits say too little of sizes: a prior refitted on them runs away to a static path alone.
        if evidence is None or self._space.feedback != "power":
            return self
        (pull, half), families = evidence, np.repeat(self._families, 2)
        squares = pull**2, np.einsum("ij,ij->j", half, half)
        fit, freedom = (np.bincount(families, one, 2) / (2 * self._counts) for one in squares)
        powers = revised_variance(self._powers, self._usual, fit, freedom)
        return RayleighPrior(self._space, self._anchor, powers)


def aligned_prior(space: Space, setting: Settings) -> Prior:
    """For when all that is known is that this setting is good."""
    vector = np.outer(setting.patterns, setting.beams).ravel().conj()
    mean = math.sqrt((1 - _EARLIER_VARIANCE) * space.antennas / space.rows) * vector
    variances = np.full(space.size, _EARLIER_VARIANCE * space.antennas / space.rows)
    return Prior(mean.view(np.float64), variances, space.antennas)


def revised_variance(
    now: AnyArray | float,
    usual: AnyArray | float,
    fit: AnyArray | float,
    freedom: AnyArray | float,
    pull: float = 1.0,
) -> AnyArray:
    """MacKay's fixed-point step towards the most evidence, with a pull to the usual value."""
    above = now * fit + pull * (usual / now) ** 0.5
    return np.asarray(now * np.clip(above / (now * freedom + pull * (now / usual) ** 0.25), 0.5, 2))


def diagonal_blocks(rows: FloatArray, width: int) -> FloatArray:
    """Those of `rows.T @ rows`."""
    split = rows.reshape(len(rows), rows.shape[1] // width, width).transpose(1, 0, 2)
    return np.asarray(split.transpose(0, 2, 1) @ split)


def _by_block(rows: AnyArray, blocks: AnyArray) -> FloatArray:
    split = rows.reshape(len(rows), len(blocks), -1).transpose(1, 0, 2)
    return np.asarray(split @ blocks).transpose(1, 0, 2).reshape(len(rows), -1)


def as_complex(parts: AnyArray) -> AnyArray:
    """From real and imaginary parts, interleaved along the last axis."""
    return np.ascontiguousarray(parts).view(np.result_type(parts, np.complex64))
