"""Channel sounding from readings of power: random probes, then phase retrieval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controller.methods.base import Method, Probe, Search, Setting
from controller.methods.incumbent import spread_beams, uniform_reflection, useful_states
from controller.methods.options import require_readings, whole_number
from controller.numerics.design import by_coordinate_descent
from controller.numerics.ideal import aligned, matched_beam
from controller.numerics.phase_retrieval import retrieve
from controller.numerics.states import random_states
from controller.numerics.threads import one_thread
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray
from drivers.notes import note

_READINGS_A_PATH, _FEWEST_READINGS = 8, 64
_MOST_GROUPS, _MOST_PATHS = 1024, 2048  # past these a fit takes minutes and gigabytes
_ROUNDS = 4
_MOST_OPPOSING = 0.9  # of the groups; the rest must stay random
_ROUGH = 0.1  # a predicted normalised error; from here on the true one can be far larger


class _Estimate(NamedTuple):
    channel: ComplexArray
    direct: ComplexArray
    error: float
    readings: int


class Sound(Method):
    """Estimates the grouped channel and the static path, and designs the best setting for them.

    Args:
        samples: How many readings to take. By default 8 for each group and antenna, at least 64.
    """

    stage = "sounding"

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        samples: int | None = None,
    ) -> None:
        super().__init__(capabilities, seed, budget)
        paths = max(capabilities.groups, 1) * capabilities.antennas
        _check_bench(capabilities, paths)
        usual = max(_READINGS_A_PATH * paths, _FEWEST_READINGS)
        self.samples = usual if samples is None else whole_number("samples", samples, least=1)
        self._states = states = useful_states(capabilities)
        self._mean = 0j if states is None else complex(states.mean())
        self._spread = 1.0 if states is None else float(states.std())
        self._probes: list[Probe] = []
        self._readings: list[float] = []
        nothing = np.zeros((capabilities.groups + 1, capabilities.antennas), np.complex128)
        self._latest = self._fitted = _Estimate(nothing[:-1], nothing[-1], math.inf, 0)

    @property
    def channel_estimate(self) -> ComplexArray:
        """Shape (groups, antennas), on the scale of the readings, up to one phase.

        With one antenna and two states it may be the conjugate, which predicts the same powers.
        """
        return self._estimate().channel.copy()

    @property
    def direct_estimate(self) -> ComplexArray:
        """The static path that goes with `channel_estimate`; shape (antennas,)."""
        return self._estimate().direct.copy()

    def search(self) -> Search:
        total = self.samples if self.budget is None else min(self.samples, self.budget)
        for part in np.array_split(range(total), _ROUNDS):
            for _ in part:
                probe = self._draw(self._latest)
                yield probe
                if self.reading is not None:
                    self._probes.append(probe)
                    self._readings.append(self.reading)
            self._latest = self._estimate()
        if self._latest.error > _ROUGH:
            note(
                f"{len(self._readings)} readings were too few or too noisy for 'sound', so its "
                "channel estimate may be far out; take more with the option samples",
                once=True,
            )

    def best(self) -> Setting:
        """For the estimate of the last whole round, since a fit is too slow for each interval."""
        fits, channel, direct = self.capabilities, self._latest.channel, self._latest.direct
        if not (channel.any() or direct.any()):
            return Setting(spread_beams(fits), uniform_reflection(fits))
        reflection = by_coordinate_descent(channel, direct, self._states)
        return Setting(matched_beam(reflection @ channel + direct, fits.power_w), reflection)

    def expected_intervals(self) -> int:
        return self.samples

    def _draw(self, estimate: _Estimate) -> Probe:
        """A random beam and pattern, with some groups set against a strong static path.

        Beside such a path, the part of each group that is in quadrature to it would not show.
        """
        fits = self.capabilities
        beam = random_states(self.rng, None, fits.antennas)
        beam *= math.sqrt(fits.power_w / fits.antennas) / beam[0]
        pattern = random_states(self.rng, self._states, fits.groups)
        paths = estimate.channel @ beam
        steady = estimate.direct @ beam + self._mean * paths.sum()
        excess = abs(steady) - self._spread * np.linalg.norm(paths)
        # Readings of nothing mean a threshold, which weaker probes would fall below.
        if excess > 0 and paths.any() and min(self._readings) > 0:
            opposing = aligned(-paths * steady.conjugate(), self._states)
            share = min(_MOST_OPPOSING, excess / abs((opposing - self._mean) @ paths))
            pattern = np.where(self.rng.random(fits.groups) < share, opposing, pattern)
        return Probe(beam[:, None], pattern)

    def _estimate(self) -> _Estimate:
        """From all readings so far."""
        if self._fitted.readings != len(self._readings):
            with one_thread():
                self._fitted = self._fit()
        return self._fitted

    def _fit(self) -> _Estimate:
        fits, count = self.capabilities, len(self._readings)
        # About their mean, the groups are uncorrelated. That mean then acts as a static path.
        steady = fits.static_path or abs(self._mean) > 1e-9 * self._spread
        patterns = np.ones((count, fits.groups + steady), np.complex128)
        for row, probe in zip(patterns, self._probes, strict=True):
            row[: fits.groups] = (probe.reflection - self._mean) / self._spread
        amplitude = math.sqrt(fits.power_w / fits.antennas)
        beams = np.array([probe.beams[:, 0] for probe in self._probes]) / amplitude
        # Not `self.rng`, since asking for the estimate must not change the probes.
        fit = retrieve(patterns, beams, np.array(self._readings), np.random.default_rng(self.seed))
        channel = fit.paths[: fits.groups] / (amplitude * self._spread)
        direct = fit.paths[-1] / amplitude - self._mean * channel.sum(axis=0)
        size = math.sqrt(np.mean(np.abs(fit.paths[: fits.groups or 1]) ** 2))
        return _Estimate(
            channel, direct * steady, fit.deviation / size if size else math.inf, count
        )


def _check_bench(capabilities: Capabilities, paths: int) -> None:
    require_readings("sound", capabilities)
    if capabilities.feedback != "power":
        raise InputError(
            "method 'sound' needs readings that are proportional to power, and this receiver's "
            "rise by an unknown law; give it a unit of power or a calibration, or use 'adaptive'"
        )
    if capabilities.groups > _MOST_GROUPS or paths > _MOST_PATHS:
        raise InputError(
            f"method 'sound' handles at most {_MOST_GROUPS} groups, and {_MOST_PATHS} for all "
            f"antennas together, not {capabilities.groups} and {paths}; "
            "use fewer groups, or 'adaptive'"
        )
