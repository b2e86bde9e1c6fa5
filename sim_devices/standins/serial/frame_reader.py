"""A lab's frame as its board parses it: exact in length, separators and checksum."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Any

from sim_devices.standins.serial.board import as_bytes
from sim_devices.standins.serial.line import SerialWire

# Width, polynomial, start, whether reflected, and final XOR, as the CRC catalogues give them.
_CRCS = {
    "crc8": (8, 0x07, 0, False, 0),
    "crc16-ccitt": (16, 0x1021, 0xFFFF, False, 0),
    "crc16-xmodem": (16, 0x1021, 0, False, 0),
    "crc16-modbus": (16, 0x8005, 0xFFFF, True, 0),
    "crc32": (32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF),
}


def _checksum_of(name: str, data: bytes) -> int:
    if name not in _CRCS:
        total = 0
        for byte in data:
            total = (total + byte) & 0xFF if name == "sum" else total ^ byte
        return total
    width, polynomial, register, reflected, final = _CRCS[name]
    for byte in data:
        for bit in range(8) if reflected else range(7, -1, -1):
            feedback = (register >> width - 1 ^ byte >> bit) & 1
            register = (register << 1) % 2**width ^ polynomial * feedback
    return (int(f"{register:0{width}b}"[::-1], 2) if reflected else register) ^ final


class FrameReader:
    def __init__(self, frame: Any, prefixes: list[bytes], size: int) -> None:
        """`size` is how many values a frame holds."""
        self._frame = frame
        separator = as_bytes(frame.separator)
        decimal = rb"\d{%d}" % (frame.digits or 1) if frame.digits or not separator else rb"\d{1,3}"
        forms = {"hex": rb"[0-9A-Fa-f]{2}", "bits": rb"[01]", "integer": rb"\d+", "raw": rb"."}
        value = forms.get(frame.encoding, decimal)
        self._size, size = size, 1 if frame.encoding == "integer" else size
        gap = re.escape(separator)
        self._value = re.compile(rb"(%s)(?:%s|\Z)" % (value, gap), re.DOTALL)
        self._base = 16 if frame.encoding == "hex" else 10
        proof = b"()"
        if frame.checksum:
            self._proof_encoding = frame.checksum_encoding or frame.encoding.replace(
                "integer", "decimal"
            )
            count = _CRCS.get(frame.checksum, (8,))[0] // 8
            forms = {"raw": rb".{%d}" % count, "decimal": rb"\d+"}
            form = forms.get(self._proof_encoding, rb"[0-9A-F]{%d}" % (2 * count))
            lead = separator if frame.checksum_prefix is None else as_bytes(frame.checksum_prefix)
            proof = rb"%s(%s)" % (re.escape(lead), form)
        starts = b"|".join(map(re.escape, sorted(prefixes, key=len, reverse=True)))
        values = rb"%s(?:%s%s){%d}" % (value, gap, value, size - 1)
        ending = re.escape(as_bytes(frame.suffix))
        self._whole = re.compile(rb"(%s)(%s)%s%s" % (starts, values, proof, ending), re.DOTALL)

    def read(self, wire: SerialWire) -> tuple[bytes, list[int] | None]:
        """The next frame's prefix, and its values unless the board refuses them."""
        match = wire.read_match(self._whole)
        prefix, pattern, proof = match.groups()
        too_long = match.start() > 0 and not prefix
        if too_long or (proof and not self._proves(proof, prefix + pattern)):
            return prefix, None
        if self._frame.encoding == "integer":
            bits = f"{int(Decimal(pattern.decode())):0{self._size}b}"
            return prefix, list(map(int, bits)) if len(bits) == self._size else None
        words = self._value.findall(pattern)
        raw = self._frame.encoding == "raw"
        return prefix, [word[0] if raw else int(word, self._base) for word in words]

    def _proves(self, proof: bytes, data: bytes) -> bool:
        name = self._frame.checksum
        if self._proof_encoding == "raw":
            claimed = int.from_bytes(proof, "little" if name == "crc16-modbus" else "big")
        else:
            claimed = int(proof, 10 if self._proof_encoding == "decimal" else 16)
        return claimed == _checksum_of(name, data[self._frame.checksum_from :])
