"""What a bench can do, and the checks that hold a setting to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.limits import MAX_ANTENNAS, MAX_ELEMENTS, MAX_STATES

ComplexArray = NDArray[np.complex128]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]

# Room for rounding, and nothing more.
POWER_TOLERANCE = 1e-9
STATE_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """All that a method may know about a bench.

    Attributes:
        antennas: How many the transmitter has.
        groups: How many coefficients the surface takes. 0: the bench has no surface.
        power_w: The power limit over all antennas.
        states: The coefficients that a group can take. None: any phase, at modulus 1.
        off_state: Whether a group can also be switched to 0.
        max_beams: How many can be on air at once. None: as many as antennas.
        peak_hold: Whether the receiver honours `hold_peak`.
        static_path: Whether energy also arrives by a path that the surface does not control.
        layout: Each element's group, shape (rows, columns), seen from the front. None: not known.
        power_control: False if the level cannot be changed, so every probe carries `power_w`.
        feedback: What a method is told of each interval. "bits": the bit alone. "power": also a
            reading that is proportional to the received power. "level": also a reading that
            rises with that power by an unknown law.

    Raises:
        ValueError: If a value is out of range.
    """

    antennas: int
    groups: int
    power_w: float = 1.0
    states: Sequence[complex] | None = None
    off_state: bool = False
    max_beams: int | None = None
    peak_hold: bool = False
    static_path: bool = False
    layout: Sequence[Sequence[int]] | None = field(default=None, repr=False)
    power_control: bool = True
    feedback: str = "bits"

    def __post_init__(self) -> None:
        if self.feedback not in ("bits", "power", "level"):
            raise ValueError(f'feedback must be "bits", "power" or "level", not {self.feedback!r}')
        _check_count("antennas", self.antennas, MAX_ANTENNAS)
        _check_count("groups", self.groups, MAX_ELEMENTS, least=0)
        if self.max_beams is not None:
            _check_count("max_beams", self.max_beams, MAX_ANTENNAS)
        if not isinstance(self.power_w, Real) or not 0 < float(self.power_w) < math.inf:
            raise ValueError(f"power_w must be a positive number of watts, not {self.power_w!r}")
        if not self.groups:  # the direct path is then the only one
            object.__setattr__(self, "static_path", True)
        if self.states is not None:
            object.__setattr__(self, "states", checked_states(self.states))
        if self.layout is not None:
            object.__setattr__(self, "layout", _checked_layout(self.layout, self.groups))

    @property
    def beam_limit(self) -> int:
        """How many beams can be on air at once."""
        return min(self.antennas, self.max_beams or self.antennas)

    def check(self, beams: ArrayLike, reflection: ArrayLike) -> None:
        """Refuse a setting that this bench cannot put on air as it is.

        Args:
            beams: Shape (antennas, n_beams), in sqrt(W).
            reflection: Shape (groups,).

        Raises:
            ValueError: If a shape is wrong, the power limit is passed, or a value is not a state.
        """
        checked_beams(beams, self.antennas, self.power_w, self.beam_limit)
        checked_reflection(reflection, self.groups, self.states, self.off_state)


def _check_count(name: str, value: object, most: int, least: int = 1) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")


def _checked_layout(layout: ArrayLike, groups: int) -> tuple[tuple[int, ...], ...]:
    """As tuples, so that capabilities can be compared and hashed."""
    rule = f"layout must be rows of equal length that hold each group number from 0 to {groups - 1}"
    try:
        grid = np.asarray(layout, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(rule) from None
    if grid.ndim != 2 or not np.array_equal(np.unique(grid), np.arange(groups)):
        raise ValueError(rule)
    return tuple(map(tuple, grid.astype(int).tolist()))


def checked_states(states: Sequence[complex]) -> tuple[complex, ...]:
    """A state table as a tuple, refused unless it offers a real choice."""
    try:
        table = tuple(complex(state) for state in states)
    except (TypeError, ValueError):
        raise ValueError(
            f"states must be complex numbers, such as [1, -1], not {states!r}"
        ) from None
    if len(table) > MAX_STATES:
        raise ValueError(f"{len(table)} states are past the limit of {MAX_STATES}")
    if not np.isfinite(table).all() or len(set(table)) < 2:
        raise ValueError("states must be finite, and at least two of them must differ")
    return table


def checked_beams(beams: ArrayLike, antennas: int, power_w: float, most: int) -> ComplexArray:
    """Beams as an (antennas, n_beams) array, refused if they pass the power limit."""
    array = np.asarray(beams, dtype=np.complex128)
    if array.ndim != 2 or array.shape[0] != antennas or not 1 <= array.shape[1] <= most:
        raise ValueError(f"beams must have shape ({antennas}, 1 to {most}), not {array.shape}")
    total_w = np.vdot(array, array).real
    if not total_w <= power_w * (1 + POWER_TOLERANCE):  # NaN fails too
        raise ValueError(
            f"the beams carry {total_w:.6g} W, past the power limit of {power_w:.6g} W"
        )
    return array


def checked_reflection(
    reflection: ArrayLike, groups: int, states: Sequence[complex] | None, off_state: bool
) -> ComplexArray:
    """A reflection as a (groups,) array, refused unless the surface can take every value."""
    array = np.asarray(reflection, dtype=np.complex128)
    if array.shape != (groups,):
        raise ValueError(f"reflection must have shape ({groups},), not {array.shape}")
    if states is None:
        distance = np.abs(np.abs(array) - 1)
    else:
        distance = np.abs(array[:, None] - np.asarray(states)).min(axis=1)
    if off_state:
        distance = np.minimum(distance, np.abs(array))
    if not distance.max(initial=0) <= STATE_TOLERANCE:
        group = int(np.argmax(~(distance <= STATE_TOLERANCE)))
        raise ValueError(f"{array[group]:.6g} (group {group}) is not a state of this surface")
    return array
