"""The settings that a bench can take, in batches and at unit power."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.methods.base import Probe, Setting
from controller.numerics.ideal import aligned, alphabet
from controller.numerics.states import outer_states
from drivers.interfaces import Capabilities, ComplexArray

AnyArray = NDArray[Any]
"""Real or complex, and often in single precision, where moving it is most of the work."""

TINY = 1e-30
_FULL_BATCH_SIZE = 1500  # unknowns, above which batches shrink


@dataclass(frozen=True)
class Settings:
    """A batch. With a static path, each pattern ends in one more entry, which is always 1."""

    patterns: ComplexArray
    """Shape (settings, rows)."""
    beams: ComplexArray
    """Shape (settings, antennas), at length 1."""

    def __len__(self) -> int:
        return len(self.beams)

    def __getitem__(self, index: int) -> Settings:
        return Settings(self.patterns[index, None].copy(), self.beams[index, None].copy())

    def amplitudes(self, channels: AnyArray) -> AnyArray:
        """Under one channel of shape (rows, antennas), or one for each setting."""
        effective = (self.patterns[:, None] @ channels)[:, 0]
        return np.asarray(np.abs((effective * self.beams).sum(axis=1)))


def joined(*batches: Settings) -> Settings:
    return Settings(
        np.concatenate([batch.patterns for batch in batches]),
        np.concatenate([batch.beams for batch in batches]),
    )


def unit(vectors: ComplexArray) -> ComplexArray:
    """Each row at length 1. A row of zeros becomes an even one."""
    vectors = vectors.astype(np.complex128) + 1e-100
    vectors /= np.hypot.reduce(np.abs(vectors), axis=1, keepdims=True)
    return vectors


def gaussian(rng: np.random.Generator, count: int, size: int) -> ComplexArray:
    return rng.standard_normal((count, 2 * size)).view(np.complex128)


class Space:
    """Makes settings that fit the capabilities. A channel has a row a group, then the static."""

    def __init__(self, capabilities: Capabilities) -> None:
        self.groups, self.antennas = capabilities.groups, capabilities.antennas
        self.static = capabilities.static_path or not self.groups
        self.rows = self.groups + self.static
        self.size = self.rows * self.antennas
        states = alphabet(capabilities) if self.groups else None
        self.modulus = 1.0 if states is None else float(np.abs(states).max())
        self.states = None if states is None else outer_states(states) / self.modulus
        """Those that can be best, in order round the origin. None: any phase."""
        self.binary = self.states is not None and len(self.states) == 2
        self.power_control, self.peak_hold = capabilities.power_control, capabilities.peak_hold
        self.feedback = capabilities.feedback
        self._amplitude = math.sqrt(capabilities.power_w)

    def probe(self, setting: Settings, power: float = 1.0, hold_peak: bool = False) -> Probe:
        """A batch's first setting in the bench's units, at this fraction of the power limit."""
        return Probe(
            self._amplitude * math.sqrt(power) * setting.beams[:1].T,
            self.modulus * setting.patterns[0, : self.groups],
            hold_peak,
        )

    def setting(self, setting: Settings) -> Setting:
        """The same at full power, as an answer."""
        probe = self.probe(setting)
        return Setting(probe.beams, probe.reflection)

    def contains(self, setting: Setting) -> bool:
        """Whether this space's channel says what the setting delivers."""
        return True

    def parts(self, setting: Setting) -> tuple[ComplexArray, ComplexArray]:
        """Undoes `probe`: the pattern, shape (rows,), and the beams, (antennas, any)."""
        pattern = np.ones(self.rows, np.complex128)
        pattern[: self.groups] = setting.reflection[: self.groups] / self.modulus
        return pattern, np.asarray(setting.beams / self._amplitude, np.complex128)

    def power(self, setting: Setting) -> float:
        """As a fraction of the limit."""
        return float(np.linalg.norm(setting.beams / self._amplitude)) ** 2

    def nearest(self, setting: Setting) -> Settings:
        """One beam and states of this surface, as like the setting as can be."""
        pattern, beams = self.parts(setting)
        beam = unit(beams.T) if beams.shape[1] == 1 else np.linalg.svd(beams)[0][:, :1].T
        if self.states is None:
            return Settings(self.patterns(pattern[None].conj()), beam)
        groups = pattern[: self.groups]
        groups[:] = self.states[np.abs(groups[:, None] - self.states).argmin(axis=1)]
        return Settings(pattern[None], beam)

    def batch(self, wanted: int) -> int:
        """How many settings of one kind to work on at once: fewer on a large surface."""
        return max(3, min(wanted, wanted * _FULL_BATCH_SIZE // self.size))

    def matched(self, amplitudes: AnyArray) -> ComplexArray:
        """The states that turn the most of each amplitude onto the positive real axis."""
        if self.states is None:
            amplitudes = amplitudes.astype(np.complex128) + 1e-100
            return np.asarray(amplitudes.conj() / np.abs(amplitudes))
        if self.binary:
            first, second = self.states
            return self.states[((amplitudes * complex(first - second)).real < 0).view(np.int8)]
        return aligned(amplitudes, self.states)

    def patterns(self, amplitudes: AnyArray) -> ComplexArray:
        """`matched` for whole rows, shape (any, rows), of which the static one cannot turn."""
        patterns = self.matched(amplitudes)
        patterns[:, self.groups :] = 1
        return patterns

    def climb(self, channels: AnyArray, beams: ComplexArray, steps: int) -> Settings:
        """Alternate pattern and beam, for one channel a beam or one for all."""
        channels = channels.reshape(-1, self.rows, self.antennas)
        for _ in range(steps):
            patterns = self.patterns((channels @ beams[:, :, None])[:, :, 0])
            beams = unit((patterns[:, None, :] @ channels)[:, 0].conj())
        return Settings(patterns, beams)

    def random(self, rng: np.random.Generator, count: int) -> Settings:
        patterns = self.patterns(gaussian(rng, count, self.rows))
        return Settings(patterns, unit(gaussian(rng, count, self.antennas)))


class SurfaceSpace(Space):
    """The bench as if it had one antenna, whose power goes out evenly on a beam for each."""

    def __init__(self, capabilities: Capabilities) -> None:
        super().__init__(replace(capabilities, antennas=1))
        self._spread = np.eye(capabilities.antennas) / math.sqrt(capabilities.antennas) + 0j

    def probe(self, setting: Settings, power: float = 1.0, hold_peak: bool = False) -> Probe:
        single = super().probe(setting, power)
        return Probe(abs(single.beams[0, 0]) * self._spread, single.reflection, hold_peak)

    def contains(self, setting: Setting) -> bool:
        return setting.beams.shape == self._spread.shape

    def parts(self, setting: Setting) -> tuple[ComplexArray, ComplexArray]:
        return super().parts(setting)[0], np.full((1, 1), self.power(setting) ** 0.5 + 0j)


class BeamSpace(Space):
    """The bench as if it had no surface, since that keeps one reflection."""

    def __init__(self, capabilities: Capabilities, reflection: ComplexArray) -> None:
        super().__init__(replace(capabilities, groups=0, layout=None, static_path=True))
        self._reflection = reflection

    def probe(self, setting: Settings, power: float = 1.0, hold_peak: bool = False) -> Probe:
        return Probe(super().probe(setting, power).beams, self._reflection.copy(), hold_peak)

    def contains(self, setting: Setting) -> bool:
        return setting.beams.shape[1] == 1 and np.allclose(setting.reflection, self._reflection)
