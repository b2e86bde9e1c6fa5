"""A channel from readings of power alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from drivers.interfaces import ComplexArray, FloatArray

_STEPS = 150  # of L-BFGS, in each descent
_SPARE_COSTS = (0.05, 0.5)  # of the second column's power, in variances of the amplitudes
_SMOOTHING = 0.01  # of the mean power; it rounds the corner that an amplitude has at zero
_WILD = 4.0  # standard deviations, past which a reading's weight falls
_REWEIGHTINGS = 2
_RIDGE = 1.0


@dataclass(frozen=True)
class Fit:
    paths: ComplexArray
    """Shape (paths, antennas), up to one phase."""
    deviation: float
    """About how far each entry may be out: infinite if the readings are too few to tell."""


def retrieve(
    patterns: ComplexArray, beams: ComplexArray, powers: FloatArray, rng: np.random.Generator
) -> Fit:
    """Find X such that `powers[t]` is near |patterns[t] @ X @ beams[t]|².

    Least squares on amplitudes has local minima. Descent passes them by with a second column,
    whose power adds to the first's and costs more and more (a Burer-Monteiro factorisation).
    The last descents weigh each reading by the noise that the residuals show at its level.
    The entries of `patterns` and of `beams` should be of about unit power.
    """
    scale = float(np.mean(np.maximum(powers, 0)))
    shape = (patterns.shape[1], beams.shape[1])
    if not scale:
        return Fit(np.zeros(shape, np.complex128), np.inf)
    # Descent is quick only if the patterns' columns are uncorrelated.
    gram = (patterns.conj().T @ patterns + _RIDGE * np.eye(shape[0])) / len(patterns)
    whitener = np.linalg.inv(np.linalg.cholesky(gram)).conj().T
    problem = _Problem(patterns @ whitener, beams, np.maximum(powers, 0) / scale)
    columns = rng.standard_normal((*shape, 4)).view(np.complex128) / np.sqrt(4 * np.prod(shape))
    columns = problem.amplitude_spread * columns
    columns[..., 0] += problem.steady_start()
    for cost in _SPARE_COSTS:
        columns = problem.descend(columns, cost)
    columns = problem.descend(columns[..., :1])
    for _ in range(_REWEIGHTINGS):
        problem.reweigh(columns)
        columns = problem.descend(columns)
    size = np.sqrt(scale)
    return Fit(size * whitener @ columns[..., 0], size * problem.deviation(columns))


class _Problem:
    """Weighted least squares on amplitudes. `columns` has shape (paths, antennas, 1 or 2)."""

    def __init__(self, patterns: ComplexArray, beams: ComplexArray, powers: FloatArray) -> None:
        self._patterns, self._beams = patterns, beams[..., None]
        self._measured = np.sqrt(powers + _SMOOTHING)
        self.amplitude_spread = float(self._measured.std())
        self._weights = np.ones(len(powers))
        # A rectifier gives nothing below its threshold, so a zero says only "less than the rest".
        self._zero, self._least = powers == 0, self._measured[powers > 0].min()

    def steady_start(self) -> ComplexArray:
        """A static path alone. From anywhere else, descent seldom finds one that is strong."""
        beams = self._beams[..., 0]
        direction = np.linalg.eigh(beams.T.conj() * self._measured**2 @ beams)[1][:, -1]
        return np.asarray(np.outer(self._patterns.mean(axis=0).conj(), direction), np.complex128)

    def descend(self, columns: ComplexArray, spare_cost: float = 0.0) -> ComplexArray:
        shape = columns.shape
        costs = spare_cost * self.amplitude_spread**2 * np.arange(shape[-1])

        def loss(flat: FloatArray) -> tuple[float, FloatArray]:
            trial = flat.view(np.complex128).reshape(shape)
            fields, amplitudes, errors = self._predict(trial)
            weighted = self._weights * errors / len(errors)
            pulls = (fields.conj() * (weighted / amplitudes)[:, None])[:, None] * self._beams
            slope = (self._patterns.T @ pulls.reshape(len(errors), -1)).conj().reshape(shape)
            value = weighted @ errors + np.vdot(trial, costs * trial).real
            return float(value), 2 * (slope + costs * trial).ravel().view(np.float64)

        start = np.ascontiguousarray(columns).ravel().view(np.float64)
        found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
        return np.asarray(found.x).view(np.complex128).reshape(shape)

    def reweigh(self, columns: ComplexArray) -> None:
        """Noise may grow with the level or not, so its size is taken from each third of levels."""
        _, amplitudes, errors = self._predict(columns)
        thirds = np.array_split(amplitudes.argsort(), min(3, len(errors)))
        levels = [np.median(amplitudes[third]) for third in thirds]
        sizes = [np.median(np.abs(errors[third])) for third in thirds]
        least = 0.5 * np.median(np.abs(errors)) + 1e-9
        deviations = 1.5 * np.maximum(np.interp(amplitudes, levels, sizes), least)
        weights = 1 / (deviations**2 + (errors / _WILD) ** 2)
        self._weights = weights / weights.mean()

    def deviation(self, columns: ComplexArray) -> float:
        """A reading shows an entry only along its field's phase, so the phases must differ."""
        fields, amplitudes, errors = self._predict(columns)
        spare = len(errors) - 2 * columns.size  # degrees of freedom
        alike = abs(np.mean(self._weights * (fields[:, 0] / amplitudes) ** 2))
        if spare <= columns.size:
            return np.inf
        variance = self._weights @ errors**2 / spare
        return float(np.sqrt(4 * variance / (spare * (1 - alike**2))))

    def _predict(self, columns: ComplexArray) -> tuple[ComplexArray, FloatArray, FloatArray]:
        effective = self._patterns @ columns.reshape(len(columns), -1)
        fields = (effective.reshape(-1, *columns.shape[1:]) * self._beams).sum(axis=1)
        amplitudes = np.sqrt((fields.real**2 + fields.imag**2).sum(axis=1) + _SMOOTHING)
        errors = np.where(
            self._zero, np.maximum(amplitudes - self._least, 0), amplitudes - self._measured
        )
        return fields, amplitudes, errors
