"""Learns the beam for a fixed reflection one antenna at a time, with one beam on air."""

from __future__ import annotations

import cmath
import math
from functools import partial

import numpy as np

from controller.methods.base import Probe, Search
from controller.methods.bisection import cosine_peak
from controller.methods.incumbent import Incumbent
from drivers.interfaces import Capabilities, ComplexArray

_PHASE_BITS = 6
_SPLIT_BITS = 5


def steering_intervals(capabilities: Capabilities) -> int:
    """About how many intervals `steer` takes."""
    return (_PHASE_BITS + _SPLIT_BITS + 4) * (capabilities.antennas - 1)


def steer(incumbent: Incumbent, first_time: bool) -> Search:
    """Add each antenna to the beam of those before it: find its phase, then its share of power."""
    capabilities = incumbent.capabilities
    amplitude = math.sqrt(capabilities.power_w)
    beam = np.eye(capabilities.antennas, 1, dtype=np.complex128)

    def probe(antenna: int, phase: float, split: float = math.pi / 2) -> Probe:
        return Probe(amplitude * _joined(beam, antenna, phase, split), incumbent.reflection)

    incumbent.lose_reference()
    for antenna in range(1, capabilities.antennas):
        phase = yield from cosine_peak(partial(probe, antenna), _PHASE_BITS)
        split = yield from cosine_peak(
            partial(probe, antenna, phase), _SPLIT_BITS, middle=math.pi / 2, width=math.pi
        )
        beam = _joined(beam, antenna, phase, split)
        # Part of the array beats no steering at all, but not an earlier beam from the whole.
        if first_time or antenna == capabilities.antennas - 1:
            incumbent.beams = amplitude * beam


def _joined(beam: ComplexArray, antenna: int, phase: float, split: float) -> ComplexArray:
    """A unit beam whose energy is a cosine of both `phase` and `split`."""
    joined = math.cos(split / 2) * beam
    joined[antenna] = cmath.rect(math.sin(split / 2), phase)
    return joined
