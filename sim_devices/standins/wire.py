"""A byte stream on loopback, and the ways in which its replies go wrong."""

from __future__ import annotations

import contextlib
import socket
import threading
import time
from collections.abc import Callable

from drivers.bench.schema import FaultKind
from drivers.limits import MAX_MESSAGE_BYTES
from sim_devices.faults import Faults

WIRE_FAULTS: tuple[FaultKind, ...] = (
    "lost",
    "late",
    "doubled",
    "split",
    "corrupted",
    "chatter",
    "endless-chatter",
    "closed",
    "vanish",
)
_CHATTER = b"debug: vcc=4.98 t=31.2\n"


class Wire:
    """One connection. Reading or sending raises ConnectionError once it has ended."""

    def __init__(self, connection: socket.socket, server: WireServer) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = connection
        self._server = server
        self._buffer = bytearray()

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes."""
        if count > MAX_MESSAGE_BYTES:
            raise ConnectionError("message too long")
        while len(self._buffer) < count:
            self._receive()
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def read_until(self, ending: bytes = b"\n") -> bytes:
        """Everything up to and including `ending`."""
        while (end := self._buffer.find(ending)) < 0:
            if len(self._buffer) > MAX_MESSAGE_BYTES:
                raise ConnectionError("message too long")
            self._receive()
        return self.read(end + len(ending))

    def send(self, data: bytes) -> None:
        self.connection.sendall(data)

    def reply(self, data: bytes, fault: FaultKind | None) -> None:
        """Send a reply as it arrives under `fault`. Only WIRE_FAULTS change anything."""
        rng, timeout_s = self._server.faults.rng, self._server.timeout_s
        match fault:
            case "lost":
                return
            case "late":
                time.sleep(1.5 * timeout_s)
            case "doubled":
                data *= 2
            case "split":
                cut = rng.randrange(len(data) + 1)
                self.send(data[:cut])
                time.sleep(min(timeout_s / 10, 0.005))
                data = data[cut:]
            case "corrupted" if data:
                damaged = bytearray(data)
                damaged[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
                data = bytes(damaged)
            case "chatter":
                data = _CHATTER * rng.randint(1, 20) + data
            case "endless-chatter":
                self._server.chattering = True
                self.chatter()
            case "closed" | "vanish":
                if fault == "vanish":
                    self._server.away_until = time.monotonic() + timeout_s
                raise ConnectionError(fault)
        self.send(data)

    def chatter(self) -> None:
        """Talk until the other end hangs up."""
        while True:
            self.send(_CHATTER)
            time.sleep(0.001)

    def _receive(self) -> None:
        if not (data := self.connection.recv(65536)):
            raise ConnectionError("closed by the other end")
        self._buffer += data


class WireServer:
    """Listens on a free loopback port, and runs `serve` in a thread for each connection."""

    def __init__(self, serve: Callable[[Wire], None], faults: Faults, timeout_s: float) -> None:
        """`timeout_s` is the driver's, which says how late a late reply has to be."""
        self.faults = faults
        self.timeout_s = timeout_s
        self.away_until = 0.0
        self.chattering = False
        self.wires: set[Wire] = set()
        self._serve = serve
        self._stopping = False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._stopping:
            return
        self._stopping = True
        # Closing a listener does not wake accept() on every system; a connection does.
        socket.create_connection(("127.0.0.1", self.port)).close()
        self._thread.join()
        self._listener.close()
        for wire in self.wires.copy():
            with contextlib.suppress(OSError):
                wire.connection.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while True:
            connection, _ = self._listener.accept()
            if self._stopping:
                connection.close()
                return
            threading.Thread(target=self._attend, args=(connection,), daemon=True).start()

    def _attend(self, connection: socket.socket) -> None:
        # The port stays bound while the device is away, so that nothing else can take it.
        with connection, contextlib.suppress(OSError):
            if time.monotonic() < self.away_until:
                return
            wire = Wire(connection, self)
            self.wires.add(wire)
            try:
                if self.chattering:
                    wire.chatter()
                self._serve(wire)
            finally:
                self.wires.discard(wire)
