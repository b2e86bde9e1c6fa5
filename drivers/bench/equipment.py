"""The names under which equipment is locked, and by which a stop request reaches its user."""

from __future__ import annotations

import os
from pathlib import Path

from drivers.bench.config import BenchConfig, Tables
from drivers.interfaces import Device, Transmitter

# Stand for the equipment of a lab's driver that does not define `addresses`.
_ADDRESS_KEYS = ("address", "host", "port", "resource", "uri")


def lock_names(device: Device, table: Tables) -> tuple[str, ...]:
    """What stands for a device's equipment: its `addresses`, or else the keys that name one."""
    typed = " ".join(str(table[key]) for key in _ADDRESS_KEYS if key in table)
    return tuple(device.addresses) or ((typed,) if typed else ())


def transmitter_locks(transmitter: Transmitter, config: BenchConfig) -> tuple[str, ...]:
    """For a lab's driver that names no address, its bench file stands for the equipment."""
    names = lock_names(transmitter, config.tables["transmitter"])
    if names or not transmitter.switchable:
        return names
    return tuple(file_names(config.source, config.folder))


def equipment_names(transmitter: Transmitter, config: BenchConfig) -> list[str]:
    """The names by which a stop request reaches whoever uses this transmitter."""
    table = config.tables["transmitter"]
    if (names := lock_names(transmitter, table)) or not transmitter.switchable:
        return list(names)
    # A lab's driver with no address: the same table means the same equipment.
    own_keys = sorted(item for item in table.items() if item[0] not in ("power", "antennas"))
    return [f"transmitter {own_keys}"]


def file_names(source: str, folder: Path) -> list[str]:
    """The name by which one reaches whoever runs this bench file, whatever is in it by now."""
    file = folder / Path(source).name
    return [f"bench file {file.resolve()}"] if os.path.isfile(file) else []  # noqa: PTH113
