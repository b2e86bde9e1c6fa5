"""A board that compares each interval's energy with a reference: ours, or a lab's own."""

from __future__ import annotations

from drivers.bench.schema import Timeout
from drivers.interfaces import Receiver
from drivers.serial.comparator_protocols import ComparatorLines, LineProtocol, ReferenceProtocol
from drivers.serial.device import (
    USUAL_BAUD,
    USUAL_BOOT_S,
    USUAL_TIMEOUT_S,
    Baud,
    BootTime,
    SerialDevice,
)


class SerialComparator(SerialDevice, Receiver):
    role = "receiver"
    driver = "serial-comparator"
    feedback = "bits"

    def __init__(
        self,
        *,
        interval_s: float,
        port: str,
        invert: bool = False,
        lines: ComparatorLines | None = None,
        baud: Baud = USUAL_BAUD,
        timeout_s: Timeout = USUAL_TIMEOUT_S,
        boot_s: BootTime = USUAL_BOOT_S,
    ) -> None:
        super().__init__(port, baud, timeout_s, boot_s)
        self._protocol: ReferenceProtocol | LineProtocol = (
            ReferenceProtocol(self._link, interval_s, invert)
            if lines is None
            else LineProtocol(self._link, interval_s, invert, lines)
        )
        self.longest_wait_s = timeout_s + interval_s
        self.peak_hold = self._protocol.peak_hold

    def compare(self, hold_peak: bool = False) -> bool:
        return self._protocol.compare(hold_peak)

    def reset(self) -> None:
        self._protocol.reset()

    def _greet(self) -> str:
        identity = self._protocol.greet()
        self.reset()
        return identity
