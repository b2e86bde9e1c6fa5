"""From the `port` in a bench file to an open pyserial port."""

from __future__ import annotations

import contextlib
import os
import re
import socket
import sys
from typing import cast
from urllib.parse import urlsplit

import serial
from serial.urlhandler import protocol_socket

from drivers.bench.schema import is_placeholder
from drivers.errors import InputError
from drivers.serial.datagrams import DatagramPort, sender_in

_USB_ID = re.compile(r"(?:usb:)?([0-9a-f]{4}):([0-9a-f]{4})(?::(.+))?", re.IGNORECASE)
# An ESP32-S3 gives its MAC address, with colons.
_USB_SERIAL = re.compile(r"usb:([^:]+|[0-9a-f]{2}(?::[0-9a-f]{2}){2,})", re.IGNORECASE)
_NETWORK_SCHEMES = ("socket", "rfc2217", "udp")
_LOCAL_SCHEMES = ("alt", "cp2110", "loop", "spy")
_FORMS = '"/dev/ttyUSB0", "COM3", "usb:0403:6015", "usb:SERIAL-NUMBER" or "socket://HOST:PORT"'
_BLOCK_BYTES = 4096


class PortAddress:
    """A device name, a pyserial URL, or a USB id or serial number."""

    def __init__(self, port: str) -> None:
        self.text = text = port.strip()
        self._usb_id: tuple[int, int] | None = None
        self._serial_number: str | None = None
        self._scheme = ""
        if is_placeholder(text):
            return
        if usb := _USB_ID.fullmatch(text):
            self._usb_id, self._serial_number = (int(usb[1], 16), int(usb[2], 16)), usb[3]
        elif usb := _USB_SERIAL.fullmatch(text):
            self._serial_number = usb[1]
        elif "://" in text:
            self._scheme = _checked_scheme(text)
            if self.is_udp:
                sender_in(text)
        elif not text or text.lower().startswith("usb:") or not text.isprintable():
            raise InputError(f"port: {port!r} names no port; write it like {_FORMS}")

    @property
    def is_udp(self) -> bool:
        return self._scheme == "udp"

    @property
    def lock_name(self) -> str:
        """The same for every spelling of one port."""
        if self._scheme in _NETWORK_SCHEMES:
            parts = urlsplit(self.text)
            host = "127.0.0.1" if parts.hostname == "localhost" else parts.hostname
            return f"{'udp' if self.is_udp else 'tcp'}://{host}:{parts.port}"
        if self._scheme:
            return self.text
        try:
            name = self._device()
        except OSError:  # unplugged, which opening reports
            return self.text.lower()
        if sys.platform == "win32":
            return name.upper().removeprefix("\\\\.\\")
        return os.path.realpath(name).replace("/dev/tty.", "/dev/cu.")  # macOS has both

    def open(self, baud: int, timeout_s: float, read_timeout_s: float) -> serial.Serial:
        """Raises whatever pyserial does."""
        if self.is_udp:
            return cast("serial.Serial", DatagramPort(self.text, read_timeout_s))
        if self._scheme == "socket":
            over_tcp = _SocketPort(self.text, timeout=read_timeout_s, write_timeout=timeout_s)
            return cast("serial.Serial", over_tcp)
        port = serial.serial_for_url(
            self._device(),
            baudrate=baud,
            timeout=read_timeout_s,
            # That handler refuses a write timeout, and has one of its own.
            write_timeout=None if self._scheme == "rfc2217" else timeout_s,
            exclusive=True,
        )
        # Spares 16 ms a round trip on FTDI adapters. Only Linux has it, and only on real ports.
        with contextlib.suppress(AttributeError, NotImplementedError, OSError, ValueError):
            getattr(port, "set_low_latency_mode")(True)  # noqa: B009
        return port

    def _device(self) -> str:
        """Looked up afresh each time, since a board can come back under another name."""
        if self._usb_id is None and self._serial_number is None:
            return self.text
        from serial.tools import list_ports

        ports = [port for port in list_ports.comports() if port.vid is not None]
        wanted = (self._serial_number or "").lower()
        found = [
            port
            for port in ports
            if self._usb_id in (None, (port.vid, port.pid))
            and wanted in ("", (port.serial_number or "").lower())
        ]
        if len(found) != 1:
            names = [
                f"usb:{port.vid:04x}:{port.pid:04x}:{port.serial_number or ''}".rstrip(":")
                + f" ({port.device})"
                for port in found or ports
            ]
            problem = "several USB ports match; name one of" if found else "not plugged in; found"
            raise OSError(f"{problem}: {', '.join(names) or 'no USB serial port'}")
        # From now on only this board will do, not another of its kind.
        self._serial_number = found[0].serial_number
        return found[0].device


def _checked_scheme(url: str) -> str:
    scheme = url.partition("://")[0].lower()
    if scheme in _LOCAL_SCHEMES:
        return scheme
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if scheme in _NETWORK_SCHEMES and parts.hostname and parts.port:
            return scheme
    raise InputError(f"port: {url!r} does not name one port; write it like {_FORMS}")


class _SocketPort(protocol_socket.Serial):
    """pyserial's socket://, less Nagle's delay, the sleep on closing, and bytewise reading."""

    _socket: socket.socket

    def open(self) -> None:
        self.logger = None
        parts = urlsplit(self.portstr or "")
        address = (parts.hostname, parts.port or 0)
        self._socket = socket.create_connection(address, max(self.write_timeout or 0, 1.0))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        self.is_open = True

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()

    @property
    def in_waiting(self) -> int:
        try:
            waiting = self._socket.recv(_BLOCK_BYTES, socket.MSG_PEEK)
        except BlockingIOError:
            return 0
        if not waiting:
            raise serial.SerialException("closed by the other end")
        return len(waiting)
