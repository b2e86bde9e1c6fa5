"""The simulated radio channel: how waves travel, and the flaws of the equipment at its ends."""

from __future__ import annotations

import numpy as np

from drivers.bench.config import BenchConfig
from drivers.errors import InputError
from drivers.interfaces import ComplexArray
from sim_devices.physics.fading import Fading
from sim_devices.physics.room import ArrayRoom, Room


class Channel:
    """`cascaded`, shape (elements, antennas), and `direct`, shape (antennas,).

    Drift and moves are the receiver's: they change only the links that end at it.
    """

    cascaded: ComplexArray
    direct: ComplexArray

    def __init__(self, config: BenchConfig) -> None:
        keys, elements = config.simulation, config.grouping.elements
        with config.reader.at("simulation", "direct_file"):
            if keys.direct_file is not None and keys.channel_file is None and config.has_surface:
                raise InputError("goes with channel_file; for a drawn channel use direct_loss")
        # A stream each, so that switching one effect on leaves the other draws as they were.
        fading, motion, flaws = np.random.default_rng([keys.seed, 1]).spawn(3)
        room = Room if config.has_surface else ArrayRoom
        self.propagation = room(config, motion) if keys.is_room else Fading(config, fading, motion)
        gain_db, phase_deg = flaws.uniform(-1, 1, (2, config.antennas))
        self._chains = 10 ** (keys.chain_gain_spread_db * gain_db / 20) * np.exp(
            1j * np.radians(keys.chain_phase_spread_deg * phase_deg)
        )
        self._alive = flaws.permutation(elements) >= int(keys.dead_elements * elements)
        self._add_flaws()

    def drift(self) -> None:
        """Let one interval pass."""
        if self.propagation.drift():
            self._add_flaws()

    def move(self) -> None:
        """Put the receiver somewhere else."""
        self.propagation.move()
        self._add_flaws()

    def _add_flaws(self) -> None:
        self.cascaded = self.propagation.cascaded * self._chains * self._alive[:, None]
        self.direct = self.propagation.direct * self._chains
