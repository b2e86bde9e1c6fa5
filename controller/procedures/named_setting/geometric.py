"""Beams computed from the bench file's `[geometry]`, for a line of sight and no other path.

Lengths are from the surface's centre. For one who faces its front, x runs to the right, y towards
them and z up. With no surface, the antennas are a row along x.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controller.methods.base import Setting
from controller.numerics.states import outer_states
from controller.procedures.named_setting.held import on_first_antenna, without_surface
from drivers.bench.bench import Bench
from drivers.bench.geometry import SPEED_OF_LIGHT_M_S
from drivers.errors import InputError
from drivers.interfaces import ComplexArray, FloatArray
from drivers.notes import note

_Hop = Callable[[FloatArray, float], ComplexArray]
"""From the elements' places and the wavenumber, each one's path to the target."""

_LEAST_GROUPED_AMPLITUDE = 0.5  # of what single elements would give: a loss of 6 dB


def steered(bench: Bench, azimuth_deg: float, elevation_deg: float) -> Setting:
    """Towards a receiver that is far away. Angles are positive to the right and up."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    direction = np.array([np.sin(azimuth) * level, np.cos(azimuth) * level, np.sin(elevation)])
    return _beam(bench, lambda places_m, k: np.exp(1j * k * places_m @ direction))


def focused(bench: Bench, point_m: FloatArray) -> Setting:
    return _beam(bench, lambda places_m, k: _spherical_wave(places_m, point_m, k))


def paths_to(bench: Bench, point_m: FloatArray) -> ComplexArray:
    """From the transmitter to a point by way of each element, row by row."""
    return _paths(bench, lambda places_m, k: _spherical_wave(places_m, point_m, k))


def _paths(bench: Bench, hop: _Hop) -> ComplexArray:
    geometry, grouping, k = bench.geometry, bench.config.grouping, _wavenumber(bench)
    assert geometry is not None
    places_m = _grid(grouping.rows, grouping.columns, geometry.pitch_m)
    return hop(places_m, k) * _spherical_wave(places_m, np.array(geometry.transmitter_m), k)


def _wavenumber(bench: Bench) -> float:
    return 2 * np.pi * bench.config.frequency_hz / SPEED_OF_LIGHT_M_S


def _spherical_wave(places_m: FloatArray, source_m: FloatArray, k: float) -> ComplexArray:
    reach_m = np.linalg.norm(places_m - source_m, axis=1)
    return np.asarray(np.exp(-1j * k * reach_m) / reach_m)


def _grid(rows: int, columns: int, pitch_m: tuple[float, float]) -> FloatArray:
    """Row by row from the top left: shape (elements, 3)."""
    down, across = np.indices((rows, columns)).reshape(2, -1)
    x_m, z_m = (across - across.mean()) * pitch_m[0], (down.mean() - down) * pitch_m[1]
    return np.column_stack([x_m, np.zeros(len(x_m)), z_m])


def _beam(bench: Bench, hop: _Hop) -> Setting:
    config, fits, geometry = bench.config, bench.capabilities, bench.geometry
    if geometry is None or (fits.groups and geometry.transmitter_m is None):
        keys = 'pitch = ["20 mm", "13 mm"]' + " and transmitter = [-0.5, 1, 0]" * bool(fits.groups)
        raise InputError(f"needs the table [geometry] in {config.source}, with keys like {keys}")
    if not fits.groups:
        note(
            "steer: and focus: take the transmitter's chains to be in phase. Unless they have been "
            "calibrated since it was last tuned, the beam points elsewhere"
        )
        row_m = _grid(1, fits.antennas, geometry.pitch_m) + np.array(geometry.transmitter_m or 0)
        return without_surface(hop(row_m, _wavenumber(bench)).conj(), fits)
    grouping = config.grouping
    paths = _paths(bench, hop)
    grouped = grouping.combine(paths[:, None])[:, 0]
    if np.abs(grouped).sum() < _LEAST_GROUPED_AMPLITUDE * np.abs(paths).sum():
        note(
            "the surface's groups are too large for a beam that was asked for: their elements "
            "cancel, which costs over 6 dB. Smaller groups would steer there (surface.groups)"
        )
    states = None if fits.states is None else np.array(fits.states)
    return on_first_antenna(strongest_sum(grouped, states), fits)


def strongest_sum(paths: ComplexArray, states: ComplexArray | None) -> ComplexArray:
    """The states that maximise `abs(states @ paths)`, exactly.

    The best pattern rounds each path to some common phase. As that phase goes round, a path
    changes state once for each corner of the states' hull, so every candidate is a running sum.
    """
    if states is None:
        return np.asarray(np.exp(-1j * np.angle(paths)))
    corners = outer_states(states)
    edges = corners - np.roll(corners, 1)
    # The common phase at which each path comes to each corner: shape (paths, corners).
    arrivals = (np.angle(paths)[:, None] + np.angle(-1j * edges)) % (2 * np.pi)
    start = arrivals.argmax(axis=1)
    order = arrivals.argsort(axis=None, kind="stable")
    sums = corners[start] @ paths + np.outer(paths, edges).ravel()[order].cumsum()
    moves = np.bincount(order[: np.abs(sums).argmax() + 1] // len(corners), minlength=len(paths))
    return np.asarray(corners[(start + moves) % len(corners)])
