"""Where the antennas stand: the table `[geometry]`, and how a simulated room follows it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.bench.schema import CHANNEL_KEYS, GeometryKeys, SimulationKeys
from drivers.bench.tables import key_of
from drivers.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0
Point = tuple[float, float, float]
_ENDS = ("transmitter", "receiver")
_WALL_CLEARANCE_M = 1.0


@dataclass(frozen=True)
class Geometry:
    """Metres from the surface's centre. Seen from its front: x right, y into the room, z up.

    With no surface, the antennas are a row along x, centred on `transmitter_m` or the origin.
    """

    pitch_m: tuple[float, float]
    """Between elements: across, then up. With no surface, between antennas."""
    transmitter_m: Point | None = None
    receiver_m: Point | None = None


def with_room_implied(simulation: Mapping[str, Any]) -> dict[str, Any]:
    """The `[simulation]` of a bench with a geometry: a room, unless it asks for something else."""
    others = {key_of(name)[0] for name in CHANNEL_KEYS["paper"].split()}
    return {"channel": "paper" if others & set(simulation) else "room", **simulation}


def read_geometry(keys: GeometryKeys | None, room: Geometry | None) -> Geometry | None:
    """The table's values. Those that it leaves out come from `room`, if there is one."""
    if keys is None:
        return room
    if keys.pitch_m is None and room is None:
        raise InputError('needs the elements\' spacing; add a line pitch = ["20 mm", "13 mm"]')
    typed: dict[str, Any] = {
        "pitch_m": keys.pitch_m and _pair(keys.pitch_m),
        **{f"{end}_m": _point(getattr(keys, f"{end}_m")) for end in _ENDS},
    }
    values: dict[str, Any] = vars(room) if room else {}
    return Geometry(**values | {name: value for name, value in typed.items() if value})


def geometry_of_room(keys: SimulationKeys, frequency_hz: float) -> Geometry | None:
    """What a room's keys say. A position that is drawn from the seed stays unknown."""
    if not keys.is_room:
        return None
    half_wave_m = SPEED_OF_LIGHT_M_S / (keys.design_frequency_hz or frequency_hz) / 2
    ends = (_point(getattr(keys, f"{end}_position_m"), -_centre_m(keys)) for end in _ENDS)
    return Geometry(_pair(keys.pitch_m or half_wave_m), *ends)


def room_of_geometry(keys: SimulationKeys, geometry: GeometryKeys) -> SimulationKeys:
    """A room's keys, with what they leave out taken from the geometry."""
    if not keys.is_room:
        return keys
    placed = {
        f"{end}_position_m": place
        for end in _ENDS
        if getattr(keys, f"{end}_position_m") is None
        and (place := _point(getattr(geometry, f"{end}_m"), _centre_m(keys)))
    }
    changes: dict[str, Any] = {"pitch_m": keys.pitch_m or geometry.pitch_m, **placed}
    low, high = np.array(keys.room_from_m), np.array(keys.room_to_m)
    usual = (SimulationKeys.room_from_m, SimulationKeys.room_to_m)
    if (keys.room_from_m, keys.room_to_m) == usual:  # a lab may be larger than the usual room
        places = np.reshape(list(placed.values()), (-1, 3))
        if ((places < low) | (places > high)).any():  # then with space for a positioner's arc
            centre = _centre_m(keys)
            reach_m = np.linalg.norm((places - centre)[:, :2], axis=1).max()
            places = np.vstack([places, centre + reach_m * np.array([[-1, 0, 0], [1, 1, 0]])])
        for place in places:
            low = np.where(place < low, place - _WALL_CLEARANCE_M, low)
            high = np.where(place > high, place + _WALL_CLEARANCE_M, high)
        changes |= {"room_from_m": _point(low), "room_to_m": _point(high)}
    return dataclasses.replace(keys, **changes)


def disagreements(geometry: Geometry, room: Geometry) -> list[str]:
    """The keys of `[geometry]` that `[simulation]` gives another value."""
    return [
        key_of(name)[0]
        for name, value in vars(geometry).items()
        if value and getattr(room, name) and not np.allclose(value, getattr(room, name))
    ]


def _centre_m(keys: SimulationKeys) -> Any:
    return np.array(_point(keys.surface_position_m) or (0.0, 0.0, 0.0))


def _pair(pitch_m: float | tuple[float, float]) -> tuple[float, float]:
    return pitch_m if isinstance(pitch_m, tuple) else (pitch_m, pitch_m)


def _point(position_m: Any, shift_m: ArrayLike = 0.0) -> Point | None:
    """Two coordinates mean a height of 0."""
    if position_m is None:
        return None
    x, y, z = np.add([*position_m, 0.0][:3], shift_m).tolist()
    return x, y, z
