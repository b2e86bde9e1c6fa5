"""A user's own channel, and its static path."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drivers.bench.config import BenchConfig
from drivers.errors import InputError
from drivers.files.arrays import ArrayFile
from drivers.files.columns import SPELLINGS
from drivers.files.exported_settings import is_export
from drivers.files.tabulated import Shape
from drivers.interfaces import ComplexArray
from drivers.notes import note

_CHANNEL_NAMES = ("channel", "H", "cascaded", "cascaded_channel", "H_cascaded", "H_c")
_DIRECT_NAMES = ("direct", "h_d", "h_direct", "direct_path", "static", "static_path")
_USABLE_MODULI = (1e-100, 1e100)  # their squares stay far from the ends of a float


def read_channel(config: BenchConfig) -> tuple[ComplexArray, ComplexArray]:
    """The cascaded channel that a bench names, and its static path (zero if it gives none)."""
    keys, antennas = config.simulation, config.antennas
    direct = np.zeros(antennas, dtype=np.complex128)
    with config.reader.at("simulation", "direct_loss"):
        if keys.direct_loss_db is not None:
            raise InputError("is for a drawn channel; with channel_file use direct_file")
    if not config.has_surface:
        return np.empty((0, antennas), dtype=np.complex128), _direct_alone(config)
    with config.reader.at("simulation", "channel_file"):
        file = _open(config)
        direct_name = file.named(_DIRECT_NAMES) if len(file.contents) > 1 else None
        cascaded = _cascaded(file, file.choose(_CHANNEL_NAMES, besides=direct_name), config)
        if direct_name is not None and keys.direct_file is None:
            direct = _direct(file, direct_name, config)
        _say_what_was_taken(file)
    if keys.direct_file is not None:
        with config.reader.at("simulation", "direct_file"):
            other = ArrayFile(keys.direct_file)
            direct = _direct(other, other.choose(_DIRECT_NAMES), config)
            _say_what_was_taken(other)
    _warn_of_gain(file, cascaded, direct)
    return cascaded, direct


def _direct_alone(config: BenchConfig) -> ComplexArray:
    """With no surface the direct path is the whole channel, so either key may name it."""
    keys = config.simulation
    with config.reader.at("simulation", "direct_file" if keys.direct_file else "channel_file"):
        if keys.direct_file and keys.channel_file:
            raise InputError("a bench with no [surface] has one path; keep this or channel_file")
        path = keys.direct_file or keys.channel_file
        assert path is not None
        file = ArrayFile(path)
        direct = _direct(file, file.named(_DIRECT_NAMES) or file.choose(_CHANNEL_NAMES), config)
        if np.abs(direct).max() < _USABLE_MODULI[0]:
            raise InputError(f"{path}: the channel is all zeros, so no energy would arrive")
        _say_what_was_taken(file)
    _warn_of_gain(file, np.empty((0, len(direct)), dtype=np.complex128), direct)
    return direct


def _say_what_was_taken(file: ArrayFile) -> None:
    if not is_export(file.contents):  # whose names leave no doubt
        file.say_what_was_taken()


def _open(config: BenchConfig) -> ArrayFile:
    """With one antenna, a line such as `0,5` is one real number, unless only a grid would fit."""
    path, grouping = config.simulation.channel_file, config.grouping
    assert path is not None
    file = ArrayFile(path, one_column=config.antennas == 1)
    lines = getattr(file.contents.get(""), "rows", ())
    is_grid = config.antennas == 1 and len(lines) == grouping.rows < grouping.elements
    return ArrayFile(path) if is_grid else file


def _cascaded(file: ArrayFile, name: str, config: BenchConfig) -> ComplexArray:
    grouping, antennas = config.grouping, config.antennas
    shape, front = (grouping.elements, antennas), (grouping.rows, grouping.columns)
    shapes: list[Shape] = [shape, (*front, antennas)]
    if antennas == 1:
        shapes += [front, shape[:1], shape[::-1]]
    cascaded = _fitted(file, name, "channel", shapes, "(elements, antennas)", config)
    if np.abs(cascaded).max() < _USABLE_MODULI[0]:
        raise InputError(f"{file.place(name)}: the channel is all zeros, so no energy would arrive")
    return cascaded


def _direct(file: ArrayFile, name: str, config: BenchConfig) -> ComplexArray:
    size = config.antennas
    shapes: list[Shape] = [(size,), (size, 1), (1, size), *([()] if size == 1 else [])]
    return _fitted(file, name, "static path", shapes, "(antennas,)", config)


def _fitted(
    file: ArrayFile,
    name: str,
    role: str,
    shapes: Sequence[Shape],
    meaning: str,
    config: BenchConfig,
) -> ComplexArray:
    """An entry in the first of `shapes`, refused unless it has one of them."""
    array, wanted = file.take(name, role, shapes.__contains__, config.frequency_hz), shapes[0]
    if array.shape not in shapes:
        fix = "transpose it" if array.shape[::-1] == wanted else "change the file or the bench"
        if array.size == 2 * math.prod(wanted) and not array.imag.any():
            fix = (
                "its columns could be real and imaginary parts, or magnitudes and phases: "
                f"name them in a first row, like {SPELLINGS}"
            )
        raise InputError(
            f"{file.place(name)}: has shape {array.shape}, but this bench needs "
            f"{meaning} = {wanted}; {fix}"
        )
    if not (np.abs(array) < _USABLE_MODULI[1]).all():
        raise InputError(f"{file.place(name)}: holds values far too large; check their units")
    return array.reshape(wanted)


def _warn_of_gain(file: ArrayFile, cascaded: ComplexArray, direct: ComplexArray) -> None:
    """By what the strongest beam delivers with every element in phase."""
    paths = np.vstack([cascaded, direct])
    beam = np.linalg.eigh(paths.conj().T @ paths)[1][:, -1]
    if (gain := np.abs(paths @ beam).sum() ** 2) > 1:
        note(
            f"{file.path}: this channel could deliver {gain:.3g} times the power that is "
            "sent, so its units are off. Gains in dB hold, but powers do not. "
            "It should hold linear amplitudes, path loss included",
            once=True,
        )
