"""A bench with a simulator behind some or all of its devices."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig, Changes, load_bench
from drivers.bench.geometry import disagreements, geometry_of_room
from drivers.bench.schema import FaultKind
from drivers.errors import InputError
from drivers.interfaces import ComplexArray, Device, Surface, Transmitter
from drivers.notes import collecting_notes, note
from drivers.safety.child import Child
from drivers.sim.link import check_address
from drivers.sim.surface import SimSurface
from drivers.sim.transmitter import SimTransmitter
from sim_devices.control import Control
from sim_devices.mirrors import MirroredSurface, MirroredTransmitter
from sim_devices.physics.channel import Channel
from sim_devices.physics.channel_files import read_channel
from sim_devices.physics.room import Room
from sim_devices.standins.base import STANDINS

log = logging.getLogger("bitbeam")


class SimulatedBench(Bench):
    """A bench from `simulate`, which also offers the truth, and lets a test disturb it."""

    def __init__(self, config: BenchConfig, served: dict[str, Any], twin: bool) -> None:
        """`served` holds the `addresses` and `changes` of a simulator of this bench's own."""
        self._addresses = served["addresses"]
        self._wired = config.changed(served["changes"])
        self._all_simulated = twin
        super().__init__(config)
        self.twin = twin
        self._control = Control(self._addresses["control"], config.grouping)
        if not self._is_real("receiver"):
            self.truth = self._turning.arc = self._control
        self._turning.config = self._wired
        declared = getattr(config.devices["receiver"].driver_class, "feedback", None)
        if config.wants_readings and declared == "bits":  # though a `sim` one takes its place
            self._refuse_readings()
        self._note_wrong_geometry()
        if config.devices["receiver"].driver == "sim":  # a twin refuses as its equipment would
            self._locate_transmitter()
        if not config.simulation.realtime and not any(map(self._is_real, config.devices)):
            self.settle_s = 0.0

    @property
    def channel(self) -> ComplexArray:
        """The true grouped channel, shape (groups, antennas)."""
        return self._control.channel()[0]

    @property
    def direct(self) -> ComplexArray:
        """The true static path, shape (antennas,)."""
        return self._control.channel()[1]

    @property
    def rf_on(self) -> bool:
        """Whether anything is on air."""
        return bool(self._control.state()["rf_on"])

    def harvested_w(
        self, beams: ArrayLike | None = None, reflection: ArrayLike | None = None
    ) -> float:
        """The true power that a setting would harvest; with no setting, what is harvested now.

        Args:
            beams: Shape (antennas, n_beams), in sqrt(W).
            reflection: Shape (groups,).

        Returns:
            DC watts.

        Raises:
            ValueError: If only one of the two is given, or they do not fit the bench.
        """
        if beams is None and reflection is None:
            return float(self._control.state()["harvested_w"])
        if beams is None or reflection is None:
            raise ValueError("give both beams and reflection, or neither")
        self.capabilities.check(beams, reflection)
        return self._control.evaluate(np.asarray(beams), np.asarray(reflection))

    def move(self) -> None:
        """Move the receiver suddenly."""
        self._control.move()

    def inject(self, device: str, kind: FaultKind, count: int = 1) -> None:
        """Make a device's next exchanges go wrong.

        Args:
            device: "transmitter", "surface" or "receiver".
            kind: One of the bench file's `fault_kinds` that this device can suffer.
            count: How many exchanges.
        """
        self._control.inject(device, kind, count)

    def _locate_transmitter(self) -> None:
        """One that the seed has placed is found as a lab would find it, with a tape measure."""
        geometry, config = self.geometry, self.config
        if geometry and not geometry.transmitter_m and config.simulation.is_room:
            room = Channel(config).propagation
            assert isinstance(room, Room)
            x, y, z = (room.transmitter_m - room.centre_m).tolist()
            self.geometry = dataclasses.replace(geometry, transmitter_m=(x, y, z))

    def _note_wrong_geometry(self) -> None:
        config = self.config
        room = geometry_of_room(config.simulation, config.frequency_hz)
        with collecting_notes() as notes:
            for key in disagreements(config.geometry, room) if config.geometry and room else ():
                note(
                    f"geometry.{key} differs from the simulated room, which is as [simulation] "
                    "says; remove it there, unless the geometry is meant to be wrong"
                )
        self.notes += notes

    def _is_real(self, role: str) -> bool:
        return not self._all_simulated and self.config.devices[role].driver != "sim"

    def _transmitter_driver(self) -> Transmitter:
        mirrored = self.transmitter
        return mirrored.real if isinstance(mirrored, MirroredTransmitter) else mirrored

    def _needs_guard(self) -> bool:
        # A simulated one ends with this process.
        return self._is_real("transmitter") and super()._needs_guard()

    def _build(self, role: str) -> Device:
        config, address = self._wired, self._addresses[role]
        config.refuse_placeholders(*config.devices)
        device = config.build(role)
        if self._is_real(role) and isinstance(device, Transmitter):
            image = SimTransmitter(
                antennas=config.antennas, power_w=config.power_w, address=address
            )
            return MirroredTransmitter(device, image)
        if self._is_real(role) and isinstance(device, Surface):
            layout = {"grouping": config.grouping, "states": config.states}
            surface = SimSurface(**layout, off_state=config.off_state, address=address)  # type: ignore[arg-type]
            return MirroredSurface(device, surface)
        return device


