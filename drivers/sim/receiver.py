"""The simulator's receiver. It asks for readings only where they are the bench's feedback."""

from __future__ import annotations

from drivers.bench.schema import Timeout
from drivers.errors import DeviceError, DoubtfulInterval
from drivers.interfaces import Receiver, Transmitter
from drivers.sim.device import USUAL_TIMEOUT_S, SimDevice
from drivers.sim.transmitter import SimTransmitter


class SimReceiver(SimDevice, Receiver):
    role = "receiver"
    feedback = "power"

    def __init__(
        self,
        *,
        interval_s: float,
        wants_readings: bool = False,
        address: str | None = None,
        peak_hold: bool = True,
        invert: bool = False,
        timeout_s: Timeout = USUAL_TIMEOUT_S,
    ) -> None:
        super().__init__(address, timeout_s)
        self.peak_hold = peak_hold
        self._invert = invert
        self._interval_s = interval_s
        self._wants_readings = wants_readings
        self._transmitter: SimTransmitter | None = None

    def open(self) -> None:
        super().open()
        if self._wants_readings and self.greeting.get("readings") is not True:
            self.close()
            problem = "this simulator gives no readings; use bits, or serve it with a newer bitbeam"
            raise DeviceError(f"{self.role} (sim at {self._address})", problem, "hello")

    def listen_to(self, transmitter: Transmitter) -> None:
        self._transmitter = transmitter if isinstance(transmitter, SimTransmitter) else None

    def compare(self, hold_peak: bool = False) -> bool:
        self.reading = None
        fields = {"hold_peak": bool(hold_peak), "tell_output": True}
        if self._wants_readings:
            fields["tell_reading"] = True
        reply = self.request("compare", wait_s=self._interval_s, **fields)
        if self._transmitter is not None:
            self._transmitter.seen_on = reply.get("output_on") is True
        rose = reply.get("rose")
        if not isinstance(rose, bool):
            raise DoubtfulInterval(self.role, f"answered {rose!r}, not a bit", "compare")
        if self._wants_readings:
            if type(reading := reply.get("reading_w")) not in (int, float):
                raise DoubtfulInterval(self.role, f"answered {reading!r}, not a reading", "compare")
            self.reading, self.clipped = reading, reply.get("clipped") is True
        return rose != self._invert

    def reset(self) -> None:
        self.request("reset")
