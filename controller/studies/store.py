"""A sweep's folder, and its log of finished cells. docs/studies.md describes the format."""

from __future__ import annotations

import itertools
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Generic, NamedTuple, TypeVar

import orjson

from controller.record.layout import now, versions
from drivers.errors import InputError
from drivers.files.whole_files import make_folder, write_whole
from drivers.safety.locks import locked

FORMAT = 1
LOG_FILE = "cells.jsonl"
_SYNC_EVERY_S = 5.0  # bounds what a power cut can lose; a killed process loses nothing
_DAMAGE = (ValueError, KeyError, TypeError)
log = logging.getLogger("bitbeam")


Found = TypeVar("Found", bound=NamedTuple)


class Store(Generic[Found]):
    def __init__(
        self,
        file: BinaryIO,
        path: Path,
        fingerprint: str,
        cells: int,
        parse: Callable[[Any], Found],
    ) -> None:
        self._parse = parse
        self.finished: dict[int, Found] = {}
        """By the cell's number."""
        self._file = file
        self._path = path
        self._synced = time.monotonic()
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        made_with = _read_header(lines[0] if lines else b"", path, fingerprint)
        for number, line in enumerate(lines[1:], start=2):
            try:
                self._take(line, cells)
            except _DAMAGE:
                log.warning("warning: %s, line %d, is damaged, and is ignored.", path, number)
        if torn:
            file.truncate(file.tell() - len(torn))
        if len(self.finished) < cells and made_with != versions():
            log.warning(
                "warning: this sweep began with other versions (%s names them); the cells still "
                "to run may differ from what those would give.",
                path,
            )

    def add(self, cell: int, outcome: Found) -> None:
        line = orjson.dumps({"cell": cell, **outcome._asdict()}, default=list) + b"\n"
        try:
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() - self._synced > _SYNC_EVERY_S:
                self._synced = time.monotonic()
                os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written: {error.strerror}; make room and run again"
            ) from None
        self.finished[cell] = outcome

    def publish(self, name: str, content: bytes) -> None:
        """Write a file beside the log. A different file of that name is kept under another."""
        path = self._path.with_name(name)
        if path.is_file() and path.read_bytes() == content:
            return
        if os.path.lexists(path):
            names = (path.with_stem(f"{path.stem}.old-{n}") for n in itertools.count(1))
            aside = path.rename(next(name for name in names if not os.path.lexists(name)))
            log.warning("note: the earlier %s is kept as %s.", name, aside.name)
        write_whole(path, content)

    def _take(self, line: bytes, cells: int) -> None:
        if line.strip():
            fields = orjson.loads(line)
            if type(fields["cell"]) is not int or not 0 <= fields["cell"] < cells:
                raise ValueError("no such cell")
            self.finished[fields["cell"]] = self._parse(fields)


@contextmanager
def open_store(
    path: Path, fingerprint: str, cells: int, parse: Callable[[Any], Found], **about: Any
) -> Iterator[Store[Found]]:
    """Take a log in a new folder, or one that holds cells of this very study."""
    make_folder(folder := path.parent)
    with locked("sweep", [str(folder.resolve())]):
        if not path.exists():
            if any(not entry.name.startswith(".") for entry in folder.iterdir()):
                raise InputError(f"{folder}: holds other files; choose a new folder with --out")
            header = {"format": FORMAT, "fingerprint": fingerprint, "created": now(), **about}
            write_whole(path, orjson.dumps(header | {"versions": versions()}) + b"\n")
        with path.open("a+b", buffering=0) as file:
            yield Store(file, path, fingerprint, cells, parse)


def _read_header(line: bytes, path: Path, fingerprint: str) -> Any:
    try:
        header = orjson.loads(line.removeprefix(b"\xef\xbb\xbf"))
        is_newer = header["format"] > FORMAT
        is_other = is_newer or header["fingerprint"] != fingerprint
    except _DAMAGE:
        raise InputError(
            f"{path}, line 1: damaged; restore the file, or choose a new folder with --out"
        ) from None
    if is_newer:
        raise InputError(
            f"{path}: format {header['format']} is newer than this bitbeam reads ({FORMAT}); "
            "upgrade bitbeam"
        )
    if is_other:
        raise InputError(
            f"{path.parent}: holds results from before the study, its bench or a file that they "
            "name was changed; choose a new folder with --out, or delete this one"
        )
    return header.get("versions")
