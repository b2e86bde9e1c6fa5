"""A source that is switched by hand, or belongs to someone else."""

from __future__ import annotations

import logging

import numpy as np

from drivers.errors import InputError
from drivers.interfaces import ComplexArray, Transmitter, checked_beams

_LEVEL_TOLERANCE = 1e-6
log = logging.getLogger("bitbeam")


class ManualTransmitter(Transmitter):
    """Sends nothing. It only refuses what a fixed source cannot put on air."""

    identity = "a source that is switched by hand"
    max_beams = 1
    power_control = False
    level_range_db = 0.0
    knows_levels = True
    switchable = False
    reports_stops = True
    usual_power_w = 1.0

    def __init__(self, *, antennas: int, power_w: float) -> None:
        if antennas != 1:
            raise InputError(
                "antennas: bitbeam cannot steer a source that is switched by hand, so it counts "
                "as one antenna; remove the key"
            )
        self._power_w = power_w

    def open(self) -> None:
        log.warning("bitbeam cannot switch this source on or off. Switch it on by hand.")

    def transmit(self, beams: ComplexArray) -> None:
        share = np.linalg.norm(checked_beams(beams, 1, self._power_w, 1)) ** 2 / self._power_w
        if share < 1 - _LEVEL_TOLERANCE:  # the bit would answer a probe that was never on air
            raise InputError(
                f"a probe asks for {share:.1%} of the power, but the level of a manual source "
                "cannot be changed; use a method that heeds capabilities.power_control"
            )

    def off(self) -> None:
        """Nothing can be done, which `switchable` says."""

    def force_off(self) -> None:
        """Without `open`, which asks for the source to be switched on."""
