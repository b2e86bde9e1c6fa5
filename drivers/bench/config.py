"""A bench file, read and checked in full before any device is touched."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.bench import schema
from drivers.bench.changes import Changes, Tables, with_changes
from drivers.bench.geometry import (
    geometry_of_room,
    read_geometry,
    room_of_geometry,
    with_room_implied,
)
from drivers.bench.grouping import Grouping
from drivers.bench.key_checks import check_format, homes_of_keys, keys_in, surface_size
from drivers.bench.registry import find_driver
from drivers.bench.shipped import shipped_setups
from drivers.bench.states import parse_states
from drivers.bench.tables import TableReader
from drivers.errors import InputError, blame, suggest
from drivers.files.text_files import read_toml
from drivers.interfaces import Device, Surface, Transmitter
from drivers.loading.lab_code import make_importable
from drivers.notes import collecting_notes

__all__ = [
    "BenchConfig",
    "Changes",
    "DeviceConfig",
    "Tables",
    "load_bench",
    "read_tables",
    "with_changes",
]


@dataclass(frozen=True)
class DeviceConfig:
    """A driver and the checked arguments of its constructor."""

    role: str
    driver: str
    driver_class: type[Device]
    arguments: dict[str, Any]


class BenchConfig:
    """All that a bench file says, in SI units."""

    def __init__(self, tables: Tables, source: str, folder: Path) -> None:
        self.tables = tables
        self.source = source
        self.folder = folder
        self.reader = TableReader(source, folder, homes_of_keys())
        with collecting_notes() as self.notes:
            self._read(tables)

    def _read(self, tables: Tables) -> None:
        read = self.reader
        with read.at("format"):
            check_format(tables.get("format", schema.FORMAT))
        sections = (*schema.ALL_ROLES, "geometry", "method", "simulation")
        top = schema.BenchKeys(**read.arguments(schema.BenchKeys, tables, other_keys=sections))
        self.description = top.description
        self.frequency_hz = top.frequency_hz
        self.interval_s = top.interval_s
        self.settle_s = top.settle_s
        self.feedback = top.feedback
        self.has_surface = "surface" in tables
        self.static_path = top.static_path or not self.has_surface
        self.power_control = top.power_control
        self.retries = top.retries

        roles = [role for role in schema.ROLES if role != "surface" or self.has_surface]
        classes = {role: self._driver_class(role) for role in roles}
        self._read_transmitter(classes["transmitter"])
        self.grouping = Grouping.empty()
        self.states: tuple[complex, ...] | None = None
        self.off_state = False
        if self.has_surface:
            self._read_surface(classes["surface"])
        self.devices = {role: self._device(role, classes[role]) for role in roles}
        """The positioner is not among them, since only some work needs it."""
        self._read_positioner()

        method = self._table("method", {})
        self.method = self._common_keys(schema.MethodKeys, "method", method)
        self.method_options = {
            k: v for k, v in method.items() if k not in keys_in(schema.MethodKeys)
        }
        self._read_geometry_and_simulation()

    @property
    def wants_readings(self) -> bool:
        return self.feedback == "readings"

    def changed(self, changes: Changes) -> BenchConfig:
        """This bench with some keys replaced, checked afresh."""
        return BenchConfig(with_changes(self.tables, changes), self.source, self.folder)

    def device(self, role: str) -> DeviceConfig:
        """One of `devices`, or the positioner. A lab's own class for that is only now imported."""
        if role != "positioner":
            return self.devices[role]
        facts = {name: getattr(self, name) for name in _FACTS}
        facts["motor_limits_deg"] = self.positioner.motor_limits_deg
        return self._device(role, self._driver_class(role), facts)

    def build(self, role: str) -> Device:
        """Make one device's driver, without opening it."""
        device = self.device(role)
        try:
            with self.reader.at(role):
                return device.driver_class(**device.arguments)
        except Exception as error:  # a lab's driver may connect in its constructor
            blame(error, role, "__init__")
            raise

    def refuse_placeholders(self, *roles: str) -> None:
        unfilled = [
            f"{role}.{key}"
            for role in roles
            for key, value in self.tables.get(role, {}).items()
            if schema.is_placeholder(value)
        ]
        if unfilled:
            name = self.source
            where = f" in a copy (`bitbeam new {name}`)" if name in shipped_setups() else ""
            with self.reader.at(", ".join(unfilled)):
                raise InputError(
                    f"still a placeholder; replace each {schema.PLACEHOLDER} with the device's "
                    f"address{where}, or use no equipment: bitbeam run {name} --simulate"
                )

    def to_json(self) -> dict[str, Any]:
        """What another process needs for `from_json`."""
        return {"tables": self.tables, "source": self.source, "folder": str(self.folder)}

    @classmethod
    def from_json(cls, message: Mapping[str, Any]) -> BenchConfig:
        return cls(message["tables"], message["source"], Path(message["folder"]))

    def _table(self, name: str, default: Tables | None = None) -> Tables:
        table = self.tables.get(name, default)
        with self.reader.at(name):
            if not isinstance(table, dict):
                raise InputError(f"missing or not a table; start it with a line [{name}]")
        return table

    def _driver_name(self, role: str) -> Any:
        return self.positioner.driver if role == "positioner" else self._table(role).get("driver")

    def _driver_class(self, role: str) -> Any:
        name = self._driver_name(role)
        frame = self._table(role, {}).get("frame")
        if ":" in str(name) or (isinstance(frame, dict) and "encoder" in frame):
            make_importable(self.folder)
        with self.reader.at(role, "driver"):
            return find_driver(role, name)

    def _common_keys(self, keys: type[Any], name: str, table: Tables) -> Any:
        # A misspelt key is left for the driver's signature, so hint at it before "missing".
        known = keys_in(keys)
        for key in table:
            if key not in known and key.lower() in known:
                with self.reader.at(name, key):
                    raise InputError(f"unknown key; {suggest(key, known)}")
        return self.reader.build(keys, {k: v for k, v in table.items() if k in known}, name)

    def _read_transmitter(self, driver: type[Transmitter]) -> None:
        table = self._table("transmitter")
        self.power_is_known = "power" in table
        """False if `power_w` is only a nominal power, as for a source that is switched by hand."""
        if not self.power_is_known and driver.usual_power_w is not None:
            table = table | {"power": f"{driver.usual_power_w} W"}
        if "power" not in table:  # a misspelt key says more than a missing one
            self._device("transmitter", driver, facts=dict.fromkeys(_FACTS))
        keys = self._common_keys(schema.TransmitterKeys, "transmitter", table)
        self.antennas: int = keys.antennas or driver.usual_antennas(table)
        self.power_w: float = keys.power_w
        self.own_power_w = self.power_w
        """The bench file's own. It is lower where a study's grid has raised `power_w`."""

    def _read_surface(self, driver: type[Surface]) -> None:
        table = self._table("surface")
        keys = self._common_keys(schema.SurfaceKeys, "surface", table)
        with self.reader.at("surface"):
            fixed = driver.fixed_size(table)
        with self.reader.at("surface", "rows"):
            rows, columns = surface_size(keys, fixed, table["driver"] == "sim")
        with self.reader.at("surface", "groups"):
            self.grouping = Grouping.create(rows, columns, keys.groups)
        if keys.states is None:
            with self.reader.at("frequency"):
                self.states = driver.states_at(self.frequency_hz)
        else:
            with self.reader.at("surface", "states"):
                self.states = parse_states(
                    keys.states, self.frequency_hz, keys.states_parameter, keys.states_where
                )
        self.off_state = keys.off_state

    def _read_positioner(self) -> None:
        table = self._table("positioner", {})
        self.positioner: schema.PositionerKeys
        self.positioner = self._common_keys(schema.PositionerKeys, "positioner", table)
        if ":" not in self.positioner.driver:
            self.device("positioner")  # for its checks

    def _read_geometry_and_simulation(self) -> None:
        read, table, typed = self.reader, self._table("simulation", {}), None
        if "geometry" in self.tables:
            typed = read.build(schema.GeometryKeys, self.tables["geometry"], "geometry")
            table = with_room_implied(table)
        keys = read.build(schema.SimulationKeys, table, "simulation")
        # Equipment ignores [simulation], and so does its twin's geometry, to refuse as it would.
        is_simulated = self.devices["receiver"].driver == "sim"
        room = geometry_of_room(keys, self.frequency_hz) if is_simulated else None
        with read.at("geometry"):
            self.geometry = read_geometry(typed, room)
        self.simulation = room_of_geometry(keys, typed) if typed else keys

    def _device(self, role: str, driver: type[Device], facts: Tables | None = None) -> DeviceConfig:
        common = _COMMON_KEYS.get(role)
        arguments = self.reader.arguments(
            driver,
            self.tables.get(role, {}),
            role,
            given=facts or {name: getattr(self, name) for name in _FACTS},
            other_keys=("driver", *(keys_in(common) if common else ())),
        )
        return DeviceConfig(role, self._driver_name(role), driver, arguments)


