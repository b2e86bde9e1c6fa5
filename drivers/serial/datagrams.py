"""A UDP port that is read like a serial port, with a line end after each datagram."""

from __future__ import annotations

import ipaddress
import select
import socket
from urllib.parse import urlsplit

from drivers.errors import DeviceError, InputError

_LONGEST_DATAGRAM_BYTES = 65_535
_BLOCK_BYTES = 4096


def sender_in(url: str) -> str | None:
    """The one host to listen to, if the URL ends in `?from=ADDRESS`."""
    if not (query := urlsplit(url).query):
        return None
    try:
        return str(ipaddress.ip_address(query.removeprefix("from=")))
    except ValueError:
        raise InputError(
            f"port: '?{query}' is not understood; name the meter's IP address like ?from=192.0.2.7"
        ) from None


class DatagramPort:
    """Listens at `udp://HOST:PORT`, to one sender: two meters' readings would be averaged."""

    def __init__(self, url: str, timeout_s: float) -> None:
        parts = urlsplit(url)
        family = socket.AF_INET6 if ":" in str(parts.hostname) else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind((parts.hostname, parts.port))
        except OSError:
            self._socket.close()
            raise
        self._url = url
        self._timeout_s = timeout_s
        self._wanted = self._sender = sender_in(url)
        self._buffer = bytearray()

    @property
    def in_waiting(self) -> int:
        while len(self._buffer) < _BLOCK_BYTES and self._receive(0.0):
            pass
        return len(self._buffer)

    def read(self, count: int) -> bytes:
        if not self._buffer:
            self._receive(self._timeout_s)
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def close(self) -> None:
        self._socket.close()

    def _receive(self, timeout_s: float) -> bool:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return False
        data, (sender, *_) = self._socket.recvfrom(_LONGEST_DATAGRAM_BYTES)
        self._sender = self._sender or sender
        if sender == self._sender:
            self._buffer += data.removesuffix(b"\0") + b"\n"  # C senders may include the NUL
        elif not self._wanted:
            raise DeviceError(
                f"the meter at {self._url}",
                f"datagrams come from both {self._sender} and {sender}; name one of them, like "
                f'port = "{self._url}?from={self._sender}"',
            )
        return True
