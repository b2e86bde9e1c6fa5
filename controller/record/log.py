"""The append-only log, in JSON Lines, that records and sweeps keep.

A line counts once its line end is written, so a death at any moment loses at most that line.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from drivers.errors import InputError
from drivers.json_arrays import encode

DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError)
"""What reading a damaged line's fields may raise."""
_SYNC_EVERY_S = 5.0  # bounds what a power cut can lose; a killed process loses nothing


class Line(NamedTuple):
    number: int
    text: bytes
    is_last: bool

    def fields(self) -> Any:
        """Empty for a blank line. Raises ValueError if it is not JSON."""
        text = self.text.removeprefix(b"\xef\xbb\xbf")
        return orjson.loads(text) if text.strip() else {}


def read_log(path: Path) -> Iterator[Line]:
    """Its whole lines, one at a time. The file is left as it is."""
    try:
        with path.open("rb") as file:
            for number, text in enumerate(file, start=1):
                if text.endswith(b"\n"):
                    yield Line(number, text, not file.peek(1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


class LogWriter:
    """Appends to a log. Its caller holds the lock, and words any `OSError`."""

    def __init__(self, path: Path, kept_bytes: int | None = None) -> None:
        """Goes on after `kept_bytes`, or else after the last whole line."""
        if kept_bytes is None:
            kept_bytes = sum(len(line.text) for line in read_log(path))
        os.truncate(path, kept_bytes)
        self._file = path.open("ab", buffering=0)
        self._synced = time.monotonic()

    def append(self, fields: dict[str, Any]) -> None:
        data = encode(fields) + b"\n"
        while data:
            data = data[self._file.write(data) :]
        if time.monotonic() - self._synced > _SYNC_EVERY_S:
            self.sync()

    def sync(self) -> None:
        self._synced = time.monotonic()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
