"""Settings from files: patterns and codebooks, rounded to the surface's states, and exports."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import alphabet
from controller.procedures.named_setting.held import (
    HeldSetting,
    at_full_power,
    by_group,
    check_same_equipment,
    coded,
    element_name,
    on_first_antenna,
    state_codes,
    stored_setting,
    without_surface,
)
from drivers.bench.bench import Bench
from drivers.errors import InputError, naming
from drivers.files.arrays import ArrayFile
from drivers.files.exported_settings import ExportedSetting, read_exported_settings
from drivers.files.patterns import (
    PATTERN_NAMES,
    Layout,
    Patterns,
    how_to_say_what,
    read_digit_patterns,
    take_patterns,
)
from drivers.interfaces import ComplexArray
from drivers.notes import note

_NEAR_A_STATE = 0.2  # of a coefficient's own modulus


def file_settings(path: Path, quantity: str | None, bench: Bench, every: bool) -> list[Setting]:
    """Of an export of a comparison, `every` setting, or else the best."""
    with naming(path):
        if exported := read_exported_settings(path, every):
            return [_exported(setting, path, bench) for setting in exported]
        if not bench.capabilities.groups:
            return _weights_alone(path, quantity, bench)
        patterns, weights = _read(path, quantity, bench)
        reflections = _reflections(patterns, path, bench)
        if weights is None:
            return [on_first_antenna(each, bench.capabilities) for each in reflections]
        beams = at_full_power(weights, bench.capabilities)
        return [
            stored_setting(HeldSetting.of(Setting(beams, each), bench.capabilities), bench)
            for each in reflections
        ]


def _read(path: Path, quantity: str | None, bench: Bench) -> tuple[Patterns, ComplexArray | None]:
    """A file's patterns, and the antennas' weights if it has those too."""
    fits, grouping = bench.capabilities, bench.config.grouping
    layout = Layout(grouping.rows, grouping.columns, grouping.groups, len(fits.states or ()))
    if quantity in (None, "codes") and (digits := read_digit_patterns(path, layout)):
        return digits, None
    file, weights = ArrayFile(path), None
    name = file.choose(PATTERN_NAMES)
    patterns = take_patterns(file, name, layout, quantity)
    if (other := file.named(("weights",))) not in (None, name):
        weights = file.take(str(other), "weights", lambda shape: max(shape) == fits.antennas)
        if weights.size != fits.antennas or not weights.any():
            raise InputError(
                f"its weights must be {fits.antennas} numbers, one for each antenna and not all 0; "
                "correct or rename them"
            )
    file.say_what_was_taken()
    return patterns, weights


def _weights_alone(path: Path, quantity: str | None, bench: Bench) -> list[Setting]:
    fits, file = bench.capabilities, ArrayFile(path)
    name = file.choose(("weights", *PATTERN_NAMES))
    patterns = take_patterns(file, name, Layout(1, fits.antennas, fits.antennas, 0), quantity)
    if not patterns.values.any(axis=1).all():
        raise InputError("a setting's weights are all 0, so nothing would be sent; remove it")
    file.say_what_was_taken()
    return [without_surface(weights, fits) for weights in patterns.values]


def _exported(setting: ExportedSetting, path: Path, bench: Bench) -> Setting:
    fits, pattern = bench.capabilities, setting.pattern
    # Coefficients can be rounded to any table of states, and codes belong to one.
    states = alphabet(fits) if setting.states is None else setting.states
    check_same_equipment(pattern.shape, len(setting.weights), states, bench)
    quantity = "coefficients" if setting.states is None else "codes"
    reflection = pattern.ravel()
    if fits.groups:
        (reflection,) = _reflections(Patterns(reflection[None], quantity), path, bench)
    held = HeldSetting.of(Setting(setting.weights, reflection), fits)
    return stored_setting(HeldSetting(setting.weights, held.pattern), bench)


def _reflections(patterns: Patterns, path: Path, bench: Bench) -> list[ComplexArray]:
    """Each pattern as a state for each group."""
    fits, grouping = bench.capabilities, bench.config.grouping
    values, states = patterns.values, alphabet(fits)
    if values.shape[1] != grouping.elements:
        values = values[:, grouping.labels]
    if patterns.quantity == "codes" and states is not None:
        wrong = (values != values.real.round()) | (values.real < 0) | (values.real >= len(states))
        for entry, element in np.argwhere(wrong)[:1]:
            raise InputError(
                f"{element_name(element, grouping)} has code {values[entry, element].real:g}, but "
                f"this surface's codes are 0 to {len(states) - 1}; if the file holds no codes, "
                + how_to_say_what(path)
            )
        return [by_group(coded(codes, fits), grouping) for codes in values.real.astype(int)]
    sizes = np.bincount(grouping.labels)
    means = [grouping.combine(each[:, None])[:, 0] / sizes for each in values]
    if not np.allclose(np.array(means)[:, grouping.labels], values, rtol=1e-6, atol=0):
        note(f"{path}: the elements of a group differ, so each group takes their mean")
    return [_rounded(mean, patterns.quantity, path, bench) for mean in means]


def _rounded(values: ComplexArray, quantity: str, path: Path, bench: Bench) -> ComplexArray:
    """To the nearest states if they are all close. Otherwise the scale is foreign, so by phase."""
    fits, moduli = bench.capabilities, np.abs(values)
    states = alphabet(fits)
    if states is not None and quantity == "coefficients":
        nearest = states[state_codes(values, states)]
        if (np.abs(nearest - values) <= _NEAR_A_STATE * moduli).all():
            return np.asarray(nearest)
    is_on = moduli > 1e-9 * moduli.max()
    if not is_on.all() and not (fits.off_state or 0 in (fits.states or ())):
        raise InputError(
            "a coefficient, or the mean of a group, is 0: it has no phase, and this surface has no "
            "off state. If the file holds codes, save them as real numbers"
        )
    if quantity == "coefficients" and (moduli[is_on] < (1 - _NEAR_A_STATE) * moduli.max()).any():
        note(f"{path}: the surface cannot follow its magnitudes, so only its phases are used")
    phases = np.exp(1j * np.angle(values))
    if states is not None:
        states = states[states != 0]
        phases = states[state_codes(phases, states / np.abs(states))]
    return np.where(is_on, phases, 0)
