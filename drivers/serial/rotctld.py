"""Any rotator that Hamlib drives, through its daemon.

From the manual page rotctld(1) of Hamlib 4.5, "Default Protocol": a command that sets is answered
by `RPRT 0`, one that gets by a line for each value, and a failure by `RPRT` and a negative code.
`P` is answered at once, long before the rotator arrives.
"""

from __future__ import annotations

import math
import re

from drivers.bench.schema import Timeout, is_placeholder
from drivers.errors import DeviceError, InputError
from drivers.positioner import Positioner
from drivers.serial.device import USUAL_BAUD
from drivers.serial.link import SerialLink, Setback

_USUAL_PORT = 4533
_ADDRESS = re.compile(r"(?:(?:tcp|socket)://)?([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?", re.ASCII)
_REPORT = re.compile(rb"RPRT (-?\d+)")
_INVALID_PARAMETER = -1
_TRIES = 3


class Rotctld(Positioner):
    def __init__(self, *, address: str, timeout_s: Timeout = 2.0) -> None:
        port = address
        if not is_placeholder(address):
            parts = _ADDRESS.fullmatch(address.strip())
            if parts is None or not 0 < int(parts[2] or _USUAL_PORT) < 65536:
                raise InputError(f'address: {address!r} will not do; write it like "HOST:4533"')
            port = f"socket://{parts[1]}:{parts[2] or _USUAL_PORT}"
        self._link = SerialLink(
            "positioner", "rotctld", port, USUAL_BAUD, timeout_s, 0.0, self.report_fault
        )
        self._link.name = f"positioner (rotctld at {address})"
        self._elevation_deg = 0.0

    @property
    def addresses(self) -> tuple[str, ...]:
        return (self._link.address.lock_name,)

    def open(self) -> None:
        self._elevation_deg = self._exchange("p", values=2)[1]  # `P` sets it too, so it is kept
        self.identity = "a rotator behind Hamlib's rotctld"

    def close(self) -> None:
        self._link.close()

    def turn(self, angle_deg: float) -> None:
        self._exchange(f"P {angle_deg:.2f} {self._elevation_deg:.2f}")

    def position_deg(self) -> float:
        return self._exchange("p", values=2)[0]

    def stop(self) -> None:
        self._exchange("S")

    def _exchange(self, command: str, values: int = 0) -> list[float]:
        """Every command is harmless to repeat."""
        for tries_left in reversed(range(_TRIES)):
            try:
                return self._try(command, values)
            except BaseException as error:
                # Replies carry no number, so only a new connection is rid of a late one.
                self._link.close()
                if not isinstance(error, Setback):
                    raise
                if not tries_left:
                    problem = f"{error}; check that rotctld is running at this address"
                    raise DeviceError(self._link.name, problem, command) from None
                self.report_fault(f"{command}: {error}; trying again")
                if command != "S":  # which follows a stop, and must not be ended by it
                    self.wait(self._link.timeout_s / 4)
        raise AssertionError

    def _try(self, command: str, values: int) -> list[float]:
        link = self._link
        if not link.is_open:
            try:
                link.open()
            except DeviceError as error:
                raise Setback(error.problem.partition("; ")[0]) from None
        link.take()
        deadline = link.send(f"{command}\n".encode())
        line = link.read_line(deadline)
        if (report := _REPORT.fullmatch(line)) and int(report[1]):
            raise self._refusal(int(report[1]), command)
        if not values and report:
            return []
        if not values or report:
            raise Setback(f"unexpected reply {line[:40]!r}")
        return [_number(line), *(_number(link.read_line(deadline)) for _ in range(values - 1))]

    def _refusal(self, code: int, command: str) -> Exception:
        if code != _INVALID_PARAMETER:  # such as a timeout on the rotator's own line
            return Setback(f"Hamlib reports error {code} from the rotator")
        problem = (
            "refused the angle, which is outside the rotator's range; set positioner.limits, "
            "and positioner.zero if its scale has no negative angles"
        )
        return DeviceError(self._link.name, problem, command)


def _number(line: bytes) -> float:
    if not re.fullmatch(rb"[+-]?\d+(\.\d+)?", line) or not math.isfinite(float(line)):
        raise Setback(f"unexpected reply {line[:40]!r}")
    return float(line)
