"""Hansen's CMA-ES as a method. It needs only ranks, and gets them by sorting with bits."""

from __future__ import annotations

import warnings
from collections.abc import Generator

import numpy as np

from controller import Capabilities, Method, Probe, Setting
from controller.numerics.ideal import aligned, alphabet

with warnings.catch_warnings(action="ignore"):
    import cma


class CmaPeer(Method):
    """Searches over one number a group, and the real and imaginary parts of one beam."""

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        population: int = 6,
        sigma: float = 1.0,
    ) -> None:
        super().__init__(capabilities, seed, budget)
        self._states = alphabet(capabilities)
        size = capabilities.groups + 2 * capabilities.antennas
        options = {"popsize": population, "verbose": -9, "CMA_diagonal": size > 100}
        options |= {"seed": np.nan, "randn": lambda *shape: self.rng.standard_normal(shape)}
        self._strategy = cma.CMAEvolutionStrategy(self.rng.normal(size=size), sigma, options)
        self._on_air: Probe | None = None

    def search(self) -> Generator[Probe, bool, None]:
        while True:
            points = self._strategy.ask()
            probes = [self._probe(point) for point in points]
            order: list[int] = []
            for index, probe in enumerate(probes):
                low, high = 0, len(order)
                while low < high:
                    middle = (low + high) // 2
                    if (yield from self._beats(probe, probes[order[middle]])):
                        high = middle
                    else:
                        low = middle + 1
                order.insert(low, index)
            self._strategy.tell(points, np.argsort(order).astype(float).tolist())

    def best(self) -> Setting:
        return self._probe(self._strategy.mean)

    def _beats(self, probe: Probe, other: Probe) -> Generator[Probe, bool, bool]:
        """One interval if either is on air already, else two."""
        if self._on_air is probe:
            self._on_air = other
            return not (yield other)
        if self._on_air is not other:
            yield other
        self._on_air = probe
        return (yield probe)

    def _probe(self, point: np.ndarray) -> Probe:
        groups = self.capabilities.groups
        beam = point[groups::2] + 1j * point[groups + 1 :: 2]
        beam *= np.sqrt(self.capabilities.power_w) / np.linalg.norm(beam)
        if self._states is not None and len(self._states) == 2:
            return Probe(beam[:, None], self._states[(point[:groups] > 0).astype(int)])
        return Probe(beam[:, None], aligned(np.exp(1j * point[:groups]), self._states))
