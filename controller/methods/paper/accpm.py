"""Learns the beam for one fixed reflection by the analytic centre cutting plane method."""

from __future__ import annotations

import math

import numpy as np

from controller.methods.base import Probe, Search
from controller.methods.incumbent import spread_beams
from controller.numerics.centre import WorkingSet
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray

_MOST_ANTENNAS = 32  # a step solves for antennas ** 2 unknowns
_CANDIDATES = 24
_LEAST_POWER = 0.2  # of the power limit; a weaker probe would be lost in a real detector's noise


def check_antennas(method: str, capabilities: Capabilities) -> None:
    """Refuse an array on which a step would take seconds and gigabytes."""
    if capabilities.antennas > _MOST_ANTENNAS:
        raise InputError(
            f"method '{method}' handles at most {_MOST_ANTENNAS} antennas, not "
            f"{capabilities.antennas}; use 'adaptive' or 'greedy'"
        )


def accpm_intervals(capabilities: Capabilities, iterations: int) -> int:
    """About how long a run is: some 24 cuts a dimension shrink the set to rounding error."""
    return min(iterations, 24 * (capabilities.antennas**2 - 1))


class Accpm:
    """One run of the ACCPM."""

    def __init__(
        self, capabilities: Capabilities, rng: np.random.Generator, solver: str = "newton"
    ) -> None:
        self.working_set = WorkingSet(capabilities.antennas, solver)
        self._capabilities = capabilities
        self._rng = rng
        self._amplitude = math.sqrt(capabilities.power_w)

    @property
    def centre(self) -> ComplexArray:
        """The estimate of outer(conj(g), g) up to scale, g being the effective channel."""
        return self.working_set.centre

    def beams(self) -> ComplexArray:
        """The best single beam so far, at full power."""
        return self._amplitude * self.working_set.direction()[:, None]

    def search(self, reflection: ComplexArray, iterations: int) -> Search:
        """Spend `iterations` intervals, or fewer if the working set shrinks to rounding error."""
        beams = spread_beams(self._capabilities) / self._amplitude
        covariance = beams @ beams.conj().T
        yield Probe(self._amplitude * beams, reflection)
        for _ in range(iterations - 1):
            beams, neutral = self._next_beams(covariance)
            previous, covariance = covariance, beams @ beams.conj().T
            rose = yield Probe(self._amplitude * beams, reflection)
            normal = covariance - previous if rose else previous - covariance
            if neutral and not self.working_set.cut(normal):
                return

    def _next_beams(self, covariance: ComplexArray) -> tuple[ComplexArray, bool]:
        """Random beams for a power limit of 1, and whether they tie with the last on the centre.

        A tie puts the cut through the centre, so no bit, however wrong, can empty the working set.
        """
        shape = _CANDIDATES, self._capabilities.beam_limit, 2 * self._capabilities.antennas
        draws = self._rng.standard_normal(shape)
        powers = np.einsum("cba,cba->c", draws, draws)
        rows = draws.view(np.complex128)
        gains = np.einsum("cba,cba->c", draws, (rows @ self.centre.T).view(np.float64)) / powers
        needed = np.vdot(self.centre, covariance).real / gains
        usable = (needed <= 1) & (needed >= _LEAST_POWER)
        choice = int(usable.argmax())
        power = needed[choice] if usable[choice] else 1.0
        return math.sqrt(power / powers[choice]) * rows[choice].T, bool(usable[choice])
