"""The paper's channel, or a user's own: path loss, fading, drift and sudden moves."""

from __future__ import annotations

import math

import numpy as np

from drivers.bench.config import BenchConfig
from drivers.interfaces import ComplexArray, FloatArray, IntArray
from sim_devices.physics.channel_files import read_channel

# About as strong as a randomly set surface of 64 elements in the paper's geometry.
_USUAL_DIRECT_LOSS_DB = 20.0

Point = tuple[float, ...]


class Fading:
    """`cascaded`, shape (elements, antennas), and `direct`, shape (antennas,).

    Drift and moves are the receiver's: they change only the links that end at it.
    """

    cascaded: ComplexArray
    direct: ComplexArray
    _outgoing: ComplexArray
    _bypass: ComplexArray

    def __init__(
        self, config: BenchConfig, fading: np.random.Generator, motion: np.random.Generator
    ) -> None:
        self._keys = keys = config.simulation
        self._grouping = config.grouping
        self._antennas = config.antennas
        self._motion = motion
        if keys.is_from_files:
            self._load(config)
        else:
            self._draw(fading, config)
        self._combine()

    def drift(self) -> bool:
        """One interval of Gauss-Markov drift. Returns whether anything changed."""
        if self._keys.drift_correlation < 1:
            self._mix(self._keys.drift_correlation ** (1 / self._keys.drift_intervals))
        return self._keys.drift_correlation < 1

    def move(self) -> None:
        """Put the receiver somewhere else: its links are drawn afresh."""
        self._mix(0.0)

    def _mix(self, kept: float) -> None:
        fresh = math.sqrt(1 - kept**2)
        self._outgoing = kept * self._outgoing + fresh * self._scatter_over_elements(self._motion)
        self._bypass = kept * self._bypass + fresh * _gaussian(self._motion, self._antennas)
        self._combine()

    def _combine(self) -> None:
        self.cascaded = self._outgoing[:, None] * self._incoming
        self.direct = self._bypass * self._bypass_gain

    def _draw(self, rng: np.random.Generator, config: BenchConfig) -> None:
        keys = self._keys
        et, irs, er = keys.paper_positions_m
        sight = math.sqrt(keys.rician_factor / (1 + keys.rician_factor))
        scatter = math.sqrt(1 / (1 + keys.rician_factor))
        # Half-wavelength arrays: the antennas lie along y, and the surface's rows along x.
        antennas = np.arange(self._antennas)
        columns = np.arange(self._grouping.elements) % self._grouping.columns

        scattered = np.column_stack([self._scatter_over_elements(rng) for _ in antennas])
        steered = np.outer(_steering(columns, irs, et, 0), _steering(antennas, et, irs, 1))
        incoming = sight * steered + scatter * scattered @ self._correlator(self._antennas).T
        self._incoming = incoming * self._amplitude(et, irs) * self._amplitude(irs, er)
        self._outgoing = sight * _steering(columns, irs, er, 0)
        self._outgoing += scatter * self._scatter_over_elements(rng)
        self._bypass = sight * _steering(antennas, et, er, 1)
        self._bypass += scatter * _gaussian(rng, self._antennas)

        loss_db = keys.direct_loss_db
        if loss_db is None:
            loss_db = _USUAL_DIRECT_LOSS_DB if config.static_path else math.inf
        gain = self._amplitude(et, er) * 10 ** (-loss_db / 20)
        self._bypass_gain = np.full(self._antennas, gain, dtype=np.complex128)

    def _load(self, config: BenchConfig) -> None:
        self._incoming, self._bypass_gain = read_channel(config)
        self._outgoing = np.ones(self._grouping.elements, dtype=np.complex128)
        self._bypass = np.ones(self._antennas, dtype=np.complex128)

    def _amplitude(self, start: Point, end: Point) -> float:
        gain = 10 ** (self._keys.reference_gain_db / 10)
        return math.sqrt(gain * math.dist(start, end) ** -self._keys.path_loss_exponent)

    def _scatter_over_elements(self, rng: np.random.Generator) -> ComplexArray:
        rows, columns = self._grouping.rows, self._grouping.columns
        draw = _gaussian(rng, rows * columns).reshape(rows, columns)
        if self._keys.correlation:
            draw = self._correlator(rows) @ draw @ self._correlator(columns).T
        return draw.ravel()

    def _correlator(self, size: int) -> FloatArray:
        """The Cholesky factor of a correlation that falls exponentially with distance."""
        rho = self._keys.correlation
        lag = np.subtract.outer(np.arange(size), np.arange(size))
        factor = np.tril(rho ** np.abs(lag).astype(float))
        factor[:, 1:] *= math.sqrt(1 - rho**2)
        return np.asarray(factor)


def _gaussian(rng: np.random.Generator, size: int) -> ComplexArray:
    return np.asarray(rng.standard_normal(2 * size).view(np.complex128) / math.sqrt(2))


def _steering(positions: IntArray, start: Point, end: Point, axis: int) -> ComplexArray:
    cosine = (end[axis] - start[axis]) / math.dist(start, end)
    return np.asarray(np.exp(1j * np.pi * cosine * positions))
