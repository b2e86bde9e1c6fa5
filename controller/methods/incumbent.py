"""The best setting so far, and how a trial is compared with it on either kind of receiver."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from controller.methods.base import Probe, Search, Setting
from controller.numerics.ideal import alphabet
from controller.numerics.states import outer_states
from drivers.interfaces import Capabilities, ComplexArray

_REFUSALS_BEFORE_MEASURING_AGAIN = 20


def spread_beams(capabilities: Capabilities) -> ComplexArray:
    """The full power, shared evenly by the antennas: isotropic if there are beams enough."""
    antennas = np.arange(capabilities.antennas)
    beams = np.zeros((capabilities.antennas, capabilities.beam_limit), dtype=np.complex128)
    amplitude = math.sqrt(capabilities.power_w / capabilities.antennas)
    beams[antennas, antennas % capabilities.beam_limit] = amplitude
    return beams


def useful_states(capabilities: Capabilities) -> ComplexArray | None:
    """The states worth trying, in order round their ring. None: any phase."""
    states = alphabet(capabilities)
    return None if states is None else outer_states(states)


def uniform_reflection(capabilities: Capabilities) -> ComplexArray:
    """Every group in the state that reflects most."""
    states = useful_states(capabilities)
    return np.full(capabilities.groups, 1 if states is None else states[0], dtype=np.complex128)


def surface_matters(capabilities: Capabilities) -> bool:
    """False with no surface, or a lone group with nothing to interfere with."""
    return capabilities.groups + capabilities.static_path > 1


def at_most(intervals: float, search: Generator[Probe, bool, object]) -> Search:
    """Run a search, but leave it after so many intervals."""
    try:
        probe = next(search)
        while intervals >= 1:
            intervals -= 1
            probe = search.send((yield probe))
    except StopIteration:
        return


class Incumbent:
    """The setting to beat. Its arrays are replaced, never changed, since probes share them."""

    def __init__(self, capabilities: Capabilities, reflection: ComplexArray) -> None:
        self.capabilities = capabilities
        self.beams = spread_beams(capabilities)
        self.reflection = reflection
        self._is_reference = False
        self._refusals = 0

    def setting(self) -> Setting:
        """A copy, which the caller may change."""
        return Setting(self.beams.copy(), self.reflection.copy())

    def lose_reference(self) -> None:
        """Call when other probes go on air, since the receiver then holds their energy."""
        self._is_reference = False

    def challenge(
        self, reflection: ComplexArray, beams: ComplexArray | None = None
    ) -> Generator[Probe, bool, bool]:
        """Try a setting, keep it if it delivers as much or more, and say whether it did."""
        beams = self.beams if beams is None else beams
        if not self._is_reference:
            self._refusals = 0
            yield Probe(self.beams, self.reflection)
        hold_peak = bool(self.capabilities.peak_hold)
        rose = yield Probe(beams, reflection, hold_peak)
        if rose:
            self.beams, self.reflection = beams, reflection
        self._refusals = 0 if rose else self._refusals + 1
        # One lucky reading would otherwise freeze a held peak for good.
        still_held = hold_peak and self._refusals < _REFUSALS_BEFORE_MEASURING_AGAIN
        self._is_reference = rose or still_held
        return rose
