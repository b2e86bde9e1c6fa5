"""Plays patterns and fits the groups' effects in turns, until it is clear which are dead.

Decoys are groups that exist only in the fit. They are drawn, fitted and focused like the rest, so
their fitted effects show what a dead group looks like under this bench's noise, drift and misfit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.methods.base import Setting
from controller.numerics.threads import one_thread
from controller.procedures.checks.effects import fit_bits, fit_readings
from controller.procedures.checks.liveness import UNKNOWN, verdicts
from controller.procedures.prober import Prober
from drivers.interfaces import ComplexArray

DECOYS = 32
_STAGE = "elements"
_BLOCK = 24  # probes around one pattern
_ROUND = {"readings": 4, "bits": 10}  # intervals for each group and decoy
_USUAL_ROUNDS = 6
_SWITCHED = (0.12, 0.25, 0.5)  # the share of groups that differ from the block's pattern
_CLEAR = 100.0  # the mean effect over the decoys', as powers, at which wiring shows well


@dataclass(frozen=True)
class Surveyed:
    effects: ComplexArray
    """Shape (groups,), with a mean square of 1."""
    noise: float
    """The decoys' root mean square."""
    verdicts: NDArray[np.str_]
    by: str


class Survey:
    def __init__(
        self, prober: Prober, strong: Setting, states: tuple[complex, complex], inverted: bool
    ) -> None:
        """`strong` is detected well, and has each group in one of the two `states`."""
        self._prober, self._beams, self._states = prober, strong.beams, states
        self._inverted = inverted
        self._rng = np.random.default_rng(1)
        self._groups = len(strong.reflection)
        own = np.where(np.isclose(strong.reflection, states[0]), 1, -1)
        self._strong = np.r_[own, self._rng.choice((-1, 1), DECOYS)]
        self._effects: ComplexArray | None = None
        self._reach = 1.0
        self._signs: list[NDArray[np.int8]] = []
        self._rose: list[bool] = []
        self._readings: list[float | None] = []
        self._usable: list[bool] = []

    def run(self, intervals: int | None, rest: Callable[[], None]) -> Surveyed:
        """`rest` is called before each fit, which may take seconds."""
        by = "bits" if self._prober.reading is None else "readings"
        each = _ROUND[by] * len(self._strong)
        intervals = intervals or _USUAL_ROUNDS * each
        rounds = 0
        while True:
            rounds += 1
            goal = min(intervals, len(self._rose) + max(each, len(self._rose) // 4))
            while len(self._rose) < goal:
                self._play_block()
            rest()
            with one_thread():
                found = self._fit()
            is_clear = found.noise**2 * _CLEAR < 1 and UNKNOWN not in found.verdicts
            if goal == intervals or (is_clear and rounds > 1):
                return found

    def _play_block(self) -> None:
        """Around a focus, one group moves the power by far more than it does in a random pattern.

        Each focus takes another phase, so that every group is seen in phase with the rest.
        """
        rng, centre = self._rng, self._strong
        if self._effects is not None and rng.random() < 0.85:
            turned = self._effects[:-1] * np.exp(2j * np.pi * rng.random())
            centre = np.where(turned.real < 0, -1, 1)
        share = max(self._reach * rng.choice(_SWITCHED), min(0.5, 2 / self._groups))
        block = np.where(rng.random((_BLOCK, len(centre))) < share, -centre, centre)
        bits = []
        for signs in block:
            pattern = np.where(signs[: self._groups] > 0, *self._states).astype(complex)
            bits.append(self._prober.play(Setting(self._beams, pattern), _STAGE) != self._inverted)
            self._readings.append(self._prober.reading)
        # Mostly ties: the patterns strayed under a threshold, so the next keep nearer.
        is_detected = 0.25 < np.mean(bits) < 0.75
        self._reach = float(np.clip(self._reach * (1.1 if is_detected else 0.8), 0.15, 1))
        self._signs.append(np.c_[block, np.ones(_BLOCK)].astype(np.int8))
        self._rose += bits
        self._usable += [False, *[bool(is_detected)] * (_BLOCK - 1)]

    def _fit(self) -> Surveyed:
        signs, rose = np.concatenate(self._signs).astype(np.float32), np.array(self._rose)
        readings = self._rising_readings(rose)
        starts = self._starts(signs, rose)
        # A reading at a floor or a ceiling says only that the power is past it.
        kept = (readings > np.nanmin(readings, initial=np.inf)) & (
            readings < np.nanmax(readings, initial=-np.inf)
        )
        if kept.sum() > 2 * signs.shape[1] and np.ptp(readings[kept]) > 0:
            by, effects = "readings", fit_readings(signs[kept], readings[kept], starts)
        else:
            by, effects = "bits", fit_bits(signs, rose, np.array(self._usable), starts)
        self._effects = effects
        scale = np.sqrt(np.mean(np.abs(effects[: self._groups]) ** 2)) or 1.0
        own, decoys = np.split(effects[:-1] / scale, [self._groups])
        layout = np.array(self._prober.capabilities.layout)
        noise = float(np.sqrt(np.mean(np.abs(decoys) ** 2)))
        return Surveyed(own, noise, verdicts(own, decoys, layout), by)

    def _rising_readings(self, rose: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Turned so that they rise with the power; NaN where there is none."""
        readings = np.array(self._readings, dtype=float)
        if np.nansum(np.sign(np.diff(readings)) * (rose[1:] - 0.5)) < 0:
            return np.asarray(np.nanmax(readings) - readings)
        if self._prober.reading_unit.startswith("dB") and np.isfinite(readings).any():
            return np.asarray(10 ** ((readings - np.nanmax(readings)) / 10))
        return readings

    def _starts(self, signs: NDArray[np.float32], rose: NDArray[np.bool_]) -> list[ComplexArray]:
        """The last fit, and one with its quadrature part drawn afresh to leave a local minimum."""
        if self._effects is None:
            votes = ((rose - 0.5) * self._usable)[1:].astype(np.float32)
            real = (votes @ np.diff(signs, axis=0)).astype(float) + 1e-6 * np.r_[self._strong, 1]
            real[-1] = 0.3 * np.abs(real).sum()
            known = []
        else:
            field = np.r_[self._strong, 1] @ self._effects
            real, known = (self._effects * np.exp(-1j * np.angle(field))).real, [self._effects]
        quadrature = real[:-1].std() * self._rng.standard_normal(len(real))
        return [*known, real + 0.5j * quadrature]
