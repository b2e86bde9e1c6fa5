"""Plays a method against a channel with no devices, written apart from the simulator."""

import numpy as np

from controller.numerics.ideal import ideal_setting


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def rayleigh_channel(seed, groups, antennas, elements=None, direct=0.0):
    """A grouped cascaded channel, and a static path `direct` times a random pattern's amplitude."""
    rng = np.random.default_rng([seed, 77])
    elements = elements or groups * -(-64 // groups)
    cascaded = gaussian(rng, elements, 1) * gaussian(rng, elements, antennas)
    channel = np.array([part.sum(axis=0) for part in np.array_split(cascaded, groups)])
    return 1e-4 * channel, 1e-4 * direct * np.sqrt(elements) * gaussian(rng, antennas)


def power(channel, direct, beams, reflection):
    return float(np.sum(np.abs((reflection @ channel + direct) @ beams) ** 2))


def share(method, channel, direct):
    """What the method's answer delivers, over the best that the same hardware could."""
    best = method.best()
    method.capabilities.check(best.beams, best.reflection)
    ideal = ideal_setting(channel, direct, method.capabilities)
    return power(channel, direct, best.beams, best.reflection) / power(channel, direct, *ideal)


def play(method, channel, direct, noise=0.0, flips=0.0, seed=0, reference=0.0):
    """Run a method to its end, checking every probe. Returns the probes."""
    rng = np.random.default_rng([seed, 78])
    probes = []
    while (probe := method.ask()) is not None:
        method.capabilities.check(probe.beams, probe.reflection)
        assert method.capabilities.peak_hold or not probe.hold_peak
        energy = power(channel, direct, probe.beams, probe.reflection)
        energy *= 1 + noise * rng.standard_normal()
        rose = energy >= reference
        if rose or not probe.hold_peak:
            reference = energy
        told = () if method.capabilities.feedback == "bits" else (energy,)
        method.tell(rose != (rng.random() < flips), *told)
        probes.append(probe)
    return probes