_COMMON_KEYS = {
    "transmitter": schema.TransmitterKeys,
    "surface": schema.SurfaceKeys,
    "positioner": schema.PositionerKeys,
}
# A driver's constructor is handed whichever of these it names.
_FACTS = (
    *("frequency_hz", "interval_s", "wants_readings"),
    *("antennas", "power_w", "grouping", "states", "off_state"),
)


def read_tables(bench: str | os.PathLike[str]) -> tuple[Tables, str, Path]:
    """A bench's unchecked tables, its name for messages, and the folder of its relative paths."""
    name, setups = os.fspath(bench), shipped_setups()
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - Path raises on ~name
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an overlong name
        if name in setups:
            return read_toml(setups[name]), name, Path.cwd()
        for meant in (f"{path}.toml", os.fspath(path / "bench.toml")):  # the latter is a run's
            if os.path.isfile(meant):  # noqa: PTH113
                raise InputError(f"{name}: not a bench file; did you mean {meant}?")
        if path.name == name and not path.suffix:
            raise InputError(f"{name}: no such file or shipped setup; {suggest(name, setups)}")
    return read_toml(path), name, path.absolute().parent


def load_bench(bench: str | os.PathLike[str], changes: Changes | None = None) -> BenchConfig:
    """Read and check a bench file, or the shipped setup of that name."""
    tables, source, folder = read_tables(bench)
    return BenchConfig(with_changes(tables, changes or {}), source, folder)
