"""A bench whose drivers call a simulated world directly, for hundreds of runs in a minute."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import aligned, alphabet, matched_beam, received_w, strongest
from drivers import Bench, Receiver, Surface, Transmitter
from drivers.bench.config import load_bench
from drivers.interfaces import ComplexArray
from sim_devices.world import World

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


class WorldTransmitter(Transmitter):
    world: World

    def transmit(self, beams: ComplexArray) -> None:
        self.world.transmit(beams)

    def off(self) -> None:
        self.world.off()


class WorldSurface(Surface):
    world: World

    def write(self, reflection: ComplexArray) -> None:
        self.world.set_elements(self.world.config.grouping.expand(reflection))


class WorldReceiver(Receiver):
    world: World
    peak_hold = True
    has_readings = False

    def law(self, power_w: float) -> float:
        """What the detector makes of a power. Replace it for another kind."""
        return power_w

    def compare(self, hold_peak: bool = False) -> bool:
        value = self.law(self.world.measure())
        self.reading = value if self.has_readings else None
        return bool(self.world.harvester.compare(value, hold_peak))

    def reset(self) -> None:
        self.world.reset_reference()


class WorldBench(Bench):
    """An 8 x 8 board of 1 bit and one antenna, unless `changes` say otherwise."""

    receiver: WorldReceiver

    def __init__(
        self,
        changes: dict[str, Any] | None = None,
        unit: str | None = None,
        power_control: bool = True,
        **simulation: Any,
    ) -> None:
        """`unit` is that of the receiver's readings; without one it gives bits alone."""
        roles = ("transmitter", "surface", "receiver")
        drivers = {f"{role}.driver": f"{__name__}:World{role.title()}" for role in roles}
        keys = {f"simulation.{key}": value for key, value in simulation.items()}
        all_changes = PIN_BOARD | drivers | {"settle": 0} | keys | (changes or {})
        super().__init__(load_bench("paper", all_changes))
        self.world = World(self.config)
        for device in self.devices.values():
            vars(device)["world"] = self.world
        self.transmitter.power_control = power_control
        self.receiver.has_readings, self.receiver.reading_unit = unit is not None, unit or "W"

    def _needs_guard(self) -> bool:
        return False

    def ideal(self) -> Setting:
        """For one antenna: the best of the patterns that align every path with some phase."""
        (channel, direct), fits = self._channel(), self.capabilities
        turns = np.exp(2j * np.pi * np.arange(64) / 64)[:, None]
        pattern = strongest(aligned(turns * channel[:, 0], alphabet(fits)), channel, direct)
        return Setting(matched_beam(pattern @ channel + direct, fits.power_w), pattern)

    def power_w(self, setting: Setting) -> float:
        """What a linear rectifier would harvest now."""
        efficiency = self.config.simulation.efficiency
        return efficiency * received_w(*self._channel(), setting.beams, setting.reflection)

    def gain_db(self, setting: Setting, reference: Setting) -> float:
        return 10 * math.log10(self.power_w(setting) / self.power_w(reference))

    def _channel(self) -> tuple[ComplexArray, ComplexArray]:
        channel = self.world.channel
        return self.config.grouping.combine(channel.cascaded), np.array(channel.direct)


def share_of_ideal(share: float, changes: dict[str, Any] | None = None, **simulation: Any) -> str:
    """That share of a bench's ideal power, as a bench file would have it."""
    bench = WorldBench(changes, **simulation)
    return f"{share * bench.power_w(bench.ideal())!r} W"
