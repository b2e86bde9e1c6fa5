"""What a software radio hears that the world does not keep: frequencies, and the carrier leak."""

from __future__ import annotations

from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from drivers.bench.config import BenchConfig
from drivers.interfaces import ComplexArray, FloatArray
from sim_devices.world import World

Lines = list[tuple[float, float]]
"""Frequencies in hertz, each with its power in watts."""

_CARRIER_LEAK = 0.01  # of each chain's full-scale amplitude, at its gain
_CRYSTAL_ERROR = 18e-6
_USUAL_FULL_SCALE_W = 1e-3  # fills a receiver's converter at a gain of 0 dB


class Airwaves:
    """One for each world, shared by the radios' stand-ins."""

    _of_world: ClassVar[WeakKeyDictionary[World, Airwaves]] = WeakKeyDictionary()

    def __init__(self) -> None:
        self.crystal_error = _CRYSTAL_ERROR
        """Of the transmitter, as a receiver in another radio sees it."""
        self.carrier_leak = _CARRIER_LEAK
        self.own_leak: complex = 0
        """From each transmit chain straight into a receiver in the same radio, as an amplitude."""
        self.transmitting_radio: Any = None
        """The transmitter's stand-in, which also serves a receiver at the same address."""
        self._tones_hz: FloatArray = np.empty(0)
        self._full_scales: ComplexArray = np.empty(0, dtype=np.complex128)

    @classmethod
    def of(cls, world: World) -> Airwaves:
        return cls._of_world.setdefault(world, cls())

    def radiate(
        self, world: World, tones_hz: FloatArray, beams: ComplexArray, full_scales: ComplexArray
    ) -> None:
        """`full_scales` holds each chain's amplitude in sqrt(W) for a full-scale tone."""
        self._tones_hz, self._full_scales = tones_hz, full_scales
        world.transmit(beams)

    def listen(self, world: World, same_radio: bool) -> Lines:
        """Let one interval pass. The tones share the world's reading, with its noise and drift."""
        reading_w, beams = max(world.measure(), 0.0), world.beams
        carrier_hz = world.config.frequency_hz * (1 + (0 if same_radio else self.crystal_error))
        tones_hz, full_scales = self._tones_hz, self._full_scales
        if beams is None or len(tones_hz) != beams.shape[1]:
            return [(carrier_hz, reading_w)]
        channel = world.elements @ world.channel.cascaded + world.channel.direct
        powers = np.abs(channel @ beams) ** 2
        if same_radio and self.own_leak:
            over_the_air, powers = powers.sum(), np.abs((channel + self.own_leak) @ beams) ** 2
            added_w = world.config.simulation.efficiency * (powers.sum() - over_the_air)
            reading_w = max(reading_w + float(added_w), 0.0)
        shares = powers / powers.sum() if powers.any() else powers
        leak_w = world.config.simulation.efficiency * abs(channel @ full_scales) ** 2
        tones = zip((carrier_hz + tones_hz).tolist(), (shares * reading_w).tolist(), strict=True)
        return [(carrier_hz, self.carrier_leak**2 * float(leak_w)), *tones]


def is_one_radio(config: BenchConfig, address_key: str) -> bool:
    """Whether the transmitter's and the receiver's tables name the same radio."""
    sender, listener = config.devices["transmitter"], config.devices["receiver"]
    if sender.driver != listener.driver:
        return False
    shared = set(config.build("transmitter").addresses) & set(config.build("receiver").addresses)
    return bool(shared) or sender.arguments[address_key] == listener.arguments[address_key]


def full_scale_at_no_gain_w(receiver_arguments: dict[str, Any]) -> float:
    if (calibration_w := receiver_arguments["full_scale_power_w"]) is None:
        return _USUAL_FULL_SCALE_W
    return float(calibration_w * 10 ** (receiver_arguments["gain_db"] / 10))
