"""A vector network analyser as the transmitter, and as the receiver of its own signal.

Both roles use the transmitter's link. vna_models.py has each make's commands and their sources.
"""

from __future__ import annotations

import re

from drivers.bench.schema import Timeout, is_placeholder
from drivers.errors import DeviceError, InputError
from drivers.interfaces import Transmitter
from drivers.reading_receiver import ReadingReceiver
from drivers.scpi.link import ScpiSession
from drivers.scpi.transmitter import ScpiTransmitter
from drivers.scpi.visa import VisaBaud, check_baud, lock_name
from drivers.scpi.vna_channel import VnaChannel
from drivers.scpi.vna_models import VnaModel

_ONLY_ITS_OWN = (
    'a VNA measures against its own source; set driver = "scpi-vna" in [transmitter] too'
)


class VnaTransmitter(ScpiTransmitter):
    def __init__(
        self,
        *,
        resource: str,
        frequency_hz: float,
        interval_s: float,
        antennas: int,
        power_w: float,
        model: VnaModel | None = None,
        parameter: str = "S21",
        timeout_s: Timeout = 2.0,
        baud: VisaBaud | None = None,
        recover_from_reset: bool = False,
    ) -> None:
        if antennas != 1:
            raise InputError(f"antennas = {antennas}, but a VNA drives one port at a time; use 1")
        if not re.fullmatch(r"S([1-4])(?!\1)[1-4]", parameter.upper()):
            raise InputError(
                f"parameter {parameter[:20]!r} is not a path between two ports; "
                'write "S21" to send from port 1 and receive at port 2'
            )
        check_baud(baud, [resource])
        self.channel = VnaChannel(
            ScpiSession("transmitter scpi-vna", resource, timeout_s, self.report_fault, baud),
            model=model,
            parameter=parameter.upper(),
            frequency_hz=frequency_hz,
            interval_s=interval_s,
            power_w=power_w,
            recover_from_reset=recover_from_reset,
        )
        super().__init__([self.channel], (lock_name(resource),), power_w)

    def verify(self) -> None:
        super().verify()
        if self._is_transmitting:
            with self.checking_for_stops():
                self.channel.keep_radiating()


class VnaReceiver(ReadingReceiver):
    feedback = "power"
    max_beams = 1

    def __init__(self, *, resource: str | None = None, timeout_s: Timeout = 1.0) -> None:
        """`resource` may repeat the transmitter's. `timeout_s` is added to the wait for a sweep."""
        self._address = (
            None if resource is None or is_placeholder(resource) else lock_name(resource)
        )
        self._timeout_s = timeout_s
        self._vna: VnaTransmitter | None = None
        self._is_open = False

    def listen_to(self, transmitter: Transmitter) -> None:
        if not isinstance(transmitter, VnaTransmitter):
            raise InputError(_ONLY_ITS_OWN)
        if self._address not in (None, *transmitter.addresses):
            raise InputError("resource is not the transmitter's, but one VNA is both; remove it")
        self._vna = transmitter

    def open(self) -> None:
        if self._vna is None:
            raise InputError(_ONLY_ITS_OWN)
        if not self._vna.is_open:
            raise DeviceError("receiver scpi-vna", "needs the transmitter, which is not open")
        calibrated = self._vna.channel.is_calibrated
        # Without a calibration, S21 is off by the analyser's own losses: right in ratio only.
        self.reading_unit = "W" if calibrated else "relative"
        self.identity = f"{self._vna.identity} ({'' if calibrated else 'not '}calibrated)"
        self.longest_wait_s = self._vna.channel.longest_sweep_s + self._timeout_s
        self._is_open = True
        self.reset()

    def close(self) -> None:
        self._is_open = False

    def read(self) -> float:
        if self._vna is None or not (self._is_open and self._vna.is_open):
            raise DeviceError("receiver scpi-vna", "is not open; use it in a `with` block")
        with self._vna.checking_for_stops():
            return self._vna.channel.received_w(self._timeout_s)
