"""Settings to try when nothing is known of the channel."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import aligned, alphabet
from controller.numerics.states import random_states
from controller.procedures.prober import Prober
from drivers.interfaces import Capabilities

_CURVATURES = (0.015, 0.07)  # radians a squared pitch: both ends 100 to 20 wavelengths away
_EVEN_STEPS = 1.167304 ** -np.arange(1.0, 5)  # Roberts' sequence, which fills 4 dimensions evenly


def trial_settings(fits: Capabilities) -> Iterator[Setting]:
    """Random beams, on patterns that focus on places spread evenly over the room."""
    rng, places = np.random.default_rng(0), np.zeros((0, 2))
    if fits.groups:
        layout = np.array(fits.layout or [range(fits.groups)])
        places = np.indices(layout.shape).reshape(2, -1).T - (np.array(layout.shape) - 1) / 2
        places = places[np.unique(layout, return_index=True)[1]]
    amplitude = np.sqrt(fits.power_w / fits.antennas)
    for number in itertools.count(1):
        down, across, depth, turn = number * _EVEN_STEPS % 1
        phases = 2 * np.pi * (places @ (down, across) + turn)
        phases += np.interp(depth, (0, 1), _CURVATURES) * (places**2).sum(axis=1)
        beams = amplitude * random_states(rng, None, fits.antennas, 1)
        yield Setting(beams, aligned(np.exp(-1j * phases), alphabet(fits)))


def first_to_change_the_bit(prober: Prober, settings: Iterable[Setting], stage: str) -> int | None:
    """After a row of equal bits: plays `settings` until the row ends. None if it never does."""
    tie = prober.last_bit
    return next((n for n, one in enumerate(settings) if prober.play(one, stage) != tie), None)
