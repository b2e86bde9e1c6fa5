"""The paper's beam training baseline: every pair from two DFT codebooks, compared by bits."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from controller.methods.base import Method, Search, Setting
from controller.methods.incumbent import Incumbent, useful_states
from controller.numerics.ideal import aligned
from controller.numerics.states import farthest_pair
from drivers.interfaces import Capabilities, ComplexArray

_MOST_TURNS = 4
_TIE_BREAK_RAD = 1e-3


class BeamTraining(Method):
    """An exhaustive search: each pair of codewords is compared with the best so far."""

    stage = "codebook"

    def __init__(
        self, capabilities: Capabilities, seed: int = 0, budget: int | None = None
    ) -> None:
        super().__init__(capabilities, seed, budget)
        self._states = useful_states(capabilities)
        # A pattern's common phase matters only against a static path.
        turns = _MOST_TURNS if self._states is None else min(_MOST_TURNS, len(self._states))
        self._turns = turns if capabilities.static_path and capabilities.groups else 1
        self._codewords = capabilities.groups or 1  # with no surface, the empty pattern
        self._incumbent = Incumbent(capabilities, next(self._patterns()))
        self._incumbent.beams = self._beams(0)

    def search(self) -> Search:
        antennas = range(self.capabilities.antennas)
        pairs = (
            (pattern, self._beams(index)) for pattern in self._patterns() for index in antennas
        )
        next(pairs)  # the first incumbent
        for pattern, beams in pairs:
            yield from self._incumbent.challenge(pattern, beams)

    def best(self) -> Setting:
        return self._incumbent.setting()

    def expected_intervals(self) -> int:
        pairs = self.capabilities.antennas * self._codewords * self._turns
        return math.ceil((pairs - 1) * (1.05 if self.capabilities.peak_hold else 1.9))

    def _beams(self, index: int) -> ComplexArray:
        antennas = self.capabilities.antennas
        return math.sqrt(self.capabilities.power_w / antennas) * _codeword(index, antennas)[:, None]

    def _patterns(self) -> Iterator[ComplexArray]:
        """The surface's codebook, rounded to its states, without the repeats that this makes."""
        plus, minus = farthest_pair(self._states)
        axis = np.angle(plus - minus) + (0 if self._states is None else _TIE_BREAK_RAD)
        seen: set[bytes] = set()
        for index in range(self._codewords):
            for turn in range(self._turns):
                phase = axis + math.tau * turn / self._turns
                wanted = _codeword(index, self.capabilities.groups) * np.exp(1j * phase)
                pattern = aligned(wanted.conj(), self._states)
                digest = hashlib.sha256(pattern.tobytes()).digest()
                if digest not in seen:
                    seen.add(digest)
                    yield pattern


def _codeword(index: int, size: int) -> ComplexArray:
    return np.asarray(np.exp(-2j * np.pi * index * np.arange(size) / size))
