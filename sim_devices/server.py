"""The simulator: one world, four ZeroMQ endpoints, and a stand-in for each real driver."""

from __future__ import annotations

import ipaddress
import os
from contextlib import ExitStack
from typing import Any, Self

import zmq

from drivers.bench.config import BenchConfig
from drivers.bench.schema import ROLES
from drivers.errors import InputError
from drivers.loading.classes import load_class
from drivers.safety.child import announce, wait_for_parent
from drivers.sim.device import USUAL_TIMEOUT_S
from drivers.sim.link import check_address
from sim_devices.endpoint import Endpoint
from sim_devices.operations import Operations, Responder
from sim_devices.standins.base import STANDINS, Standin
from sim_devices.world import World

_ANY_FREE_PORT = "tcp://127.0.0.1:*"


class Simulator:
    """Serves from `__enter__` to `__exit__`, in threads."""

    def __init__(
        self, config: BenchConfig, *, twin: bool, addresses: dict[str, str] | None = None
    ) -> None:
        """With `twin`, real drivers get stand-ins. Endpoints not in `addresses` take free ports."""
        self.world = World(config)
        self.addresses = dict.fromkeys((*ROLES, "control"), _ANY_FREE_PORT) | (addresses or {})
        self.changes: dict[str, Any] = {}
        """The keys that point the bench at this simulator."""
        self._config = config
        self._twin = twin
        self._running = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._start_endpoints(stack)
            for role, device in self._config.devices.items():
                if device.driver == "sim":
                    self.changes[f"{role}.address"] = self.addresses[role]
                elif self._twin:
                    keys = self._stand_in(role, stack)
                    self.changes |= {f"{role}.{key}": value for key, value in keys.items()}
            if self._twin and self._config.positioner.driver not in ("manual", "sim"):
                keys = self._stand_in_for_positioner(stack)
                self.changes |= {f"positioner.{key}": value for key, value in keys.items()}
            self.changes["simulation.control"] = self.addresses["control"]
            self._running = stack.pop_all()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._running.close()

    def _start_endpoints(self, stack: ExitStack) -> None:
        context = zmq.Context()
        stack.callback(context.term)
        endpoints = {}
        for name, address in self.addresses.items():
            with self._config.reader.at(*_address_key(name)):
                endpoints[name] = Endpoint(context, address)
            stack.callback(endpoints[name].close_if_idle)
            self.addresses[name] = endpoints[name].address
        operations = Operations(self.world, self._config.states, self.addresses["control"])
        for name, endpoint in endpoints.items():
            device = self._config.devices.get(name)
            simulated = device is not None and device.driver == "sim"
            endpoint.start(
                Responder(operations.handlers[name]),
                self.world.faults[name] if simulated else None,
                device.arguments["timeout_s"] if device and simulated else USUAL_TIMEOUT_S,
            )

    def _stand_in_for_positioner(self, stack: ExitStack) -> dict[str, Any]:
        config = self._config
        if config.positioner.driver in STANDINS["positioner"]:
            keys = self._stand_in("positioner", stack)
        else:
            keys = {key: None for key in config.tables["positioner"] if key != "limits"}
            keys["driver"] = "sim"
        return keys if config.simulation.realtime else keys | {"settle": 0}

    def _stand_in(self, role: str, stack: ExitStack) -> dict[str, Any]:
        driver = self._config.device(role).driver
        if driver not in STANDINS[role]:
            return self._replace_with_sim(role)
        self._config.build(role)  # the driver explains a wrong table better than its stand-in
        with self._config.reader.at(role):
            standin = load_class(STANDINS[role][driver], Standin)(self.world)  # type: ignore[type-abstract]
            keys = standin.start()
        stack.callback(standin.stop)
        return keys

    def _replace_with_sim(self, role: str) -> dict[str, Any]:
        """A lab's own driver has no stand-in, and must never reach equipment in a simulation."""
        config = self._config
        common = ("power", "groups", "off_state")
        keys: dict[str, Any] = {key: None for key in config.tables[role] if key not in common}
        if role == "transmitter":
            keys["antennas"] = config.antennas
        elif role == "surface":
            keys |= {"rows": config.grouping.rows, "columns": config.grouping.columns}
            keys["states"] = config.states and [[s.real, s.imag] for s in config.states]
        else:
            keys["peak_hold"] = getattr(config.devices[role].driver_class, "peak_hold", 0) is True
        return keys | {"driver": "sim", "address": self.addresses[role]}


def _address_key(endpoint: str) -> tuple[str, str]:
    return ("simulation", "control") if endpoint == "control" else (endpoint, "address")


def fixed_addresses(config: BenchConfig, allow_remote: bool) -> dict[str, str]:
    """The addresses that a bench file gives its simulated devices."""
    addresses = {
        role: device.arguments["address"]
        for role, device in config.devices.items()
        if device.driver == "sim"
    } | {"control": config.simulation.control}
    for name, address in addresses.items():
        with config.reader.at(*_address_key(name)):
            if address and not _is_loopback(check_address(address)) and not allow_remote:
                raise InputError(
                    f"{address} is open to other machines, and the simulator has no password; "
                    "use 127.0.0.1, or add --allow-remote"
                )
    return {name: address for name, address in addresses.items() if address}


def _is_loopback(address: str) -> bool:
    host = address.removeprefix("tcp://").rpartition(":")[0]
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def child_main(job: dict[str, Any]) -> None:
    """Serve for as long as the process that started this one lives."""

    def prepare() -> dict[str, Any]:
        config = BenchConfig.from_json(job["config"])
        simulator = Simulator(config, twin=job["twin"]).__enter__()
        running.append(simulator)
        return {"addresses": simulator.addresses, "changes": simulator.changes}

    running: list[Simulator] = []
    announce(prepare)
    wait_for_parent()
    os._exit(0)  # there is nothing to save, and the parent is waiting
