"""The power in a transmitter's tones, as another radio with its own crystal receives them.

Two crystals can differ by more than the distance from the carrier leak to the first tone. So the
finder looks for the tones that are on air, and then keeps to the offset at which it found them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from drivers.interfaces import FloatArray, IntArray

Block = NDArray[np.complex64]
"""Consecutive samples. Full scale is 1 in I and in Q."""

_BLOCK_STEP = 8
_LOBE_BINS = 4  # either side of a tone; a Hann window puts 99.99% of it there
_DRIFT_HZ = 5e3  # from one interval to the next
_SIDEBANDS_HZ = 12e3  # either side of a tone; under half the way to the next
# A bin of noise passes 30 times its median once in 10^9.
_CLEAR_OF_NOISE = 30.0
_HARMONIC = 1e-4  # the most that a tone's second harmonic is taken to carry
_MIRRORED = 4.0  # clipping mirrors the leak to the far side of a tone, up to as strong


@dataclass(frozen=True)
class Spectrum:
    power: FloatArray
    """In the FFT's order. A full-scale tone sums to 1."""
    peak: float
    """The largest I or Q."""


def block_length(samples: int) -> int:
    """The next length that is quick to transform, and that a DMA engine can move in whole words."""
    return _BLOCK_STEP * scipy.fft.next_fast_len(math.ceil(samples / _BLOCK_STEP))


def averaged_spectrum(blocks: Iterable[Block]) -> Spectrum:
    """The mean of the blocks' periodograms. They are of one length, and need not be adjacent."""
    total, peak, count = np.zeros(1), 0.0, 0
    for block in blocks:
        amplitudes = scipy.fft.fft(block * _window(len(block)), overwrite_x=True)
        total = total + (amplitudes.real**2 + amplitudes.imag**2)
        peak = max(peak, float(np.abs(block.view(np.float32)).max()))
        count += 1
    return Spectrum(total / count, peak)


@cache
def _window(length: int) -> NDArray[np.float32]:
    hann = np.sin(np.pi * np.arange(length) / length) ** 2
    return np.asarray(hann / math.sqrt(length * float(hann @ hann)), dtype=np.float32)


def power_in_band(spectrum: FloatArray, rate_hz: float, centre_hz: float, width_hz: float) -> float:
    """All of it, but for the receiver's own DC offset."""
    bins = scipy.fft.fftfreq(len(spectrum), 1 / len(spectrum))
    is_in_band = np.abs(bins * rate_hz / len(spectrum) - centre_hz) <= width_hz / 2
    return float(spectrum[is_in_band & (np.abs(bins) > _LOBE_BINS)].sum())


def _is_peak(strength: FloatArray, at: int, bin_hz: float) -> bool:
    """Whether this is a tone, and not the phase noise or a sideband of a stronger one."""
    reach = max(round(_SIDEBANDS_HZ / bin_hz), 3 * _LOBE_BINS)
    beside = strength[max(at - reach, 0) : at + reach + 1]
    return bool(strength[at] >= max(beside.max(), _CLEAR_OF_NOISE * np.median(beside)))


class ToneFinder:
    """Frequencies are the receiver's own, counted from where it is tuned."""

    def __init__(self, rate_hz: float, carrier_hz: float, tolerance_hz: float) -> None:
        self._rate_hz = rate_hz
        self._carrier_hz = carrier_hz
        self._tolerance_hz = tolerance_hz
        self._offset_hz = 0.0
        self._strongest = 0.0  # of all that were found at this offset

    def power(self, spectrum: FloatArray, plan_hz: FloatArray, on_air_hz: FloatArray) -> float:
        """The power in the tones that are on air, or with none, where the first would be.

        `plan_hz` holds every tone's distance from the carrier: 0 alone for a plain carrier.
        """
        if len(on_air_hz):
            self._follow(spectrum, plan_hz, on_air_hz)
        else:
            on_air_hz = plan_hz[:1]
        offset = round(self._offset_hz * len(spectrum) / self._rate_hz)
        lobes = self._bins(spectrum, on_air_hz)[:, None] + np.arange(-_LOBE_BINS, _LOBE_BINS + 1)
        return float(spectrum[np.unique((lobes + offset) % len(spectrum))].sum())

    def _follow(self, spectrum: FloatArray, plan_hz: FloatArray, on_air_hz: FloatArray) -> None:
        bin_hz = self._rate_hz / len(spectrum)
        reach = math.ceil(self._tolerance_hz / bin_hz)
        shifts = np.arange(-reach, reach + 1)
        moves_hz = shifts * bin_hz - self._offset_hz
        found = spectrum.take(self._bins(spectrum, on_air_hz)[:, None] + shifts, mode="wrap")
        noise = _CLEAR_OF_NOISE * len(on_air_hz) * np.median(found[0])
        if self._strongest and plan_hz[0]:  # the leak's place is known, and no tone's
            found[np.abs(moves_hz + on_air_hz[:, None]) < plan_hz[0] / 8] = 0
        strength = found.sum(axis=0)

        # One tone heard of several may have been taken for its neighbour.
        steps_hz = (plan_hz - plan_hz[0])[:, None]
        is_near = np.abs(np.abs(moves_hz) - steps_hz).min(axis=0) <= _DRIFT_HZ
        nearby = strength * is_near
        best, best_near = int(strength.argmax()), int(nearby.argmax())
        is_tone = nearby[best_near] > noise and _is_peak(strength, best_near, bin_hz)
        if is_tone and strength[best] <= self._strongest:
            best = best_near  # an interferer cannot take the place of a weak tone
        elif strength[best] > noise:
            self._strongest = max(strength[best], self._strongest * (best == best_near))
        else:
            return

        # What was found is the leak itself, if the tones lie above it and no leak lies below.
        if 0 < on_air_hz.max() < 2 * on_air_hz.min():
            above = best + round(on_air_hz[found[:, best].argmax()] / bin_hz)
            tones = strength[above - 1 : above + 2]
            carrier = self._bins(spectrum, np.zeros(1)) + shifts[best]
            leak = spectrum.take(carrier + np.arange(-1, 2), mode="wrap").max()
            if tones.max(initial=0) > max(noise, _HARMONIC * strength[best], _MIRRORED * leak):
                best, self._strongest = above - 1 + int(tones.argmax()), tones.max()
        self._offset_hz = shifts[best] * bin_hz

    def _bins(self, spectrum: FloatArray, tones_hz: FloatArray) -> IntArray:
        return np.rint((self._carrier_hz + tones_hz) * len(spectrum) / self._rate_hz).astype(
            np.intp
        )
