"""Stands in for one VNA, which serves the transmitter and the receiver at one address."""

from __future__ import annotations

from typing import Any

from sim_devices.standins.base import Standin
from sim_devices.standins.scpi.bench_vnas import KeysightEna, RsZnb
from sim_devices.standins.scpi.librevna import LibreVna
from sim_devices.standins.scpi.network_analyser import NetworkAnalyser
from sim_devices.standins.scpi.pna import KeysightPna
from sim_devices.world import World

_MODELS: dict[str, type[NetworkAnalyser]] = {
    "keysight-pna": KeysightPna,
    "keysight-ena": KeysightEna,
    "rs-znb": RsZnb,
    "librevna": LibreVna,
}


class VnaStandin(Standin):
    role = "transmitter"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.vna = _MODELS[self.arguments["model"] or "keysight-pna"](world)

    def start(self) -> dict[str, Any]:
        resource = self.vna.start(self.faults, self.arguments["timeout_s"])
        self.vna.output.value = False  # the lab left it safe
        self.vna.changed()
        return {"resource": resource, "baud": None}

    def stop(self) -> None:
        self.vna.stop()


class VnaReceiverStandin(Standin):
    """The transmitter's stand-in does the work."""

    role = "receiver"

    def start(self) -> dict[str, Any]:
        self.faults.possible = (*self.world.faults["transmitter"].possible, "overload")
        return {"resource": None}

    def stop(self) -> None:
        pass
