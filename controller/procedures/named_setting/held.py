"""A setting as the equipment holds it, and how a value for each element becomes one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import alphabet
from drivers.bench.bench import Bench
from drivers.bench.grouping import Grouping
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray, IntArray
from drivers.notes import note


def uniform_setting(capabilities: Capabilities) -> Setting:
    """Every element in its first state, and all the power on the first antenna."""
    first = (capabilities.states or (1,))[0]
    return on_first_antenna(np.full(capabilities.groups, first), capabilities)


def on_first_antenna(reflection: ComplexArray, capabilities: Capabilities) -> Setting:
    """The setting for a pattern that comes with no weights."""
    beams = np.zeros((capabilities.antennas, 1), dtype=np.complex128)
    beams[0] = np.sqrt(capabilities.power_w)
    return Setting(beams, reflection.astype(np.complex128))


def at_full_power(weights: ComplexArray, capabilities: Capabilities) -> ComplexArray:
    """Beams in the proportions of `weights`: shape (antennas, beams)."""
    scaled = weights.reshape(capabilities.antennas, -1) / np.abs(weights).max()
    return np.asarray(scaled * np.sqrt(capabilities.power_w) / np.linalg.norm(scaled))


def without_surface(weights: ComplexArray, capabilities: Capabilities) -> Setting:
    return Setting(at_full_power(weights, capabilities), np.zeros(0, np.complex128))


def state_codes(reflection: ComplexArray, states: ComplexArray) -> IntArray:
    """The index of each coefficient's nearest state."""
    return np.asarray(np.abs(reflection[..., None] - states).argmin(axis=-1))


def coded(codes: IntArray, capabilities: Capabilities) -> ComplexArray:
    """The state that each code stands for."""
    if (states := alphabet(capabilities)) is None:
        raise InputError(
            "this surface takes any phase, so it has no state codes; give phases, "
            'or a table of states such as --set surface.states="8-bit"'
        )
    if (wrong := codes[(codes < 0) | (codes >= len(states))]).size:
        raise InputError(f"no code {wrong[0]}: this surface's codes are 0 to {len(states) - 1}")
    return np.asarray(states[codes])


@dataclass(frozen=True)
class HeldSetting:
    """A setting as the equipment holds it: state codes, and shares of the power limit.

    So it can be put on the same equipment at another frequency or power.
    """

    weights: ComplexArray
    pattern: IntArray | ComplexArray
    """Each group's code, or its coefficient on a surface of any phase."""

    @classmethod
    def of(cls, setting: Setting, capabilities: Capabilities) -> HeldSetting:
        states, reflection = alphabet(capabilities), np.asarray(setting.reflection, complex)
        pattern = reflection if states is None else state_codes(reflection, states)
        return cls(np.asarray(setting.beams, complex) / np.sqrt(capabilities.power_w), pattern)

    def on(self, capabilities: Capabilities) -> Setting:
        states = alphabet(capabilities)
        reflection = self.pattern if states is None else states[self.pattern.real.astype(int)]
        return Setting(self.weights * np.sqrt(capabilities.power_w), reflection.astype(complex))


def by_group(per_element: IntArray | ComplexArray, grouping: Grouping) -> ComplexArray:
    """Each group's value, refused unless all its elements have the same."""
    labels = grouping.labels
    per_group = per_element[np.unique(labels, return_index=True)[1]]
    if (split := np.flatnonzero(per_group[labels] != per_element)).size:
        raise InputError(
            f"{element_name(split[0], grouping)} differs from the rest of its group; give each "
            "group one state, or use --set surface.groups=elements"
        )
    return per_group.astype(np.complex128)


def element_name(element: int, grouping: Grouping) -> str:
    row, column = divmod(int(element), grouping.columns)
    return f"the element in row {row + 1}, column {column + 1}"


def check_same_equipment(
    front: tuple[int, ...], antennas: int, states: ComplexArray | None, bench: Bench
) -> None:
    """Refuse a setting that was stored for other equipment. Its states may have other values."""
    fits, grouping = bench.capabilities, bench.config.grouping
    facts = {
        "surface": [
            f"{shape[0]} x {shape[1]} elements" if all(shape) else "no elements"
            for shape in (front, (grouping.rows, grouping.columns))
        ],
        "transmitter": [f"{count} antennas" for count in (antennas, fits.antennas)],
        "state table": [
            "any phase" if table is None else f"{np.count_nonzero(table)} states"
            for table in (states, alphabet(fits))
        ],
    }
    for part, (was, now) in facts.items():
        if was != now:
            raise InputError(
                f"its {part} had {was}, and this bench's has {now}; "
                "use the bench that it was made on, or learn again"
            )


def stored_setting(held: HeldSetting, bench: Bench) -> Setting:
    """A setting from earlier work, checked against this bench."""
    fits = bench.capabilities
    try:
        setting = held.on(fits)
        fits.check(setting.beams, setting.reflection)
    except (ValueError, IndexError) as error:
        problem = "it needs an off state" if isinstance(error, IndexError) else error
        raise InputError(f"does not fit this bench: {problem}") from None
    if np.count_nonzero(held.weights.any(axis=1)) > 1 and not bench.transmitter.keeps_phase:
        note(
            "the transmitter is retuned since the setting was saved. A retune shifts the phases "
            "between its antennas, and can void the saved weights"
        )
    return setting
