"""A lab's own frame: its keys in a bench file, and its bytes for a pattern."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.errors import InputError
from drivers.interfaces import IntArray
from drivers.limits import MAX_ELEMENTS
from drivers.loading.classes import load_function
from drivers.serial.checksums import ChecksumName, checksum
from drivers.serial.device import WireText, wire_bytes
from drivers.serial.panels import as_rows
from drivers.serial.pin_layout import MAX_CODE_BITS, PinLayout


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The table [surface.frame]."""

    prefix: str | list[Any] = ""
    """One text for all panels, or one for each."""
    encoding: Literal["hex", "bits", "decimal", "integer", "raw"] = "hex"
    encoder: str | None = None
    """A lab's function, from the encoded pattern to what is sent in its place."""
    separator: WireText = ""
    digits: Annotated[int, Field(ge=1, le=10)] | None = None
    length: Annotated[int, Field(ge=1, le=MAX_CODE_BITS * MAX_ELEMENTS)] | None = None
    checksum: ChecksumName | None = None
    checksum_from: Annotated[int, Field(ge=0)] = 0
    checksum_prefix: WireText | None = None
    checksum_encoding: Literal["hex", "decimal", "raw"] | None = None
    suffix: WireText = ""
    ack: WireText | None = None
    nack: WireText | None = None
    banner: WireText | None = None

    def __post_init__(self) -> None:
        prefixes = self.prefixes()
        for key in ("separator", "checksum_prefix", "suffix", "ack", "nack", "banner"):
            wire_bytes(key, getattr(self, key))
        if isinstance(self.ack, str) and self.ack.lower() == "none":
            raise InputError("ack: for a board that does not acknowledge, remove the key")
        if self.nack and not self.ack:
            raise InputError("nack: has no effect alone; add the board's `ack`")
        if self.nack and wire_bytes("ack", self.ack).startswith(wire_bytes("nack", self.nack)):
            raise InputError("nack: every `ack` would pass for it; write the board's two answers")
        if self.digits and self.encoding != "decimal":
            raise InputError('digits: is for encoding = "decimal" only; remove it')
        if self.encoding == "integer" and self.separator:
            raise InputError('separator: encoding = "integer" sends one number; remove it')
        for key in ("checksum_from", "checksum_prefix", "checksum_encoding"):
            if getattr(self, key) and not self.checksum:
                raise InputError(f'{key}: has no effect alone; add one like checksum = "xor"')
        texts = [prefixes] if isinstance(prefixes, bytes) else chain(*prefixes)
        if self.checksum_from > min(map(len, texts)):
            raise InputError(
                "checksum_from: is past the prefix; count the bytes that it leaves out"
            )

    def prefixes(self) -> bytes | list[list[bytes]]:
        """The prefix of all panels, or rows with one for each."""
        rows = as_rows("prefix", self.prefix, _is_one_text)
        if rows is None:
            return wire_bytes("prefix", self.prefix)
        return [[wire_bytes("prefix", text) for text in row] for row in rows]


def _is_one_text(value: object) -> bool:
    return isinstance(value, str) or (
        isinstance(value, list) and all(type(byte) is int for byte in value)
    )


class FrameEncoder:
    def __init__(self, frame: Frame, layout: PinLayout) -> None:
        self._frame = frame
        self._separator = wire_bytes("separator", frame.separator)
        self._suffix = wire_bytes("suffix", frame.suffix)
        self._before_checksum = self._separator
        if frame.checksum_prefix is not None:
            self._before_checksum = wire_bytes("checksum_prefix", frame.checksum_prefix)
        self._values: Callable[[IntArray], NDArray[Any]] = layout.packed
        if frame.encoding in ("bits", "decimal", "integer"):
            self._values = layout.codes if frame.encoding == "decimal" else layout.bits
        self._lsb_first = layout.lsb_first
        count = len(self._values(np.zeros(layout.elements, np.intp)))
        self._padding = [0] * ((frame.length or count) - count)
        if frame.length and frame.length < count:
            unit = {"hex": "bytes", "raw": "bytes", "decimal": "codes"}.get(frame.encoding, "bits")
            raise InputError(
                f"frame.length: a panel's pattern takes {count} {unit}, not {frame.length}; "
                "check rows, columns and states"
            )
        if frame.encoding == "decimal":
            self._refuse_unreadable_codes(len(str(layout.highest_code)))
        form = {"hex": b"%02X", "raw": b"%c"}.get(frame.encoding, b"%%0%dd" % (frame.digits or 1))
        most = 2**MAX_CODE_BITS if frame.encoding == "decimal" else 256
        self._words = [form % value for value in range(most)]
        self._labs_own: Callable[[bytes], object] | None = None
        if frame.encoder is not None:
            self._labs_own = load_function(frame.encoder)
            self.encode(b"", np.zeros(layout.elements, np.intp))  # fail before RF is on

    def encode(self, prefix: bytes, choices: IntArray) -> bytes:
        """The whole frame, for a state's number at each element of a panel."""
        frame, values = self._frame, self._values(choices).tolist() + self._padding
        pattern = self._separator.join([self._words[value] for value in values])
        if frame.encoding == "integer":
            # Through Decimal, since Python prints no int of over 4,300 digits.
            pattern = str(Decimal(int(pattern[::-1] if self._lsb_first else pattern, 2))).encode()
        data = prefix + (
            self._in_the_labs_way(self._labs_own, pattern) if self._labs_own else pattern
        )
        if frame.checksum:
            encoding = frame.checksum_encoding or frame.encoding.replace("integer", "decimal")
            proof = checksum(frame.checksum, data[frame.checksum_from :], encoding)
            data += self._before_checksum + proof
        return data + self._suffix

    def _in_the_labs_way(self, function: Callable[[bytes], object], pattern: bytes) -> bytes:
        name = f"frame.encoder: {self._frame.encoder}"
        try:
            data = function(pattern)
        except Exception as error:
            raise InputError(f"{name} raised {error!r} for the bytes {pattern[:40]!r}") from error
        if not isinstance(data, bytes | bytearray):
            raise InputError(f"{name} must return bytes, not {type(data).__name__}")
        return bytes(data)

    def _refuse_unreadable_codes(self, widest: int) -> None:
        digits = self._frame.digits
        if digits and digits < widest:
            raise InputError(f"frame.digits: the highest code takes {widest}; raise it")
        if widest > 1 and not digits and not self._separator:
            raise InputError(
                f'frame: the codes would run together; add separator = "," or digits = {widest}'
            )
