"""What the twin needs from a stand-in, and which stand-in serves which driver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from drivers.loading.classes import gather_families
from sim_devices.world import World

_FAMILIES = ("iio", "uhd", "scpi", "serial", "manual")
STANDINS = gather_families("sim_devices.standins", _FAMILIES, "STANDINS")


class Standin(ABC):
    """Plays one device on loopback. It knows the world only through what it is really sent."""

    role: ClassVar[str]

    def __init__(self, world: World) -> None:
        self.world = world
        self.faults = world.faults[self.role]
        self.arguments = world.config.device(self.role).arguments
        """The driver's arguments for the equipment as it really is."""

    @abstractmethod
    def start(self) -> dict[str, Any]:
        """Begin serving, and return the keys of the device's table that lead to this stand-in."""

    @abstractmethod
    def stop(self) -> None:
        """Stop serving, and free the ports."""
