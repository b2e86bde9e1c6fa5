"""Finds the tones in one period of a radio's samples."""

from __future__ import annotations

import numpy as np

from drivers.interfaces import ComplexArray

# In converter steps. Rounding noise lies well below this in every bin.
_FLOOR = 0.25
# A chain tuned further than this from the bench's frequency misses the surface and receiver.
PASSBAND_HZ = 1e6


def tones_in(codes: ComplexArray) -> ComplexArray:
    """From converter codes, shape (channels, samples), to amplitudes, shape (channels, tones)."""
    spectrum: ComplexArray = np.fft.fft(codes, axis=1, norm="forward")
    strength = (spectrum.real**2 + spectrum.imag**2).max(axis=0)
    present = strength > _FLOOR**2
    present[strength.argmax()] = True
    return spectrum[:, present]
