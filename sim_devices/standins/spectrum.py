"""Between a radio's samples and the tones that they hold."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.interfaces import ComplexArray, FloatArray

# In converter steps. Rounding noise lies well below this in every bin.
_FLOOR = 0.25
# A chain tuned further than this from the bench's frequency misses the surface and receiver.
PASSBAND_HZ = 1e6
_DC_OFFSET = 0.01 + 0.02j  # of a receiver's full scale
_NOISE_STEPS = 0.7


class Tones(NamedTuple):
    frequencies_hz: FloatArray
    """From the carrier, shape (tones,)."""
    amplitudes: ComplexArray
    """Shape (channels, tones)."""


def tones_in(codes: ComplexArray, rate_hz: float) -> Tones:
    """The tones in whole periods of converter codes, shape (channels, samples)."""
    spectrum: ComplexArray = np.fft.fft(codes, axis=1, norm="forward")
    strength = (spectrum.real**2 + spectrum.imag**2).max(axis=0)
    present = strength > _FLOOR**2
    present[strength.argmax()] = True
    return Tones(np.fft.fftfreq(len(present), 1 / rate_hz)[present], spectrum[:, present])


def digitised(
    lines: list[tuple[float, float]], rate_hz: float, length: int, steps: int
) -> FloatArray:
    """A receiver's codes, I and Q in turn, for lines of (frequency, share of full-scale power).

    The noise is the same in every block, so that a faulty run can be held to a healthy one's bits.
    """
    samples = _dc_and_noise(length, steps).copy()
    for frequency_hz, power in lines:
        if abs(frequency_hz) < rate_hz / 2:
            samples += steps * power**0.5 * _wave(frequency_hz / rate_hz, length)
    return np.clip(np.rint(samples.view(np.float64)), -steps, steps - 1)


@lru_cache(maxsize=8)
def _dc_and_noise(length: int, steps: int) -> ComplexArray:
    noise = np.random.default_rng(0).normal(0, _NOISE_STEPS, 2 * length).view(np.complex128)
    return noise + steps * _DC_OFFSET


@lru_cache(maxsize=32)
def _wave(cycles_a_sample: float, length: int) -> ComplexArray:
    wave: ComplexArray = np.exp(2j * np.pi * cycles_a_sample * np.arange(length))
    return wave
