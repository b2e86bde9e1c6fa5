"""A posterior over where to focus, and the probes with the most mutual information about it.

docs/adaptive.md, "The search", has the equations. Amplitudes are in units of one cell's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.methods.adaptive.focus.aperture import Aperture, phasors
from controller.methods.adaptive.focus.codebook import Codebook
from controller.methods.adaptive.focus.scales import Scales, reading_information
from controller.methods.adaptive.history import Observation
from controller.methods.adaptive.space import AnyArray, Settings, gaussian, unit
from controller.methods.base import Setting
from drivers.interfaces import ComplexArray, FloatArray

# What the likelihood allows for. It is generous, since it only has to find the right lobe.
_GRID_ERROR = 0.2  # of an amplitude, from lying between grid points
_NOISE = 0.04  # of an amplitude: 5% on each of two readings of power
_FLIPS = 0.03
_PROBIT = 0.85  # Φ(z) ≈ (1 + tanh(0.85 z)) / 2, which is far faster

_STATICS = 24  # on a spiral, from under a random pattern's amplitude to near the coherent sum
_GOLDEN_ANGLE = np.pi * (3 - math.sqrt(5))

_SAMPLES = 128  # of the posterior, and
_CANDIDATES = 16  # patterns scored on them: half as many again save no bits
_ASCENTS = 1
_ASCENT_STEP = 0.6  # of a candidate's own length
_SAME_LOBE = 0.6  # two fields that overlap this much
_FOUND = 0.85  # of the posterior, within the likeliest lobe
_HINT_SHARPNESS = 8  # narrows a pattern's lobe to about one grid step
_HINT_ODDS = 3.0  # that an earlier answer still holds; too few to pass for found


@dataclass(frozen=True)
class Fault:
    """How a receiver may fail on weak probes, in shares of the ideal power."""

    threshold: float = 0.0
    """It reads nothing below this."""
    floor: float = 0.0
    """The deviation of its noise, at any level."""


@dataclass(frozen=True)
class Focus:
    """One hypothesis: under `beam`, each cell adds exp(j phase) to the static path."""

    phase: FloatArray
    curvature: float
    static: complex
    beam: ComplexArray
    window: NDArray[np.bool_]
    """The cells that were searched."""
    unit: float
    """The reading of power that an amplitude of 1 gives, if there are any."""


class FocusSearch:
    """The posterior is a table of shape (static paths, foci). Each row also has a `Fault`."""

    def __init__(
        self,
        aperture: Aperture,
        cells: int,
        faults: list[Fault],
        rng: np.random.Generator,
        beam: ComplexArray | None = None,
        misfit: float = 0.2,
    ) -> None:
        """Searches under one beam, by default a random one."""
        self._aperture, self._space, self._rng = aperture, aperture.space, rng
        self._codebook = codebook = Codebook(aperture, cells)
        self._active = codebook.wiring.groups
        """The groups in the window. The others keep a random state, and join the static path."""
        self._unexplained = aperture.wiring.sizes.astype(np.float32)
        self._unexplained[self._active] -= (1 - misfit) * codebook.wiring.sizes
        space = aperture.space
        self.beam = unit(gaussian(rng, 1, space.antennas) if beam is None else beam[None])[0]
        self._last = space.random(rng, 1).patterns[0, : space.groups]
        self._heard: tuple[AnyArray, AnyArray, float] | None = None

        rows, whole = np.arange(_STATICS * len(faults)), aperture.grid.size
        most = 2.5 if space.feedback == "power" else 0.7  # bits hardly tell stronger ones apart
        sizes = np.geomspace(0.4 * math.sqrt(whole), most * whole, len(rows))
        self._statics = sizes.astype(np.float32) * phasors(_GOLDEN_ANGLE * rows)
        ideal = (aperture.efficiency * whole + sizes) ** 2 * space.antennas
        shares = np.tile([(fault.threshold, fault.floor) for fault in faults], (_STATICS, 1))
        self._thresholds = np.sqrt(shares[:, 0] * ideal).astype(np.float32)
        self._floors = (shares[:, 1] * ideal).astype(np.float32)
        # A bench that claims no static path may still leak a little.
        odds = np.ones(len(rows)) if space.static else 1 / (1 + sizes**2 / whole)
        self._weights = np.outer(odds, codebook.prior).astype(np.float32)
        self._scales: Scales | None = None
        self._sample()

    @property
    def found(self) -> bool:
        """Whether one lobe holds nearly all of the posterior."""
        mode = self._fields[0]
        overlaps = np.abs(self._fields @ mode.conj())
        if self._space.binary:
            overlaps = np.maximum(overlaps, np.abs(self._fields @ mode))
        return bool(np.mean(overlaps > _SAME_LOBE * overlaps[0]) >= _FOUND)

    def focus(self) -> Focus:
        """The likeliest."""
        row = self._rows[0]
        return Focus(
            *self._codebook.phase(self._mode),
            static=complex(self._statics[row]),
            beam=self.beam,
            window=self._codebook.window.ravel(),
            unit=1.0 if self._scales is None else self._scales.unit(row, self._mode),
        )

    def best(self) -> Settings:
        return self._steered(self._fields[0] * self._statics[self._rows[0]].conj())

    def fit(self, setting: Setting) -> float:
        """How like a focusing pattern this one is: about 0.8 if it is one, and 0.1 if random."""
        return float(np.abs(self._fits(setting)).max() ** 2)

    def favour(self, setting: Setting) -> None:
        """Give most of the posterior to the foci and static paths that a pattern suits."""
        fits = self._fits(setting)
        turns = np.subtract.outer(np.angle(self._statics), np.angle(fits))
        hint = np.abs(fits / (np.abs(fits).max() + 1e-20)) ** _HINT_SHARPNESS * np.exp(
            np.cos(turns)
        )
        self._weights *= 1 + _HINT_ODDS * hint / (np.vdot(hint, self._weights) + 1e-20)
        self._sample()

    def observe(self, observation: Observation) -> None:
        """Take any probe of one beam. Its bit must compare it with the one before."""
        pattern, beams = self._space.parts(observation.probe)
        pattern, gain = pattern[: len(self._last)], complex(np.vdot(self.beam, beams[:, 0]))
        aside = float(np.linalg.norm(beams[:, 0] - gain * self.beam))  # of a recorded beam
        sums, statics = self._codebook.sums(gain * pattern), gain * self._statics
        # In place, since these tables have some 300,000 entries.
        now = np.add.outer(statics.real, sums.real)
        spread = np.add.outer(statics.imag, sums.imag)
        now *= now
        now += np.square(spread, out=spread)
        np.sqrt(now, out=now)
        if self._space.feedback == "power" and observation.reading is not None:
            self._weigh_reading(now, sums, observation.reading)
        elif self._heard is not None:
            rise, last_sums, last_aside = self._heard
            np.multiply(rise, math.hypot(_NOISE, aside + last_aside), spread)
            spread *= spread
            misfit = float(np.abs(pattern - self._last) ** 2 @ self._unexplained / 2) + 1e-6
            spread += np.abs(_GRID_ERROR * (sums - last_sums)) ** 2 + misfit
            if self._floors.any():
                spread += 2 * (self._floors[:, None] / (now + rise + 1)) ** 2
            # Ties read as rises, so a fall needs the last probe above this one and the threshold.
            rise -= np.maximum(now, self._thresholds[:, None]) if self._thresholds.any() else now
            rise /= np.sqrt(spread, out=spread)
            self._weigh_bit(rise, not observation.rose)
        self._heard, self._last = (now, sums, aside), pattern
        self._sample()

    def _weigh_bit(self, scores: AnyArray, positive: bool) -> None:
        scores *= _PROBIT if positive else -_PROBIT
        np.tanh(scores, out=scores)
        scores += 1 / (1 - 2 * _FLIPS)
        self._weights *= scores

    def _weigh_reading(self, now: AnyArray, sums: AnyArray, reading: float) -> None:
        variance = self._reading_variance(now, sums, self._floors[:, None])
        if reading == 0 or (reading < 0 and self._scales is None):
            self._weigh_bit((self._thresholds[:, None] - now) / np.sqrt(variance), True)
            return
        self._scales = self._scales or Scales(reading)
        self._weights *= self._scales.likelihood(now, variance, reading)

    def _reading_variance(self, now: AnyArray, sums: AnyArray, floors: AnyArray) -> AnyArray:
        misfit = float(self._unexplained[self._active].sum()) / 2
        variance = (_NOISE * now) ** 2 + (np.abs(_GRID_ERROR * sums) ** 2 + misfit)
        if floors.any():
            variance += floors**2 / (4 * now**2 + floors + 1)
        return np.asarray(variance)

    def propose(self) -> Settings:
        """Try beams with one finger to many, then move each up the information's gradient."""
        rng, fields, statics = self._rng, self._fields, self._statics[self._rows]
        fingers = np.geomspace(1, _SAMPLES / 2, _CANDIDATES)[:, None]
        mix = rng.standard_normal((_CANDIDATES, _SAMPLES))
        mix *= rng.random(mix.shape) < fingers / _SAMPLES
        mix[np.arange(_CANDIDATES), rng.integers(_SAMPLES, size=_CANDIDATES)] += 1
        targets = (mix * statics.conj() / np.abs(statics)).astype(np.complex64) @ fields
        most, chosen = -np.inf, targets[0]
        for _ in range(_ASCENTS + 1):
            information, gradient = self._information(self._space.matched(targets))
            if information.max() > most:
                most, chosen = information.max(), targets[information.argmax()]
            targets = _normalised(targets) + _ASCENT_STEP * _normalised(gradient @ fields)
        return self._steered(chosen)

    def _information(self, patterns: AnyArray) -> tuple[AnyArray, AnyArray]:
        """Of each pattern's bit, and its derivative by each sample's amplitude."""
        patterns, last = patterns.astype(np.complex64), self._last[self._active]
        last, statics = last.astype(np.complex64), self._statics[self._rows]
        sums, last_sums = patterns @ self._fields.T, self._fields @ last
        now, before = np.abs(sums + statics) + 1e-6, np.abs(last_sums + statics)
        if self._scales is not None:
            scales = self._scales.inverse[self._rows, self._foci]
            noise = self._reading_variance(now, sums, self._floors[self._rows]) / scales**2
            information, slope = reading_information(now / scales, noise)
            return information, slope / scales / now * (sums + statics).conj()
        if self._space.feedback == "power":  # the first reading only sets the scale
            before = 0 * before + self._thresholds[self._rows]
        misfit = np.abs(patterns - last) ** 2 @ self._unexplained[self._active] / 2 + 1e-6
        variance = misfit[:, None] + np.abs(_GRID_ERROR * (sums - last_sums)) ** 2
        variance += (_NOISE * before) ** 2 + 2 * (
            self._floors[self._rows] / (now + before + 1)
        ) ** 2
        spread = np.sqrt(variance)
        lean = np.tanh(_PROBIT * (np.maximum(now, self._thresholds[self._rows]) - before) / spread)
        rises = 0.5 + (0.5 - _FLIPS) * lean
        overall = rises.mean(axis=1, keepdims=True)
        surprises = np.log(rises / overall), np.log((1 - rises) / (1 - overall))
        information = (rises * surprises[0] + (1 - rises) * surprises[1]).mean(axis=1)
        slope = (surprises[0] - surprises[1]) * (1 - lean**2) / spread
        return information, slope / now * (sums + statics).conj()

    def _fits(self, setting: Setting) -> AnyArray:
        most = self._aperture.efficiency * self._codebook.window.sum()
        return np.asarray(self._codebook.sums(self._space.parts(setting)[0]) / most)

    def _steered(self, target: AnyArray) -> Settings:
        pattern = np.ones((1, self._space.rows), np.complex128)
        pattern[0, : len(self._last)] = self._last
        pattern[0, self._active] = self._space.matched(target)
        return Settings(pattern, self.beam[None])

    def _sample(self) -> None:
        """Systematic samples of the posterior. The first is its mode."""
        marginal = self._weights.sum(axis=0)
        totals = np.cumsum(marginal, dtype=np.float64)
        self._mode = int(marginal.argmax())
        foci = totals.searchsorted(
            (np.arange(_SAMPLES) + self._rng.random()) / _SAMPLES * totals[-1]
        )
        foci[0] = self._mode
        within = self._weights[:, foci].cumsum(axis=0)
        self._rows = (within < self._rng.random(_SAMPLES) * within[-1]).sum(axis=0)
        self._rows[0] = self._weights[:, self._mode].argmax()
        self._foci, self._fields = foci, self._codebook.fields(foci)
        # Subnormal numbers are slow, and a hypothesis at zero could never come back.
        self._weights *= np.float32(1 / totals[-1])
        np.maximum(self._weights, 1e-20, out=self._weights)


def _normalised(rows: AnyArray) -> AnyArray:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-20))
