"""Settings that need no learning and no file: steered, focused, flat and random ones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from controller.methods.base import Setting
from controller.numerics.states import random_states
from controller.procedures.named_setting.geometric import focused, steered
from controller.procedures.named_setting.held import coded, on_first_antenna, without_surface
from drivers.bench.bench import Bench
from drivers.errors import InputError
from drivers.files.numbers import tidy
from drivers.files.ranges import MOST_VALUES, expand_range
from drivers.files.units import parse_quantity

FORMS = {
    "steer": "steer:AZIMUTH[,ELEVATION]",
    "focus": "focus:X,Y,Z",
    "flat": "flat:CODE",
    "random": "random:SEED",
}


def computed_settings(text: str, bench: Bench) -> dict[str, Setting]:
    """Empty unless `text` has one of the `FORMS`, in which any number may be a range."""
    kind, _, rest = tidy(text).partition(":")
    if (kind := kind.strip().lower()) not in FORMS:
        return {}
    make, counts = _MAKERS[kind]
    axes = [expand_range(argument) or [argument.strip()] for argument in rest.split(",")]
    if len(axes) not in counts or [""] in axes:
        raise InputError(f"write {FORMS[kind]}, with a point for any decimals")
    if math.prod(map(len, axes)) > MOST_VALUES:
        raise InputError(f"makes over {MOST_VALUES:,} settings; take longer steps")
    every = list(itertools.product(*axes))
    names = [f"{kind}:{','.join(values).replace(' ', '')}" for values in every]
    return {
        name if len(every) > 1 else text: make(bench, *values)
        for name, values in zip(names, every, strict=True)
    }


def _steer(bench: Bench, azimuth: str, elevation: str = "0") -> Setting:
    degrees = [parse_quantity(angle, "deg") for angle in (azimuth, elevation)]
    if max(map(abs, degrees)) > 90:
        raise InputError("angles run from -90 to 90 degrees, with 0 straight ahead")
    return steered(bench, *degrees)


def _focus(bench: Bench, *point: str) -> Setting:
    point_m = np.array([parse_quantity(length, "m") for length in point])
    if point_m[1] < 1e-6 or np.abs(point_m).max() > 1e6:
        raise InputError("the point must lie in front, so Y is above 0; lengths are in metres")
    return focused(bench, point_m)


def _flat(bench: Bench, code: str) -> Setting:
    fits = bench.capabilities
    if not fits.groups:
        raise InputError("this bench has no surface; for antennas that are in phase, use steer:0")
    if fits.states is not None:
        return on_first_antenna(coded(np.full(fits.groups, _whole(code, "code")), fits), fits)
    degrees = parse_quantity(code, "deg")
    if degrees and code[-1].isdigit():
        raise InputError(
            "this surface takes any phase, so it has no state codes; give a phase, like flat:90deg"
        )
    return on_first_antenna(np.full(fits.groups, np.exp(1j * np.radians(degrees))), fits)


def _random(bench: Bench, seed: str) -> Setting:
    fits, rng = bench.capabilities, np.random.default_rng(_whole(seed, "seed"))
    if not fits.groups:
        return without_surface(random_states(rng, None, fits.antennas), fits)
    states = None if fits.states is None else np.array(fits.states)
    return on_first_antenna(random_states(rng, states, fits.groups), fits)


def _whole(text: str, what: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 19):
        raise InputError(f"the {what} must be a whole number, 0 or more")
    return int(text)


# Each with how many numbers it takes.
_MAKERS: dict[str, tuple[Callable[..., Setting], tuple[int, ...]]] = {
    "steer": (_steer, (1, 2)),
    "focus": (_focus, (3,)),
    "flat": (_flat, (1,)),
    "random": (_random, (1,)),
}
