"""What labs do with a large surface: scan a codebook of focusing patterns, from coarse to fine.

After the hierarchical near-field codebooks of Wei, Dai and others (arXiv:2109.10143) and of
Alexandropoulos and others (arXiv:2203.15557), with each comparison made by bits.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from controller.methods.base import Method, Search, Setting
from controller.methods.incumbent import Incumbent, surface_matters, useful_states
from controller.methods.options import number_within, whole_number
from controller.methods.steering import steer, steering_intervals
from controller.numerics.ideal import aligned
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray, FloatArray

_FINEST_STEP_RAD = 0.25  # at the surface's edge; a smaller error costs under 1%
_MOST_STEPS = 4  # along one coordinate at one level, since a tie reads as a rise


class FocusScan(Method):
    """A codeword is a common phase, and a slope and a curvature along each axis.

    A grid of wide beams is scanned first, and the winner is split in four until its beam is as
    narrow as the surface allows. Then each coordinate is stepped while the energy rises, with
    the steps halved at each level.

    Args:
        directions: How many the grid has along each axis. By default, three for four elements.
        curvature: The one that is expected to focus, in radians for an element's distance from
            the centre, squared. More is added to widen a beam.
        phases: How many common phases are tried for each direction, against the static path.
        passes: Over the coordinates at each level.
    """

    stage = "coarse"

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        directions: int | None = None,
        curvature: float = 0.04,
        phases: int = 2,
        passes: int = 2,
    ) -> None:
        super().__init__(capabilities, seed, budget)
        if not capabilities.groups:
            raise InputError(
                "method 'focus-scan' scans a surface, and this bench has none; "
                "use 'beam-training' to scan beams, or 'adaptive'"
            )
        layout = np.array(capabilities.layout or [range(capabilities.groups)])
        self._groups = layout.ravel()
        self._curvature = number_within("curvature", curvature, -math.pi, math.pi)
        self._phases = whole_number("phases", phases, least=1) if capabilities.static_path else 1
        self._passes = whole_number("passes", passes, least=1)
        if directions is not None:
            whole_number("directions", directions, least=1)

        # An axis along which no group differs, as with groups = "columns", cannot be steered.
        axes = [axis for axis in (0, 1) if np.diff(layout, axis=axis).any()]
        self._sides = sides = np.array(layout.shape)[axes]
        self._directions = [min(directions or math.ceil(0.75 * side), 2 * side) for side in sides]
        self._first_width = math.tau / np.array(self._directions)
        offsets = [(p - p.mean()).ravel() for p in np.indices(layout.shape)[axes]]
        self._terms = np.array([np.ones(layout.size), *offsets, *(x**2 - x.var() for x in offsets)])
        """A codeword's phases are its coordinates times this: shape (coordinates, elements)."""
        self._edge_rad = np.abs(self._terms).max(axis=1)
        self._finest_width = math.tau / sides
        self._first_steps = np.array([math.pi / 4, *(math.pi / sides), *(math.tau / sides**2)])

        self._states = useful_states(capabilities)
        self._winner = self._coarse_codewords()[0]
        self._incumbent = Incumbent(capabilities, self._pattern(self._winner))

    def search(self) -> Search:
        if surface_matters(self.capabilities):
            for codeword in self._coarse_codewords()[1:]:
                yield from self._try(codeword)
            for width in self._narrower_widths():
                centre = self._winner[1 : 1 + len(width)]
                quarters = itertools.product(
                    *np.transpose([centre - width / 2, centre + width / 2])
                )
                for codeword in self._codewords(quarters, width):
                    yield from self._try(codeword)
            self.stage = "beam"
            yield from steer(self._incumbent, first_time=True)
            self.stage = "fine"
            for steps in self._levels():
                for step in list(np.diag(steps)) * self._passes:
                    yield from self._walk(step)
        self.stage = "beam"
        yield from steer(self._incumbent, first_time=not self.intervals)

    def best(self) -> Setting:
        return self._incumbent.setting()

    def expected_intervals(self) -> int:
        fine = 2.2 * len(self._levels()) * self._passes * len(self._terms)
        beams: int = math.prod(self._directions) + 2 ** len(self._sides) * len(
            self._narrower_widths()
        )
        trials = beams * self._phases + fine
        each = 1.05 if self.capabilities.peak_hold else 1.9
        return math.ceil(trials * each) + 2 * steering_intervals(self.capabilities)

    def _coarse_codewords(self) -> list[FloatArray]:
        """From straight ahead outwards, where a short budget is best spent."""
        slopes = [math.tau * np.fft.fftfreq(count) for count in self._directions]
        grid = sorted(itertools.product(*slopes), key=lambda slope: math.hypot(*slope))
        return self._codewords(grid, self._first_width)

    def _codewords(self, slopes: Iterable[Iterable[float]], width: FloatArray) -> list[FloatArray]:
        """A curvature c spreads a beam over 2 c side radians of slope."""
        curvatures = self._curvature + np.maximum(width - self._finest_width, 0) / (2 * self._sides)
        turns = math.tau * np.arange(self._phases) / self._phases
        return [np.array([turn, *slope, *curvatures]) for slope in slopes for turn in turns]

    def _narrower_widths(self) -> list[FloatArray]:
        widths = [self._first_width]
        while (widths[-1] > self._finest_width).any():
            widths.append(widths[-1] / 2)
        return widths[1:]

    def _levels(self) -> list[FloatArray]:
        levels = [self._first_steps]
        while (levels[-1] * self._edge_rad).max() > 2 * _FINEST_STEP_RAD:
            halved = levels[-1] / 2
            levels.append(np.where(halved * self._edge_rad > _FINEST_STEP_RAD, halved, levels[-1]))
        return levels

    def _walk(self, step: FloatArray) -> Search:
        start = self._winner
        for sign in (1, -1):
            for _ in range(_MOST_STEPS):
                before = self._winner
                yield from self._try(before + sign * step)
                if self._winner is before:
                    break
            if self._winner is not start:
                return

    def _try(self, codeword: FloatArray) -> Search:
        pattern = self._pattern(codeword)
        is_new = not np.array_equal(pattern, self._incumbent.reflection)
        if is_new and (yield from self._incumbent.challenge(pattern)):
            self._winner = codeword

    def _pattern(self, codeword: FloatArray) -> ComplexArray:
        wanted = np.zeros(self.capabilities.groups, dtype=np.complex128)
        np.add.at(wanted, self._groups, np.exp(1j * (codeword @ self._terms)))
        return aligned(wanted.conj(), self._states)
