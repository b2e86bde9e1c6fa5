"""The arc on which a positioner carries the simulated receiver."""

from __future__ import annotations

import copy
import dataclasses
import math

import numpy as np

from drivers.bench.config import BenchConfig
from drivers.errors import InputError
from sim_devices.physics.room import Room

_WALL_CLEARANCE = 0.95  # of the way to the nearest wall


class Arc:
    """Around the surface, or the array, at the receiver's first distance and height.

    A receiver that the seed has placed is brought level with the centre, as on a turntable.
    """

    def __init__(self, config: BenchConfig, room: Room) -> None:
        self._config, self._centre_m = config, room.centre_m
        keys = config.simulation
        self._low, self._high = np.array(keys.room_from_m), np.array(keys.room_to_m)
        across, ahead, self._height_m = (room.receiver_m - room.centre_m).tolist()
        self._radius_m = math.hypot(across, ahead)
        if keys.receiver_position_m is None:  # drawn from the seed, so it may as well fit
            ways_m = [room.centre_m[0] - self._low[0], *(self._high - room.centre_m)[:2]]
            self._radius_m = min(self._radius_m, _WALL_CLEARANCE * min(ways_m))
            self._height_m = 0.0

    def bench_at(self, angle_deg: float) -> BenchConfig:
        """The bench with its receiver at this azimuth, as `receiver_position` would put it."""
        angle = math.radians(angle_deg)
        offset_m = self._radius_m * np.array([math.sin(angle), math.cos(angle)])
        place = self._centre_m + np.append(offset_m, self._height_m)
        problem = None
        if self._config.has_surface and offset_m[1] < 0:
            problem = "behind the wall that the surface hangs on; keep within -90 to 90 deg"
        elif ((place < self._low) | (place > self._high)).any():
            problem = (
                f"at {place.round(2).tolist()}, outside the simulated room; bring it nearer, "
                "or change simulation.room_from and simulation.room_to"
            )
        if problem:
            raise InputError(f"at {angle_deg:g} deg the simulated receiver would be {problem}")
        if offset_m[1] >= 0:  # at 90 deg, rounding must not put it into the wall
            place[1] = max(place[1], np.nextafter(self._centre_m[1], math.inf))
        config = copy.copy(self._config)
        config.simulation = dataclasses.replace(
            config.simulation, receiver_position_m=tuple(place.tolist())
        )
        return config
