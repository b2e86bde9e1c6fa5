"""Keeps the cells of one sweep from two different studies, or from two different benches."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from controller.record.layout import versions
from controller.record.reader import Record
from controller.studies.study_file import StudyFile
from drivers.bench.bench import Bench
from drivers.bench.config import Tables, with_changes
from drivers.bench.schema import ALL_ROLES
from drivers.errors import InputError

_ADDRESS_KEYS = ("address", "host", "port", "resource", "uri")


class NamedFiles:
    """The data files and modules that a study and its bench name, as they were at first."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._stamps = {path: _stamp(path) for path in paths}

    def digests(self) -> list[str]:
        return [_digest(path) for path in self._stamps]

    def refuse_changes(self) -> None:
        """Each cell reads them afresh, so one that is edited would mix two studies."""
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise InputError(
                    f"{path}: changed during the sweep; put it back and give the same command "
                    "again, or start afresh with another --out"
                )


def fingerprint(file: StudyFile, tables: Tables, files: NamedFiles, twin: bool | None) -> str:
    """Of all that decides the results, but of no path, comment or version.

    `twin` is None for a simulated sweep.
    """
    facts = [file.methods, file.seeds, [*file.grid.items()], file.options, tables]
    if twin is not None:  # a board may come back under another name
        facts[-1] = with_changes(tables, dict.fromkeys(_addresses(tables)))
        facts += [file.steps, twin]
    text = json.dumps([*facts, files.digests()], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def rewired(then: Tables, now: Tables) -> list[str]:
    """The address keys that now stand for other equipment, and not just for a new name.

    A list of addresses also says how many panels or generators there are, and their layout.
    """
    before, after = _addresses(then), _addresses(now)
    return [key for key in before | after if _shape(before.get(key)) != _shape(after.get(key))]


def replaced_devices(record: Record, bench: Bench) -> list[str]:
    """Those of an open bench that now give another model or serial number than in the record."""
    start = next((event for event in record.events if event["event"] == "start"), {})
    if start.get("versions", {}).get("bitbeam") != versions()["bitbeam"]:
        return []  # another version may word the same device differently
    return [
        f"its {role} (it was {was}, and is {device.identity})"
        for role, device in bench.devices.items()
        if (was := start.get("devices", {}).get(role)) != str(device.identity)
    ]


def _addresses(tables: Tables) -> dict[str, Any]:
    roles = [role for role in ALL_ROLES if role in tables]
    return {
        f"{role}.{key}": tables[role][key]
        for role in roles
        for key in _ADDRESS_KEYS
        if key in tables[role]
    }


def _shape(addresses: Any) -> list[list[int]]:
    """As rows, with each address as the place where it first stands."""
    if addresses is None:
        return []
    listed = addresses if isinstance(addresses, list) else [addresses]
    rows = listed if all(isinstance(row, list) for row in listed) else [listed]
    names = [name for row in rows for name in row]
    return [[names.index(name) for name in row] for row in rows]


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
