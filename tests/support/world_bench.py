"""The offline bench as most tests of procedures want it, and its true gains."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import aligned, alphabet, matched_beam, received_w, strongest
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench

PIN_BOARD = {
    "static_path": True,
    "transmitter.antennas": 1,
    "transmitter.power": "10 dBm",
    "surface.rows": 8,
    "surface.columns": 8,
    "surface.groups": "elements",
    "surface.states": "1-bit",
    "surface.off_state": False,
    "method": {},
}


class WorldBench(OfflineBench):
    """An 8 x 8 board of 1 bit and one antenna, unless `changes` say otherwise."""

    def __init__(
        self,
        changes: dict[str, Any] | None = None,
        unit: str | None = None,
        power_control: bool = True,
        **simulation: Any,
    ) -> None:
        """`unit` is that of the receiver's readings; without one it gives bits alone."""
        keys = {f"simulation.{key}": value for key, value in simulation.items()}
        config = load_bench("paper", PIN_BOARD | {"settle": 0} | keys | (changes or {}))
        super().__init__(config, unit, power_control=power_control)

    def ideal(self) -> Setting:
        """For one antenna: the best of the patterns that align every path with some phase."""
        (channel, direct), fits = self.channel(), self.capabilities
        turns = np.exp(2j * np.pi * np.arange(64) / 64)[:, None]
        pattern = strongest(aligned(turns * channel[:, 0], alphabet(fits)), channel, direct)
        return Setting(matched_beam(pattern @ channel + direct, fits.power_w), pattern)

    def power_w(self, setting: Setting) -> float:
        """What a linear rectifier would harvest now."""
        efficiency = self.config.simulation.efficiency
        return efficiency * received_w(*self.channel(), setting.beams, setting.reflection)

    def gain_db(self, setting: Setting, reference: Setting) -> float:
        return 10 * math.log10(self.power_w(setting) / self.power_w(reference))


def share_of_ideal(share: float, changes: dict[str, Any] | None = None, **simulation: Any) -> str:
    """That share of a bench's ideal power, as a bench file would have it."""
    bench = WorldBench(changes, **simulation)
    return f"{share * bench.power_w(bench.ideal())!r} W"
