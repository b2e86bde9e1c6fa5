"""A real device on an otherwise simulated bench: each setting goes to it and to the simulator."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Generic, TypeVar

from drivers.interfaces import ComplexArray, Device, Surface, Transmitter

D = TypeVar("D", bound=Device)


class _Mirror(Device, Generic[D]):
    def __init__(self, real: D, image: D) -> None:
        self.real = real
        self.image = image
        self.owns_port = real.owns_port
        self._opened = ExitStack()

    @property
    def addresses(self) -> tuple[str, ...]:
        return self.real.addresses

    def open(self) -> None:
        self.real.on_fault = self.report_fault
        with ExitStack() as stack:
            stack.enter_context(self.image)
            stack.enter_context(self.real)
            self._opened = stack.pop_all()
        self.identity = self.real.identity

    def close(self) -> None:
        self._opened.close()

    def verify(self) -> None:
        self.real.verify()


class MirroredSurface(_Mirror[Surface], Surface):
    def write(self, reflection: ComplexArray) -> None:
        self.real.write(reflection)
        self.image.write(reflection)


class MirroredTransmitter(_Mirror[Transmitter], Transmitter):
    def __init__(self, real: Transmitter, image: Transmitter) -> None:
        super().__init__(real, image)
        self._copy_limits()

    def open(self) -> None:
        super().open()
        self._copy_limits()

    def _copy_limits(self) -> None:
        self.max_beams = self.real.max_beams
        self.keeps_phase = self.real.keeps_phase
        self.power_control = self.real.power_control
        self.level_range_db = self.real.level_range_db
        self.knows_levels = self.real.knows_levels
        self.reports_stops = self.real.reports_stops
        self.switchable = self.real.switchable

    def transmit(self, beams: ComplexArray) -> None:
        self.real.transmit(beams)
        self.image.transmit(beams)

    def verify(self) -> None:
        super().verify()
        self.image.verify()

    def off(self) -> None:
        self.real.off()
        self.image.off()
