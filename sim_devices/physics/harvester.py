"""The simulated energy receiver: a rectifier, an imperfect detector and a comparator."""

from __future__ import annotations

import math

import numpy as np

from drivers.bench.schema import SimulationKeys

_WILD_DB = 20.0  # the most that a wild reading is out by, either way


class Harvester:
    def __init__(self, keys: SimulationKeys) -> None:
        self._keys = keys
        self._rng = np.random.default_rng([keys.seed, 2, keys.noise_seed])
        self._noise: float | None = None
        self.reference_w = 0.0

    def rectify(self, received_w: float) -> float:
        """The DC power harvested from this much RF."""
        linear_w, limit_w = self._keys.efficiency * received_w, self._keys.saturation_w
        if linear_w < self._keys.rectifier_threshold_w:
            return 0.0
        return linear_w if limit_w is None else -limit_w * math.expm1(-linear_w / limit_w)

    def read(self, harvested_w: float) -> float:
        """What the detector makes of a power. With a noise floor this can be negative."""
        keys, reading_w = self._keys, harvested_w
        if keys.reading_noise:
            reading_w *= 1 + keys.reading_noise * self._next_noise()
        if keys.noise_floor_w:
            reading_w += keys.noise_floor_w * self._rng.standard_normal()
        if keys.wild_readings and self._rng.random() < keys.wild_readings:
            reading_w *= 10 ** (self._rng.uniform(-_WILD_DB, _WILD_DB) / 10)
        if keys.highest_reading_w is not None:
            reading_w = min(reading_w, keys.highest_reading_w)
        if keys.adc_step_w:
            reading_w -= reading_w % keys.adc_step_w
        return reading_w

    def _next_noise(self) -> float:
        """A first-order autoregression of unit variance."""
        kept, fresh = self._keys.reading_noise_correlation, self._rng.standard_normal()
        if self._noise is not None:
            fresh = kept * self._noise + math.sqrt(1 - kept**2) * fresh
        self._noise = fresh
        return fresh

    def compare(self, reading_w: float, hold_peak: bool) -> bool:
        """The bit as it arrives: a flip on the way back does not touch the reference."""
        rose = reading_w >= self.reference_w
        if rose or not hold_peak:
            self.reference_w = reading_w
        flips = self._keys.flipped_bits
        return rose != (flips > 0 and self._rng.random() < flips)
