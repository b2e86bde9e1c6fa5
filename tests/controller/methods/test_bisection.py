import math

import numpy as np
import pytest

from controller.methods.base import Probe, Setting
from controller.methods.bisection import amplitude_ratio, cosine_peak


def answer(search, energy):
    reference, intervals = math.inf, 0
    probe = next(search)
    while True:
        intervals += 1
        previous, reference = reference, energy(probe)
        try:
            probe = search.send(reference >= previous)
        except StopIteration as stop:
            return stop.value, intervals


@pytest.mark.parametrize("peak", np.linspace(-3.1, 3.1, 13))
def test_a_cosines_peak_takes_little_over_an_interval_a_bit(peak):
    search = cosine_peak(lambda angle: Probe(np.ones((1, 1)), np.array([angle])), bits=10)
    found, intervals = answer(search, lambda probe: 2 + math.cos(probe.reflection[0] - peak))
    assert abs(math.remainder(found - peak, math.tau)) <= math.tau / 2**11 + 1e-12
    assert intervals <= 14


@pytest.mark.parametrize("ratio", [0, 0.01, 0.3, 0.99, 1, 1.7, 40, 1e6])
def test_an_amplitude_ratio_is_found_within_the_power_budget(ratio):
    def energy(probe):
        assert abs(probe.beams[0, 0]) <= 1
        return abs(probe.beams[0, 0] * probe.reflection[0]) ** 2

    first, second = (Setting(np.ones((1, 1)), np.array([gain])) for gain in (1, ratio))
    found, intervals = answer(amplitude_ratio(first, second, bits=10), energy)
    assert abs(math.atan(found) - math.atan(ratio)) <= math.pi / 2**12 + 1e-12
    assert intervals < 20
