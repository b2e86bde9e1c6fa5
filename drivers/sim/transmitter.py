"""The simulator's transmitter."""

from __future__ import annotations

from collections.abc import Mapping

from drivers.bench.schema import Count, Timeout
from drivers.errors import OutputSwitchedOff
from drivers.interfaces import ComplexArray, Transmitter, checked_beams
from drivers.json_arrays import pairs
from drivers.sim.device import USUAL_TIMEOUT_S, SimDevice
from drivers.sim.link import Message

_PAPER_ANTENNAS = 4


class SimTransmitter(SimDevice, Transmitter):
    role = "transmitter"
    reports_stops = True
    knows_levels = True

    @classmethod
    def usual_antennas(cls, table: Mapping[str, object]) -> int:
        return _PAPER_ANTENNAS

    def __init__(
        self,
        *,
        antennas: int,
        power_w: float,
        address: str | None = None,
        max_beams: Count | None = None,
        timeout_s: Timeout = USUAL_TIMEOUT_S,
    ) -> None:
        super().__init__(address, timeout_s, antennas=antennas)
        self.max_beams = max_beams
        self.seen_on = False
        """Set by a `sim` receiver whose interval ended with the output on: it spares a request."""
        self._limits = (antennas, power_w, min(antennas, max_beams or antennas))
        self._left_on = False

    def open(self) -> None:
        self._left_on = False
        super().open()

    def transmit(self, beams: ComplexArray) -> None:
        weights = pairs(checked_beams(beams, *self._limits))
        self.seen_on = False
        self._require_on(self.request("transmit", beams=weights, if_on=self._left_on))
        self._left_on = True

    def verify(self) -> None:
        seen_on, self.seen_on = self.seen_on, False
        if self._left_on and not seen_on:
            self._require_on(self.request("hello"))

    def off(self) -> None:
        self._left_on = False
        self.request("off")

    def _require_on(self, reply: Message) -> None:
        if reply.get("output_on") is False:  # an older simulator does not say
            raise OutputSwitchedOff(
                f"{self.role} (sim at {self._address})",
                "its output went off, and this bitbeam did not switch it off",
            )
