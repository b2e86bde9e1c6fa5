"""The conditional sample mean of Ren and others (doi:10.1109/TWC.2022.3217679)."""

from __future__ import annotations

import math

import numpy as np

from controller.methods.base import Probe, Search, Setting
from controller.methods.baselines.surface_first import SurfaceFirst
from controller.methods.incumbent import useful_states
from controller.methods.options import require_readings, whole_number
from controller.numerics.ideal import aligned
from drivers.interfaces import Capabilities, ComplexArray, IntArray

_SAMPLES_A_GROUP, _FEWEST_SAMPLES = 20, 200
_MOST_STATES = 8  # with more, each state's mean would rest on too few readings


class ConditionalSampleMean(SurfaceFirst):
    """Random patterns; then each group takes the state under which the mean reading was highest.

    The means differ only against something steady. With no static path, half of the groups are
    held still while the others are learned, and then the halves change places.

    Args:
        samples: How many random patterns. By default 20 a group, at least 200.
        phases: How many are tried on a surface that has any phase, or over 8 states.
    """

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        samples: int | None = None,
        phases: int = 4,
    ) -> None:
        super().__init__(capabilities, seed, budget)
        require_readings("csm", capabilities)
        usual = max(_SAMPLES_A_GROUP * capabilities.groups, _FEWEST_SAMPLES)
        self.samples = usual if samples is None else whole_number("samples", samples, least=1)
        self._states = _states_to_try(capabilities, whole_number("phases", phases, least=2))
        self._sums = np.zeros((capabilities.groups, len(self._states)))
        self._counts = np.zeros_like(self._sums)

    def best(self) -> Setting:
        setting, tried = super().best(), self._counts > 0
        means = np.where(tried, self._sums / np.maximum(self._counts, 1), -np.inf)
        winners = self._states[means.argmax(axis=1)]
        return Setting(setting.beams, np.where(tried.any(axis=1), winners, setting.reflection))

    def _learn_surface(self) -> Search:
        yield from self._steer_if_needed()
        parts = 1 if self.capabilities.static_path else 2
        room = math.inf if self.budget is None else self._surface_intervals() - self.intervals
        samples = int(min(self.samples, room))
        for part in range(parts):
            groups = np.arange(part, self.capabilities.groups, parts)
            yield from self._sample(groups, (samples + part) // parts)
            self._incumbent.reflection = self.best().reflection

    def _sample(self, groups: IntArray, samples: int) -> Search:
        for _ in range(samples):
            codes = self.rng.integers(len(self._states), size=len(groups))
            pattern = self._incumbent.reflection.copy()
            pattern[groups] = self._states[codes]
            yield Probe(self._incumbent.beams, pattern)
            if self.reading is not None:
                self._sums[groups, codes] += self.reading
                self._counts[groups, codes] += 1

    def _expected_passes(self) -> tuple[int, int]:
        return 1, self.samples


def _states_to_try(capabilities: Capabilities, phases: int) -> ComplexArray:
    states = useful_states(capabilities)
    if states is not None and len(states) <= _MOST_STATES:
        return states
    return np.unique(aligned(np.exp(2j * np.pi * np.arange(phases) / phases), states))
