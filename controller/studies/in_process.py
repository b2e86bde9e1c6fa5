"""What a study needs to run any bench file on the offline bench."""

from __future__ import annotations

from typing import Any

from controller.methods.base import Setting
from controller.numerics.ideal import ideal_setting
from drivers.bench.config import BenchConfig, Tables
from drivers.bench.registry import BUILT_IN
from drivers.bench.schema import ALL_ROLES
from drivers.errors import InputError
from sim_devices.offline import OfflineBench

LINK_KEYS = ("fault_rate", "fault_kinds", "realtime", "control", *ALL_ROLES)
"""The keys of `[simulation]` that concern links and equipment, which no study plays."""
_LEFT_OUT = ("method", "positioner")


def simulated_tables(config: BenchConfig) -> Tables:
    """The bench with `sim` devices of the same abilities, no addresses and no `[method]`."""
    limits = [_ability(config, role, "max_beams") for role in ("transmitter", "receiver")]
    simulation = {
        key: value
        for key, value in config.tables.get("simulation", {}).items()
        if key not in LINK_KEYS
    }
    if "states" in config.simulation.surface:
        real = config.changed({"surface.states": config.simulation.surface["states"]})
        simulation["surface"] = {"states": _state_table(real)}
    tables = {key: value for key, value in config.tables.items() if key not in _LEFT_OUT}
    if config.has_surface:
        tables["surface"] = {
            "driver": "sim",
            "rows": config.grouping.rows,
            "columns": config.grouping.columns,
            "groups": config.tables["surface"].get("groups", "elements"),
            "states": _state_table(config),
            "off_state": config.off_state,
        }
    return tables | {
        "transmitter": {
            "driver": "sim",
            "antennas": config.antennas,
            "power": config.tables["transmitter"].get("power", f"{config.power_w} W"),
            "max_beams": min([config.antennas, *(n for n in limits if isinstance(n, int) and n)]),
        },
        "receiver": {
            "driver": "sim",
            "peak_hold": _ability(config, "receiver", "peak_hold") is True,
        },
        "simulation": simulation,
    }


def abilities_of(config: BenchConfig) -> dict[str, Any]:
    """Where the bench's own devices can do less than `sim` devices, as fields of `Capabilities`."""
    abilities: dict[str, Any] = {
        "power_control": _ability(config, "transmitter", "power_control") is not False
    }
    if config.wants_readings:
        declared = _ability(config, "receiver", "feedback")
        if declared == "bits":
            with config.reader.at("feedback"):
                raise InputError('this receiver gives only a bit; write feedback = "bits"')
        abilities["feedback"] = "level" if declared == "level" else "power"
    return abilities


def _ability(config: BenchConfig, role: str, name: str) -> Any:
    """A lab's own constructor might reach for its equipment, so it is never called."""
    device = config.devices[role]
    if device.driver != "sim" and device.driver in BUILT_IN[role]:
        return getattr(config.build(role), name)
    return device.arguments.get(name, getattr(device.driver_class, name))


def _state_table(config: BenchConfig) -> str | list[list[float]]:
    return "continuous" if config.states is None else [[s.real, s.imag] for s in config.states]


def ideal_w(bench: OfflineBench) -> float:
    """The most that the bench could harvest on its present channel."""
    return bench.harvested_w(Setting(*ideal_setting(*bench.channel(), bench.capabilities)))
