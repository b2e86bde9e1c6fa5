"""The keys that the serial drivers share, and opening and closing a device with one port."""

from __future__ import annotations

import re
from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from drivers.errors import InputError
from drivers.interfaces import Device
from drivers.serial.link import SerialLink

MAX_BAUD = 12_000_000
USUAL_BAUD = 115_200
USUAL_TIMEOUT_S = 0.5
USUAL_BOOT_S = 2.5  # an Arduino's bootloader takes up to 2 s after the port opens
_MAX_TEXT_BYTES = 256

Baud = Annotated[int, Field(ge=50, le=MAX_BAUD)]
BootTime = Annotated[float, Field(ge=0, le=600)]
WireText = str | list[int]
"""Bytes in a bench file: text with one character a byte, or a list such as [0x7E]."""


def wire_bytes(key: str, text: WireText | None) -> bytes:
    if isinstance(text, str) and (escape := re.search(r"\\([rn]|x[0-9A-Fa-f]{2})", text)):
        raise InputError(
            f"{key}: {escape[0]} would be sent as a backslash and letters; write a line end in "
            'double quotes, like "\\r\\n", and other bytes as a list like [0x7E, 0x01]'
        )
    try:
        data = text.encode("latin-1") if isinstance(text, str) else bytes(text or ())
    except ValueError:
        raise InputError(
            f"{key}: {text!r} does not fit in bytes; write plain text or a list like [0x7E, 0x01]"
        ) from None
    if len(data) > _MAX_TEXT_BYTES:
        raise InputError(f"{key}: {len(data)} bytes are past the limit of {_MAX_TEXT_BYTES}")
    return data


class SerialDevice(Device):
    role: ClassVar[str]
    driver: ClassVar[str]
    owns_port = True

    def __init__(
        self, port: str, baud: int, timeout_s: float, boot_s: float, *, only_listens: bool = False
    ) -> None:
        self._link = SerialLink(
            self.role,
            self.driver,
            port,
            baud,
            timeout_s,
            boot_s,
            self.report_fault,
            only_listens=only_listens,
        )

    @property
    def addresses(self) -> tuple[str, ...]:
        return (self._link.address.lock_name,)

    def open(self) -> None:
        try:
            self._link.open()
            self.identity = self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _greet(self) -> str:
        """Wait until the board is ready, and return its identity."""
