"""The protocol of the two reference boards. docs/serial-devices.md describes it."""

from __future__ import annotations

import re
from binascii import crc_hqx
from typing import NamedTuple

from drivers.errors import DeviceError
from drivers.serial.link import SerialLink

VERSION = 1
_BANNER_START = b"bitbeam-"
_RESTARTED = "B"
_REFUSED = "E"
_LONGEST_REPLY_BYTES = 40
_REPLY = re.compile(rb"<(([A-Z])([0-9A-F]{2})([ -;=-~]*))([0-9A-F]{4})\Z")


class Reply(NamedTuple):
    letter: str
    sequence: int
    text: str


class BoardRestarted(Exception):
    """The board has lost what it was told, so it did not carry out the request."""


def encode_request(letter: str, sequence: int, data: bytes = b"") -> bytes:
    body = f"{letter}{sequence:02X}{data.hex().upper()}".encode()
    return b">%s%04X\n" % (body, crc_hqx(body, 0xFFFF))


def decode_reply(line: bytes) -> Reply | None:
    """None for anything but an intact reply. Noise before its start does no harm."""
    match = _REPLY.search(line)
    if match is None or crc_hqx(match[1], 0xFFFF) != int(match[5], 16):
        return None
    return Reply(match[2].decode(), int(match[3], 16), match[4].decode())


class ReferenceBoard:
    """Request and reply. A request that is sent again keeps its number, and so acts only once."""

    def __init__(self, link: SerialLink) -> None:
        self._link = link
        self._sequence = 0
        link.after_connecting = lambda: link.let_bootloader_end(_BANNER_START)

    def identify(self, sketch: str) -> str:
        """The board's identity, refused unless it runs this sketch and speaks this version."""
        identity = self.request("identify", "I", booting=True)
        name, version, *_ = [*identity.split(), "", ""]
        if name != sketch:
            problem = f"this board is '{identity}', not a {sketch}; are two ports swapped?"
        elif version != str(VERSION):
            problem = (
                f"the board speaks version {version} of the protocol, not {VERSION}; "
                "upload the sketch from drivers/firmware"
            )
        else:
            return identity
        raise DeviceError(self._link.name, problem, "identify")

    def request(
        self,
        command: str,
        letter: str,
        data: bytes = b"",
        work_s: float = 0.0,
        booting: bool = False,
    ) -> str:
        """The text of the reply. `command` names the request in messages."""
        self._sequence = sequence = (self._sequence + 1) % 256
        frame, link = encode_request(letter, sequence, data), self._link

        def exchange() -> Reply:
            deadline = link.send(frame, _LONGEST_REPLY_BYTES, work_s)
            while True:
                reply = decode_reply(link.read_line(deadline))
                if reply and reply.sequence == sequence and reply.letter in expected:
                    return reply

        # No board refuses to identify itself: such a reply is left over from an earlier run.
        expected = (letter,) if letter == "I" else (letter, _RESTARTED, _REFUSED)
        reply = link.persist(command, exchange, booting)
        if reply.letter == _RESTARTED:
            raise BoardRestarted
        if reply.letter == _REFUSED:
            raise DeviceError(
                link.name, "refused; upload the sketch from drivers/firmware", command
            )
        return reply.text
