"""The settings that a bench can take, in batches and at unit power."""

from __future__ import annotations

import cmath
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from controller.numerics.ideal import aligned, alphabet
from drivers.interfaces import Capabilities, ComplexArray

_FULL_BATCH_SIZE = 1500  # unknowns


@dataclass(frozen=True)
class Settings:
    """A batch. With a static path, each pattern ends in one more entry that never changes."""

    patterns: ComplexArray
    beams: ComplexArray

    def __len__(self) -> int:
        return len(self.beams)

    def __getitem__(self, index: int) -> Settings:
        return Settings(self.patterns[index, None].copy(), self.beams[index, None].copy())

    def vectors(self) -> ComplexArray:
        """The vectors whose product with the flat channel is the received amplitude."""
        return (self.patterns[:, :, None] * self.beams[:, None, :]).reshape(len(self), -1)


Step = tuple[Settings, float]
"""One setting, and the fraction of the power budget to send it at."""
Steps = Generator[Step, bool, None]


def joined(*batches: Settings) -> Settings:
    return Settings(
        np.concatenate([batch.patterns for batch in batches]),
        np.concatenate([batch.beams for batch in batches]),
    )


def unit(vectors: ComplexArray) -> ComplexArray:
    """Each row at length 1. A row of zeros becomes an even one."""
    vectors = vectors + 1e-100
    vectors /= np.hypot.reduce(np.abs(vectors), axis=1, keepdims=True)
    return vectors


def in_phase(beam: ComplexArray, other: ComplexArray) -> ComplexArray:
    """The same beam, with the common phase that brings it nearest to the other."""
    return beam * cmath.rect(1, cmath.phase(np.vdot(beam, other)))


class Space:
    """Makes settings that fit the capabilities."""

    def __init__(self, capabilities: Capabilities) -> None:
        self.groups, self.antennas = capabilities.groups, capabilities.antennas
        self.static = capabilities.static_path
        self.rows = self.groups + self.static
        self.size = self.rows * self.antennas
        states = alphabet(capabilities)
        self.modulus = 1.0 if states is None else float(np.abs(states).max())
        self.states = None if states is None else states / self.modulus

    def batch(self, wanted: int) -> int:
        """How many settings of one kind to work on at once: fewer on a large surface."""
        return max(2, min(wanted, wanted * _FULL_BATCH_SIZE // self.size))

    def patterns(self, amplitudes: ComplexArray) -> ComplexArray:
        """The patterns that turn the most of each row's amplitudes onto the real axis."""
        if self.states is None:
            amplitudes = amplitudes + 1e-100
            patterns = amplitudes.conj() / np.abs(amplitudes)
        elif len(self.states) == 2:
            first, second = self.states
            patterns = np.where((amplitudes * (first - second)).real >= 0, first, second)
        else:
            patterns = aligned(amplitudes, self.states)
        patterns[:, self.groups :] = 1
        return np.asarray(patterns)

    def climb(self, channels: ComplexArray, beams: ComplexArray, steps: int) -> Settings:
        """Alternate pattern and beam, for one flat channel a beam or one for all."""
        channels = channels.reshape(-1, self.rows, self.antennas)
        for _ in range(steps):
            patterns = self.patterns((channels @ beams[:, :, None])[:, :, 0])
            beams = unit((patterns[:, None, :] @ channels)[:, 0].conj())
        return Settings(patterns, beams)

    def random(self, rng: np.random.Generator, count: int) -> Settings:
        return Settings(
            self.patterns(gaussian(rng, count, self.rows)),
            unit(gaussian(rng, count, self.antennas)),
        )


def gaussian(rng: np.random.Generator, count: int, size: int) -> ComplexArray:
    return rng.standard_normal((count, 2 * size)).view(np.complex128)
