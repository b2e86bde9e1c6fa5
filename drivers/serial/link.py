"""A serial line with deadlines, bounded retries and reopening. It knows no protocol."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from drivers.errors import DeviceError, DoubtfulInterval, InputError
from drivers.safety.forks import keep_from_forks
from drivers.serial.port import PortAddress

if TYPE_CHECKING:
    import serial

# SerialException is an OSError, and pyserial raises ValueError for a setting that a port refuses.
_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)

T = TypeVar("T")
TRIES = 8
_BITS_PER_BYTE = 10  # 8N1
_BOOTLOADER_S = 1.5  # a Mega's listens for about 1 s
_KEPT_BYTES = 1 << 16
_SHOWN_BYTES = 40
_BACKLOG_BYTES = 1024  # a read that gets less has emptied the system's buffer


class Setback(Exception):
    """One try at an exchange failed."""


class NoReply(Setback):
    """The deadline passed."""


class NotUnderstood(NoReply):
    """The deadline passed, though the board spoke. The message quotes it, and names the fix."""


class PortLost(Setback):
    """The port is gone. `SerialLink.persist` reopens it."""


class SerialLink:
    def __init__(
        self,
        role: str,
        driver: str,
        port: str,
        baud: int,
        timeout_s: float,
        boot_s: float,
        report_fault: Callable[[str], None],
        panel: str = "",
        *,
        only_listens: bool = False,
    ) -> None:
        self.address = PortAddress(port)
        if self.address.is_udp and not only_listens:
            raise InputError(
                "port: udp:// only listens, so it suits a line-meter with no `request`"
            )
        self.name = f"{role} ({driver}{' ' if panel else ''}{panel} at {self.address.text})"
        self.timeout_s = timeout_s
        self.boot_s = boot_s
        self.received = bytearray()
        """What has arrived and has not been taken."""
        self.after_connecting: Callable[[], None] = lambda: None
        self.connected_at = 0.0
        """By `time.monotonic`. Connecting restarts many boards."""
        self.advice = ""
        """What else to check if the board never replies."""
        self._baud = baud
        self.report_fault = report_fault
        self._port: serial.Serial | None = None
        self._panel = panel
        self._heard = b""
        self.is_open = False

    def open(self) -> None:
        self.close()
        try:
            self._connect()
        except PortLost as error:
            raise DeviceError(
                self.name, f"cannot open: {error}; {_cause(error, self.address)}"
            ) from None
        self.is_open = True

    def close(self) -> None:
        self.give_up()
        self._disconnect()

    def give_up(self) -> None:
        """End the retries of a `persist` that is under way in another thread."""
        self.is_open = False

    def unreliable(self, problem: str, command: str) -> DoubtfulInterval:
        # The record keeps a fault's problem but not its device, so the panel goes in both.
        named = f"{self._panel}: {problem}" if self._panel else problem
        return DoubtfulInterval(self.name, named, command)

    def persist(self, command: str, attempt: Callable[[], T], booting: bool = False) -> T:
        """Repeat `attempt`, which must be harmless to repeat, until it raises no Setback.

        While the board is `booting`, silence is expected and is not reported.
        """
        started = time.monotonic()
        failures: dict[type[Setback], int] = {}
        while self.is_open:
            try:
                if self._port is None:
                    self._connect()
                return attempt()
            except Setback as setback:
                kind = NoReply if isinstance(setback, NoReply) else type(setback)
                failures[kind] = count = failures.get(kind, 0) + 1
                if count >= TRIES and time.monotonic() - started >= self._patience_s(kind):
                    raise DeviceError(self.name, self._final_message(setback), command) from None
                if kind is PortLost:
                    if count == 1:
                        self.report_fault(f"{command}: the port was lost ({setback}); reopening")
                    time.sleep(min(self.timeout_s / 4, 0.05))
                elif count < TRIES and not (booting and kind is NoReply):
                    self.report_fault(f"{command}: {setback}; trying again")
        raise DeviceError(self.name, "is not open", command)

    def wire_s(self, byte_count: int) -> float:
        return byte_count * _BITS_PER_BYTE / self._baud

    def send(self, data: bytes, reply_bytes: int = 0, work_s: float = 0.0) -> float:
        """Returns the deadline for a reply of this size, which takes the board `work_s`."""
        allowed_s = self.timeout_s + self.wire_s(len(data) + reply_bytes)
        port = self._open_port()
        self._heard = b""
        try:
            if port.write_timeout is not None and port.write_timeout < allowed_s:
                port.write_timeout = allowed_s
            port.write(data)
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        return time.monotonic() + allowed_s + work_s

    def poll(self) -> None:
        """Add what has arrived to `received`, without waiting."""
        self._read(wait=False)

    def drain(self) -> None:
        """The same, for a backlog that is longer than one read."""
        deadline = time.monotonic() + self.timeout_s
        while self._read(wait=False) >= _BACKLOG_BYTES:
            if time.monotonic() > deadline:
                raise Setback("it sends faster than can be read")

    def take(self) -> bytes:
        """All that has arrived, without waiting."""
        self.poll()
        data = bytes(self.received)
        self.received.clear()
        return data

    def receive(self, deadline: float) -> None:
        """Add at least one byte to `received`. The deadline holds even while bytes keep coming."""
        while time.monotonic() < deadline:
            if self._read(wait=True):
                return
        heard = f" (heard {self._heard!r})" if self._heard else ""
        raise NoReply(f"no valid reply within {self.timeout_s:g} s{heard}")

    def read_line(self, deadline: float, ending: bytes = b"\n") -> bytes:
        """One whole line, less its ending and the white space around it."""
        while (end := self.received.find(ending)) < 0:
            self.receive(deadline)
        line = bytes(self.received[:end])
        del self.received[: end + len(ending)]
        return line.strip()

    def listen(self, duration_s: float, until: bytes | None = None) -> bytes:
        """Take all that arrives for this long, or up to the first sight of `until`."""
        deadline = time.monotonic() + duration_s
        with contextlib.suppress(NoReply):
            while not (until and until in self.received):
                self.receive(deadline)
        return self.take()

    def let_bootloader_end(self, banner: bytes | None = None) -> None:
        """Send nothing for a while after connecting, or until the firmware prints `banner`.

        One early byte keeps an Arduino Mega in its bootloader for as long as requests keep coming
        (`recchar_timeout` in stk500boot.c).
        """
        self.listen(min(self.boot_s, _BOOTLOADER_S), until=banner)

    def _read(self, wait: bool) -> int:
        port = self._open_port()
        try:
            data = port.read(1) if wait else b""
            if waiting := port.in_waiting:
                data += port.read(waiting)
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        self.received += data
        del self.received[:-_KEPT_BYTES]
        self._heard = (self._heard + data)[-_SHOWN_BYTES:]
        return len(data)

    def _connect(self) -> None:
        # Reads block in short slices: changing pyserial's timeout reconfigures the port.
        slice_s = min(max(self.timeout_s / 10, 0.001), 0.02)
        try:
            self._port = self.address.open(self._baud, self.timeout_s, slice_s)
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        keep_from_forks(getattr(self._port, "_socket", self._port))  # pyserial's, over a network
        self.connected_at = time.monotonic()
        self.after_connecting()

    def _disconnect(self) -> None:
        port, self._port = self._port, None
        self.received.clear()
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def _open_port(self) -> serial.Serial:
        if self._port is None:
            raise PortLost("not open")
        return self._port

    def _lost(self, error: Exception) -> PortLost:
        # At once: Linux gives a returning board another name while the old one is held open.
        self._disconnect()
        return PortLost(str(error))

    def _patience_s(self, kind: type[Setback]) -> float:
        """However short the timeout, a board gets the time to restart or to come back."""
        if kind is PortLost:
            return self.boot_s + TRIES * self.timeout_s
        return self.boot_s if kind is NoReply else 0.0

    def _final_message(self, setback: Setback) -> str:
        if isinstance(setback, PortLost):
            return f"the port was lost and did not come back ({setback}); check the cable"
        if isinstance(setback, NotUnderstood):
            return str(setback)
        if isinstance(setback, NoReply) and self.address.is_udp:
            return f"{setback}; check that the meter sends to this address and port{self.advice}"
        if isinstance(setback, NoReply):
            return (
                f"{setback}, try after try; check that this is the right port, and that the board "
                f"has power and the right firmware and runs at {self._baud} baud{self.advice}"
            )
        return f"{setback}, {TRIES} times over; check the cable and the board's supply"


def _cause(error: PortLost, address: PortAddress) -> str:
    if address.is_udp:
        return "name an address of this computer, and a port that no other program listens on"
    text = str(error).lower()
    if "permission denied" in text:
        return "on Linux, join the group that owns the port (dialout or uucp) and log in again"
    if any(words in text for words in ("exclusively lock", "busy", "access is denied")):
        return "another program has the port; close it (a serial monitor?)"
    return "check the cable and `port`; `python -m serial.tools.list_ports -v` lists the ports"
