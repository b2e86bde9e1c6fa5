"""From a driver's name in a bench file to its class."""

from __future__ import annotations

from importlib.metadata import entry_points

from drivers.errors import InputError, suggest
from drivers.interfaces import Device, Receiver, Surface, Transmitter
from drivers.loading.classes import gather_families, load_class, suggest_class
from drivers.positioner import Positioner

ENTRY_POINT_GROUP = "bitbeam.drivers"
_FAMILIES = ("sim", "iio", "uhd", "scpi", "serial", "manual")
BUILT_IN = gather_families("drivers", _FAMILIES, "DRIVERS")
_BASES: dict[str, type[Device]] = {
    "transmitter": Transmitter,
    "surface": Surface,
    "receiver": Receiver,
    "positioner": Positioner,
}


def find_driver(role: str, name: object) -> type[Device]:
    """A built-in driver, `my_module:MyClass`, or one that an installed package offers."""
    paths = BUILT_IN[role]
    if not isinstance(name, str):
        raise InputError(f"missing or not text; {suggest('', paths)}")
    if name not in paths and ":" not in name:
        paths = {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)} | paths
        if name not in paths:
            raise InputError(f"unknown driver '{name}'; {suggest_class(name, paths)}")
    return load_class(paths.get(name, name), _BASES[role])
