"""A surface on the wall of a room, by image sources.

Each hop has the line of sight and one bounce off each wall, and one off each piece of furniture.
Seen from the surface's front, x runs to the right, y into the room and z up.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from drivers.bench.config import BenchConfig
from drivers.bench.geometry import SPEED_OF_LIGHT_M_S
from drivers.errors import InputError
from drivers.interfaces import ComplexArray, FloatArray

# An element's amplitude gain over two hops of 1 m, for each square metre that it covers.
_GAIN_PER_AREA = 1e-5 / 0.027**2
_SIDE_LOBES = 0.1
_HORN, _PATCH = 8, 1  # the power of the cosine in an antenna's pattern
_PATCH_GAIN = 4.0  # 6 dBi
_ELEMENT_PHASE_ERROR_RAD = 0.17
_TRANSMITTER_REACH_M, _RECEIVER_REACH_M = (1.5, 3.0), (1.5, 3.5)
_WIDEST_BEARING_RAD, _HIGHEST_M = 0.8, 0.4
_DIRECT_GAIN_DB = (-25.0, -3.0)  # against the surface's coherent sum
_CLEARANCE_M = 0.3  # a walker turns round this far from a wall
_FURNITURE_REACH_M, _FURNITURE_BEARING_RAD = (1.0, 4.0), 1.2
_FURNITURE_REFLECTION = (0.2, 0.9)  # of the amplitude: metal, but few faces catch a whole beam


class Room:
    """`cascaded`, shape (elements, antennas), and `direct`, shape (antennas,).

    Both ends face the surface. Whatever the bench does not place is drawn from its seed.
    """

    cascaded: ComplexArray
    direct: ComplexArray
    transmitter_m: FloatArray
    receiver_m: FloatArray
    _centre_key = "surface_position"

    def __init__(self, config: BenchConfig, motion: np.random.Generator) -> None:
        self._keys = keys = config.simulation
        self._motion = motion
        self._low, self._high = np.array(keys.room_from_m), np.array(keys.room_to_m)
        self.centre_m = self._placed(config, self._centre_key, np.zeros(3))
        self._wavelength_m = SPEED_OF_LIGHT_M_S / config.frequency_hz
        half_wave_m = SPEED_OF_LIGHT_M_S / (keys.design_frequency_hz or config.frequency_hz) / 2
        pitch_m = np.broadcast_to(keys.pitch_m or half_wave_m, 2)
        self._furniture_m, self._furniture_gains = self._furnish()
        self._heading = self._level_direction()
        self.place_receiver(self._set_up(config, pitch_m, half_wave_m))

    def _set_up(self, config: BenchConfig, pitch_m: FloatArray, half_wave_m: float) -> FloatArray:
        """Place all that stays still. Returns where the receiver starts."""
        keys, grouping = self._keys, config.grouping
        self._elements = self.centre_m + _grid(grouping.rows, grouping.columns, pitch_m)
        rng, antennas = np.random.default_rng(keys.seed), config.antennas
        sender = self._placed(config, "transmitter_position", self._draw(rng, _TRANSMITTER_REACH_M))
        receiver = self._placed(config, "receiver_position", self._draw(rng, _RECEIVER_REACH_M))
        errors = np.exp(1j * _ELEMENT_PHASE_ERROR_RAD * rng.standard_normal(len(self._elements)))
        self.transmitter_m = sender
        self._antennas = sender + np.outer(np.arange(antennas), [half_wave_m, 0, 0])
        chains = [self._hop(place, _HORN if antennas == 1 else _PATCH) for place in self._antennas]
        offsets = np.exp(2j * np.pi * rng.random(antennas))
        self._incoming = _GAIN_PER_AREA * pitch_m.prod() * np.stack(chains, 1) * offsets
        self._incoming *= errors[:, None]

        self._bypass = rng.standard_normal(antennas) + 1j * rng.standard_normal(antennas)
        gain_db = rng.uniform(*_DIRECT_GAIN_DB)
        if keys.direct_loss_db is not None:
            gain_db = -keys.direct_loss_db
        elif not config.static_path:
            gain_db = -math.inf
        coherent = np.linalg.norm(self._incoming * self._outgoing(receiver), axis=1)
        self._bypass *= coherent.sum() * 10 ** (gain_db / 20) / np.linalg.norm(self._bypass)
        return receiver

    def place_receiver(self, position_m: ArrayLike) -> None:
        """The static path keeps its size, and turns with the distance from each antenna."""
        self.receiver_m = np.asarray(position_m, dtype=float)
        self.cascaded = self._incoming * self._outgoing(self.receiver_m)
        reach_m = np.linalg.norm(self._antennas - self.receiver_m, axis=1)
        self.direct = self._bypass * np.exp(-2j * np.pi * reach_m / self._wavelength_m)

    def drift(self) -> bool:
        """One interval's walk. Returns whether anything changed."""
        if self._keys.walk_m:
            self._step(self._keys.walk_m)
        return bool(self._keys.walk_m)

    def move(self) -> None:
        """Carry the receiver by the bench's `move`, or else to anywhere."""
        self._heading = self._level_direction()
        if self._keys.move_m is None:
            self.place_receiver(self._draw(self._motion, _RECEIVER_REACH_M))
        else:
            self._step(self._keys.move_m)

    def _step(self, length_m: float) -> None:
        ahead = self.receiver_m + length_m * self._heading
        too_low = (ahead < self._low + _CLEARANCE_M) & (self._heading < 0)
        too_high = (ahead > self._high - _CLEARANCE_M) & (self._heading > 0)
        self._heading = np.where(too_low | too_high, -self._heading, self._heading)
        self.place_receiver(self._indoors(self.receiver_m + length_m * self._heading))

    def _level_direction(self) -> FloatArray:
        bearing = self._motion.uniform(0, 2 * np.pi)
        return np.array([np.cos(bearing), np.sin(bearing), 0.0])

    def _furnish(self) -> tuple[FloatArray, FloatArray]:
        """Where each piece stands, and what it reflects. The rest of the room is as without."""
        rng, count = np.random.default_rng([self._keys.seed, 4]), self._keys.furniture
        places = [self._draw(rng, _FURNITURE_REACH_M, _FURNITURE_BEARING_RAD) for _ in range(count)]
        return np.reshape(places, (count, 3)), rng.uniform(*_FURNITURE_REFLECTION, count)

    def _draw(
        self,
        rng: np.random.Generator,
        reach_m: tuple[float, float],
        widest_rad: float = _WIDEST_BEARING_RAD,
    ) -> FloatArray:
        bearing = rng.uniform(-widest_rad, widest_rad)
        reach, height = rng.uniform(*reach_m), rng.uniform(-_HIGHEST_M, _HIGHEST_M)
        offset = np.array([reach * np.sin(bearing), reach * np.cos(bearing), height])
        return self._indoors(self.centre_m + offset)

    def _indoors(self, position_m: FloatArray) -> FloatArray:
        margin_m = 0.01 * (self._high - self._low)
        return np.clip(position_m, self._low + margin_m, self._high - margin_m)

    def _placed(self, config: BenchConfig, key: str, otherwise: FloatArray) -> FloatArray:
        given = getattr(self._keys, f"{key}_m")
        position = otherwise if given is None else np.array([*given, 0.0][:3])
        with config.reader.at("simulation", key):
            if ((position < self._low) | (position > self._high)).any():
                raise InputError(
                    f"{position.tolist()} is outside the room, which runs from "
                    f"{self._low.tolist()} to {self._high.tolist()}; "
                    "move it, or change room_from and room_to"
                )
            if config.has_surface and key != self._centre_key and position[1] <= self.centre_m[1]:
                raise InputError(
                    f"is not in front of the surface; y must pass {self.centre_m[1]:g}"
                )
        return position

    def _outgoing(self, receiver_m: FloatArray) -> ComplexArray:
        """From each element to the receiver; shape (elements, 1)."""
        return self._hop(receiver_m, _PATCH, 10 ** (-self._keys.blockage_db / 20))[:, None]

    def _hop(self, source_m: FloatArray, sharpness: int, sight: float = 1.0) -> ComplexArray:
        """From an antenna that faces the surface to each element. `sight` scales the direct ray."""
        images = np.tile(source_m, (6, 1))
        aims = np.tile((self.centre_m - source_m) / math.dist(self.centre_m, source_m), (6, 1))
        # The wall behind the surface sends nothing onto its front.
        rows, axes = np.arange(1, 6), np.array([0, 0, 1, 2, 2])
        walls = np.where([0, 1, 1, 0, 1], self._high[axes], self._low[axes])
        images[rows, axes] = 2 * walls - source_m[axes]
        aims[rows, axes] *= -1
        rays, reach = self._rays(images)
        pattern = np.maximum(np.einsum("ied,id->ie", rays, aims) / reach, 0) ** sharpness
        bounce = np.array([sight, *[-self._keys.wall_reflection] * 5])
        field = bounce @ self._waves(pattern, rays, reach)
        if self._keys.furniture:
            field += self._off_furniture(source_m, aims[0], sharpness)
        return np.asarray(field)

    def _off_furniture(self, source_m: FloatArray, aim: FloatArray, sharpness: int) -> ComplexArray:
        """Each piece has a face that mirrors the antenna onto the surface: an image behind it."""
        there, back = self._furniture_m - source_m, self._furniture_m - self.centre_m
        there_m = np.maximum(np.linalg.norm(there, axis=1, keepdims=True), self._wavelength_m)
        images = self._furniture_m + there_m * back / np.linalg.norm(back, axis=1, keepdims=True)
        pattern = np.maximum(there / there_m @ aim, 0)[:, None] ** sharpness
        return np.asarray(-self._furniture_gains @ self._waves(pattern, *self._rays(images)))

    def _rays(self, images: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From each image to each element, shape (images, elements, 3), and their lengths."""
        rays = self._elements - images[:, None]
        return rays, np.sqrt(np.einsum("ied,ied->ie", rays, rays))

    def _waves(self, pattern: FloatArray, rays: FloatArray, reach: FloatArray) -> ComplexArray:
        amplitude = (pattern + _SIDE_LOBES) * np.sqrt(np.abs(rays[..., 1]) / reach) / reach
        return np.asarray(amplitude * np.exp(-2j * np.pi * reach / self._wavelength_m))


class ArrayRoom(Room):
    """A room with no surface. The antennas take the elements' place: a row of patches along x.

    Their chains are in phase, so that a beam can be steered by geometry.
    """

    _centre_key = "transmitter_position"

    def _set_up(self, config: BenchConfig, pitch_m: FloatArray, half_wave_m: float) -> FloatArray:
        self.transmitter_m = self.centre_m
        self._elements = self.centre_m + _grid(1, config.antennas, pitch_m)
        self.cascaded = np.empty((0, config.antennas), dtype=np.complex128)
        loss = 10 ** (-(self._keys.direct_loss_db or 0.0) / 20)
        self._gain = loss * _PATCH_GAIN * self._wavelength_m / (4 * np.pi)  # Friis, at 1 m
        drawn = self._draw(np.random.default_rng(self._keys.seed), _RECEIVER_REACH_M)
        receiver = self._placed(config, "receiver_position", drawn)
        with config.reader.at("simulation", "receiver_position"):
            if np.linalg.norm(self._elements - receiver, axis=1).min() < half_wave_m:
                raise InputError("is within half a wavelength of an antenna; move it away")
            if math.dist(receiver, self.centre_m) == 0:
                raise InputError("is the array's own position; move it away")
        return receiver

    def place_receiver(self, position_m: ArrayLike) -> None:
        self.receiver_m = np.asarray(position_m, dtype=float)
        self.direct = self._gain * self._outgoing(self.receiver_m)[:, 0]


def _grid(rows: int, columns: int, pitch_m: FloatArray) -> FloatArray:
    """The elements' offsets from the centre, row by row from the top left: shape (elements, 3)."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    across, up = (column - (columns - 1) / 2) * pitch_m[0], ((rows - 1) / 2 - row) * pitch_m[1]
    return np.column_stack([across, np.zeros(len(row)), up])
