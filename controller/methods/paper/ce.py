"""The paper's Algorithm 1: estimate the cascaded channel from bits, then design for it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Generator

import numpy as np

from controller.methods.base import Method, Probe, Search, Setting
from controller.methods.bisection import amplitude_ratio, cosine_peak
from controller.methods.coordinate_ascent import ascend
from controller.methods.incumbent import Incumbent, spread_beams, useful_states
from controller.methods.options import one_of, whole_number
from controller.methods.paper.accpm import Accpm, accpm_intervals, check_antennas
from controller.methods.paper.ce_patterns import midway_state, training_patterns, with_static_path
from controller.numerics import design as designs
from controller.numerics.centre import SOLVERS
from controller.numerics.ideal import matched_beam
from controller.numerics.scale_factors import phased_by_null_vector
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray

_BISECTION_BITS = 10
_MOST_GROUPS = 1024
_MOST_SDR_GROUPS = 128
_PARALLEL = 0.02  # the directions' second singular value over their first


class ChannelEstimation(Method):
    """For each pattern: its effective channel's direction, then its length, then its phase."""

    stage = "direction"

    def __init__(
        self,
        capabilities: Capabilities,
        seed: int = 0,
        budget: int | None = None,
        iterations: int | None = None,
        solver: str = "newton",
        design: str = "bcd",
    ) -> None:
        super().__init__(capabilities, seed, budget)
        self.iterations = whole_number("iterations", 130 if iterations is None else iterations, 1)
        self.solver = one_of("solver", solver, SOLVERS)
        self.design = one_of("design", design, ("bcd", "projection", "sdr"))
        _check_bench(capabilities, self.design)
        self.patterns = training_patterns(capabilities, self.rng)
        self.accpm = Accpm(capabilities, self.rng, self.solver)
        """The run under way, or the last one."""
        self._midway = midway_state(capabilities)
        self._bits = _BISECTION_BITS
        if iterations is None and self.budget is not None:
            self._fit_into(self.budget)
        self._effective: list[ComplexArray] = []  # of the patterns so far, on one scale
        self._phased = self._midway is not None
        self._strongest = 0
        self._designed: tuple[int, Setting] | None = None
        self._checked: Incumbent | None = None

    @property
    def channel_estimate(self) -> ComplexArray:
        """The grouped channel up to one complex factor, from the patterns finished so far."""
        return self._estimate()[0]

    @property
    def direct_estimate(self) -> ComplexArray:
        """The static path, with the same factor as `channel_estimate`."""
        return self._estimate()[1]

    def upper_bound(self) -> float:
        """SDR's bound on |reflection @ channel_estimate + direct_estimate| ** 2. It runs SCS."""
        return designs.by_relaxation(*self._estimate(), useful_states(self.capabilities))[1]

    def search(self) -> Search:
        for pattern in self.patterns:
            yield from self._learn_pattern(pattern)
        if not self._phased:
            rows = with_static_path(self.capabilities, self.patterns)
            self._effective = list(phased_by_null_vector(rows, np.array(self._effective)))
            self._phased = True
        if len(self.patterns) > 1:
            yield from self._check()

    def best(self) -> Setting:
        if self._checked is not None:
            return self._checked.setting()
        if self._phased and len(self._effective) > 1:
            setting = self._design()
        elif self._effective:
            setting = self._matched(self._strongest)
        elif len(self.accpm.working_set.cuts):
            setting = Setting(self.accpm.beams(), self.patterns[0])
        else:
            setting = Setting(spread_beams(self.capabilities), self.patterns[0])
        return Setting(setting.beams.copy(), setting.reflection.copy())

    def expected_intervals(self) -> int:
        return self._intervals_with(accpm_intervals(self.capabilities, self.iterations))

    def _intervals_with(self, iterations: int) -> int:
        per_pair = (1 if self._midway is None else 2) * (self._bits + 2)
        return len(self.patterns) * (iterations + per_pair) - per_pair

    def _fit_into(self, budget: int) -> None:
        """A rough estimate from every pattern beats an exact one from a few."""
        fewest = self.capabilities.antennas**2
        room = budget - len(self.patterns) - 2  # less the check, and bisections that run long
        while self._intervals_with(self.iterations) > room and self.iterations > fewest:
            self.iterations -= 1
            self._bits = min(_BISECTION_BITS, 3 + 2 * self.iterations // fewest)

    def _learn_pattern(self, pattern: ComplexArray) -> Search:
        self.stage = "direction"
        self.accpm = Accpm(self.capabilities, self.rng, self.solver)
        yield from self.accpm.search(pattern, self.iterations)
        effective = self.accpm.working_set.direction().conj()
        if self._effective:
            self.stage = "amplitude"
            ratio = yield from amplitude_ratio(
                self._matched(self._strongest),
                Setting(self.accpm.beams(), pattern),
                self._bits,
            )
            effective *= ratio * np.linalg.norm(self._effective[self._strongest])
            if self._midway is not None:
                self.stage = "phase"
                effective = yield from self._find_phase(pattern, effective, self._midway)
            if ratio > 1:
                # The strongest stays at length 1, so that no run of wrong bits can overflow.
                self._effective = [row / ratio for row in self._effective]
                effective = effective / ratio
                self._strongest = len(self._effective)
        self._effective.append(effective)

    def _find_phase(
        self, pattern: ComplexArray, effective: ComplexArray, midway: complex
    ) -> Generator[Probe, bool, ComplexArray]:
        """Proposition 1: halfway between two patterns, the best beam shows their relative phase."""
        anchor = self._effective[self._strongest]
        between = np.where(pattern == self.patterns[self._strongest], pattern, midway)
        overlap = complex(np.vdot(effective, anchor))
        effective = effective * cmath.rect(1, cmath.phase(overlap))
        squares = np.vdot(effective, effective).real + np.vdot(anchor, anchor).real
        skew = min(1.0, 2 * abs(overlap) / squares)

        def turned(angle: float) -> ComplexArray:
            # Scaling each beam to full power skews the peak. In `angle` it is a cosine again.
            half = complex(
                math.sqrt(1 - skew) * math.cos(angle / 2), math.sqrt(1 + skew) * math.sin(angle / 2)
            )
            return effective * cmath.rect(1, 2 * cmath.phase(half))

        def probe(angle: float) -> Probe:
            return Probe(matched_beam(anchor + turned(angle), self.capabilities.power_w), between)

        return turned((yield from cosine_peak(probe, self._bits)))

    def _check(self) -> Search:
        """Where the phases are uncertain, compare the design on air with the strongest pattern."""
        spread = np.linalg.svd(np.array(self._effective), compute_uv=False)
        parallel = spread[1] < _PARALLEL * spread[0]
        if self._midway is not None and not parallel:
            return
        self.stage = "check"
        measured = self._matched(self._strongest)
        designed = self._design()
        self._checked = Incumbent(self.capabilities, designed.reflection)
        self._checked.beams = designed.beams
        yield from self._checked.challenge(measured.reflection, measured.beams)
        if parallel:  # every pattern wants the same beam, as on a line of sight: no phase showed
            self.stage = "surface"
            self._checked.beams = measured.beams
            self._checked.lose_reference()
            yield from ascend(self._checked)

    def _matched(self, index: int) -> Setting:
        beams = matched_beam(self._effective[index], self.capabilities.power_w)
        return Setting(beams, self.patterns[index])

    def _estimate(self) -> tuple[ComplexArray, ComplexArray]:
        """Least squares; with too few patterns, the smallest channel that explains them."""
        groups, antennas = self.capabilities.groups, self.capabilities.antennas
        known = list(range(len(self._effective)))
        if known and not self._phased:
            known = [self._strongest]
        stacked = np.zeros((groups + 1, antennas), dtype=np.complex128)
        if known:
            rows = with_static_path(self.capabilities, self.patterns[known])
            effective = np.array(self._effective)[known]
            stacked[: rows.shape[1]] = np.linalg.lstsq(rows, effective, rcond=None)[0]
        return stacked[:groups], stacked[groups]

    def _design(self) -> Setting:
        if self._designed is None or self._designed[0] != len(self._effective):
            channel, direct = self._estimate()
            states = useful_states(self.capabilities)
            if self.design == "sdr":
                reflection = designs.by_relaxation(channel, direct, states)[0]
            elif self.design == "projection":
                reflection = designs.by_projection(channel, direct, states)
            else:
                reflection = designs.by_coordinate_descent(channel, direct, states)
            beams = matched_beam(reflection @ channel + direct, self.capabilities.power_w)
            self._designed = len(self._effective), Setting(beams, reflection)
        return self._designed[1]


def _check_bench(capabilities: Capabilities, design: str) -> None:
    if capabilities.antennas == 1:
        raise InputError(
            "method 'ce' needs two antennas or more, since one antenna shows no phase; "
            "use 'adaptive'"
        )
    if not capabilities.power_control:
        raise InputError(
            "method 'ce' measures amplitudes by lowering the power, which this transmitter "
            "cannot do; use 'adaptive'"
        )
    check_antennas("ce", capabilities)
    if capabilities.groups > _MOST_GROUPS:
        raise InputError(
            f"method 'ce' handles at most {_MOST_GROUPS} groups, not {capabilities.groups}; "
            "use fewer groups, 'adaptive' or 'greedy'"
        )
    if design == "sdr" and capabilities.groups > _MOST_SDR_GROUPS:
        raise InputError(
            f"design 'sdr' handles at most {_MOST_SDR_GROUPS} groups, not {capabilities.groups}; "
            "use 'bcd'"
        )
