"""What the serial stand-ins share: the port, and the board's side of the reference protocol."""

from __future__ import annotations

import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from drivers.bench.schema import FaultKind
from drivers.serial.device import USUAL_TIMEOUT_S
from sim_devices.standins.base import Standin
from sim_devices.standins.serial.line import SerialServer, SerialWire
from sim_devices.standins.wire import WIRE_FAULTS
from sim_devices.world import World

BOARD_FAULTS: tuple[FaultKind, ...] = (*WIRE_FAULTS, "banner", "reset")
_REQUEST = re.compile(rb">([A-Z][0-9A-F]{2}(?:[0-9A-F]{2})*)([0-9A-F]{4})\r?\n\Z")


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc


def as_bytes(text: str | list[int] | None) -> bytes:
    """Text or byte values from a bench file."""
    return bytes(map(ord, text)) if isinstance(text, str) else bytes(text or [])


class Firmware(ABC):
    """What answers on one port."""

    _drawing = threading.Lock()  # the panels of a surface share its faults

    def __init__(self, standin: Standin) -> None:
        self.world = standin.world
        self.faults = standin.faults
        self.arguments = standin.arguments

    def serve(self, wire: SerialWire) -> None:
        while True:
            self.exchange(wire)

    def draw_fault(self, possible: Sequence[FaultKind] = BOARD_FAULTS) -> FaultKind | None:
        with self._drawing:
            return self.faults.draw(possible)

    @abstractmethod
    def exchange(self, wire: SerialWire) -> None:
        """Read one request, and act on it."""

    @abstractmethod
    def restart(self) -> None:
        """Forget what a reset makes the board forget."""

    def damage(self, data: bytes) -> bytes:
        """Flip one bit."""
        damaged = bytearray(data)
        damaged[self.faults.rng.randrange(len(data))] ^= 1 << self.faults.rng.randrange(8)
        return bytes(damaged)


class SerialStandin(Standin):
    """Serves each of its `boards` on a port of its own."""

    boards: Sequence[Firmware]

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.servers: list[SerialServer] = []
        """Their `bytes_received` and `bytes_sent` count the traffic."""

    def start(self) -> dict[str, Any]:
        self.faults.possible = BOARD_FAULTS
        paced = self.world.config.simulation.realtime
        byte_s = 10 / self.arguments["baud"] if paced else 0.0
        timeout_s = self.arguments["timeout_s"] or USUAL_TIMEOUT_S
        for board in self.boards:
            self.servers.append(SerialServer(board.serve, self.faults, timeout_s, byte_s))
        return {"port": self.port_key([f"socket://127.0.0.1:{s.port}" for s in self.servers])}

    def port_key(self, urls: list[str]) -> Any:
        """The bench file's `port`, given each board's."""
        return urls[0]

    def stop(self) -> None:
        for server in self.servers:
            server.stop()


class ReferenceFirmware(Firmware):
    """A board that can run one of the reference sketches."""

    identity: str

    def serve(self, wire: SerialWire) -> None:
        if not self.arguments.get("lines"):
            wire.send(f"\n{self.identity}\n".encode())  # as an Arduino does when its port opens
        super().serve(wire)

    @abstractmethod
    def act(self, wire: SerialWire, letter: str, sequence: int, data: bytes) -> str:
        """Carry out a request, and return the reply's letter and text."""

    def reference_exchange(self, wire: SerialWire) -> None:
        line = wire.read_until()
        fault = self.draw_fault()
        if fault == "corrupted" and self.faults.rng.random() < 0.5:
            line, fault = self.damage(line), None
        request = _REQUEST.search(line)
        if request is None or _crc(request[1]) != int(request[2], 16):
            return
        letter, fields = chr(request[1][0]), bytes.fromhex(request[1][1:].decode())
        # A reset strikes where it does most harm: after a write, but before anything else.
        if fault == "reset" and letter != "W":
            self.restart()
        answer = (
            "I" + self.identity if letter == "I" else self.act(wire, letter, fields[0], fields[1:])
        )
        # A board that drops off USB loses its power too.
        if fault == "vanish" or (fault == "reset" and letter == "W"):
            self.restart()
        body = f"{answer[0]}{fields[0]:02X}{answer[1:]}".encode()
        banner = f"\n{self.identity}\n".encode() if fault in ("banner", "reset") else b""
        wire.reply(b"%s<%s%04X\n" % (banner, body, _crc(body)), fault)
