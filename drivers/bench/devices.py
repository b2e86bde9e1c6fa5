"""Makes a bench's drivers, and says what they can do together. Nothing is opened here."""

from __future__ import annotations

from typing import cast

from drivers.bench.config import BenchConfig
from drivers.bench.no_surface import NoSurface
from drivers.bench.schema import ROLES
from drivers.bench.truth import Truth
from drivers.errors import InputError
from drivers.interfaces import Capabilities, Device, Receiver, Surface, Transmitter
from drivers.notes import collecting_notes
from drivers.readings import feedback_of


class BenchDevices:
    def __init__(self, config: BenchConfig) -> None:
        self.config = config
        """The bench as its user described it."""
        self.settle_s = config.settle_s
        self.geometry = config.geometry
        """Where the antennas stand. A simulated room adds where it has put the transmitter."""
        self.twin = False
        """Whether stand-ins play the equipment."""
        self.truth: Truth | None = None
        with collecting_notes() as notes:
            self.transmitter = cast(Transmitter, self._build("transmitter"))
            self.surface = (
                cast(Surface, self._build("surface")) if config.has_surface else NoSurface()
            )
            self.receiver = cast(Receiver, self._build("receiver"))
            with config.reader.at("receiver"):
                self.receiver.listen_to(self._transmitter_driver())
        self.notes = [*config.notes, *notes]
        """Warnings from reading and opening the bench, which bear on all work done on it."""
        self._refuse_one_port_for_two()
        if config.wants_readings and feedback_of(self.receiver) == "bits":
            self._refuse_readings()

    @property
    def capabilities(self) -> Capabilities:
        """All that a method may know about this bench."""
        limits = [limit for limit in (self.transmitter.max_beams, self.receiver.max_beams) if limit]
        return Capabilities(
            antennas=self.config.antennas,
            groups=self.config.grouping.groups,
            power_w=self.config.power_w,
            states=self.config.states,
            off_state=self.config.off_state,
            max_beams=min(limits, default=None),
            peak_hold=self.receiver.peak_hold,
            static_path=self.config.static_path,
            layout=self.config.grouping.layout or None,
            power_control=self.transmitter.power_control and self.config.power_control,
            feedback=feedback_of(self.receiver) if self.config.wants_readings else "bits",
        )

    @property
    def devices(self) -> dict[str, Device]:
        """The drivers that every interval needs, by role."""
        return {role: getattr(self, role) for role in self.config.devices}

    @property
    def is_simulated(self) -> bool:
        """Whether stand-ins or the simulator play any of its devices."""
        return self.twin or any(device.driver == "sim" for device in self.config.devices.values())

    def _build(self, role: str) -> Device:
        self.config.refuse_placeholders(*ROLES)
        return self.config.build(role)

    def _transmitter_driver(self) -> Transmitter:
        return self.transmitter

    def _refuse_one_port_for_two(self) -> None:
        own_ports = self.surface.owns_port and self.receiver.owns_port
        if own_ports and set(self.surface.addresses) & set(self.receiver.addresses):
            with self.config.reader.at("receiver", "port"):
                raise InputError("is the surface's port too; give each board a port of its own")

    def _refuse_readings(self) -> None:
        with self.config.reader.at("feedback"):
            raise InputError(
                f"the receiver ({self.config.devices['receiver'].driver}) gives a bit and no "
                "reading, so readings cannot be the feedback; use bits, or a meter"
            )