class _RemoteSimulation(Bench):
    """A bench whose simulator was started apart, with `bitbeam sim`."""

    def _open_all(self) -> dict[str, Exception]:
        failures = super()._open_all()
        greeting = getattr(self.transmitter, "greeting", {})
        if address := self.config.simulation.control or greeting.get("control"):
            if not self.config.simulation.realtime:
                self.settle_s = 0.0
            self.truth = control = Control(check_address(address), self.config.grouping)
            self._turning.arc = control
            self._held.callback(control.close)
            self._held.callback(setattr, self._turning, "arc", None)
        return failures


@contextmanager
def prepared_bench(config: BenchConfig, twin: bool) -> Iterator[Bench]:
    """A bench that is not yet open, with a simulator running if it needs one."""
    simulated = {role: d for role, d in config.devices.items() if d.driver == "sim"}
    unaddressed = [role for role, device in simulated.items() if not device.arguments["address"]]
    if twin or (unaddressed and len(unaddressed) == len(simulated)):
        with _own_simulator(config, twin) as bench:
            yield bench
    elif unaddressed:
        with config.reader.at(unaddressed[0], "address"):
            raise InputError("missing; give every sim device an address, or none of them")
    elif config.simulation.control or len(simulated) == len(config.devices):
        yield _RemoteSimulation(config)
    else:
        yield Bench(config)


@contextmanager
def _own_simulator(config: BenchConfig, twin: bool) -> Iterator[SimulatedBench]:
    for role, device in config.devices.items():
        if twin and device.driver not in (*STANDINS[role], "sim"):
            log.warning("%s has no stand-in: a sim %s takes its place.", device.driver, role)
    if config.simulation.channel_file or (config.simulation.direct_file and not config.has_surface):
        read_channel(config)  # here too, so that notes on the file reach this process's log
    with ExitStack() as stack:
        server = Child(
            "simulator", "sim_devices.server", {"config": config.to_json(), "twin": twin}
        )
        stack.callback(server.finish, dismiss=True, wait_s=10)
        bench = SimulatedBench(config, server.announcement, twin)
        stack.callback(bench._control.close)
        yield bench


@contextmanager
def simulate(
    setup: str | os.PathLike[str] = "paper", changes: Changes | None = None
) -> Iterator[SimulatedBench]:
    """Open a bench with no equipment: its real drivers meet stand-ins.

    Args:
        setup: A bench file, or a shipped setup's name.
        changes: Keys of the file to replace, such as `{"simulation.seed": 7}`.

    Yields:
        The open bench.

    Raises:
        InputError: If the file is wrong, or a driver's library is missing.
    """
    with _own_simulator(load_bench(setup, changes), twin=True) as bench, bench:
        yield bench
