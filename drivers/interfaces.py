"""The three kinds of device, and what a bench made of them can do."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import ClassVar, Self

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
        groups: How many coefficients the surface takes.
        power_w: The budget over all antennas.
        states: The coefficients that a group can take. None: any phase, at modulus 1.
        off_state: Whether a group can also be switched to 0.
        max_beams: How many can be on air at once. None: as many as antennas.
        peak_hold: Whether the receiver honours `hold_peak`.
        static_path: Whether energy also arrives by a path that the surface does not control.
        layout: Each element's group, shape (rows, columns), seen from the front. None: not known.
        power_control: False if the level cannot be changed, so every probe carries the budget.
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
        _check_count("groups", self.groups, MAX_ELEMENTS)
        if self.max_beams is not None:
            _check_count("max_beams", self.max_beams, MAX_ANTENNAS)
        if not isinstance(self.power_w, Real) or not 0 < float(self.power_w) < math.inf:
            raise ValueError(f"power_w must be a positive number of watts, not {self.power_w!r}")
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
            ValueError: If a shape is wrong, the budget is passed, or a value is not a state.
        """
        checked_beams(beams, self.antennas, self.power_w, self.beam_limit)
        checked_reflection(reflection, self.groups, self.states, self.off_state)


def _check_count(name: str, value: object, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}")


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
    """Beams as an (antennas, n_beams) array, refused if they pass the power budget."""
    array = np.asarray(beams, dtype=np.complex128)
    if array.ndim != 2 or array.shape[0] != antennas or not 1 <= array.shape[1] <= most:
        raise ValueError(f"beams must have shape ({antennas}, 1 to {most}), not {array.shape}")
    total_w = np.vdot(array, array).real
    if not total_w <= power_w * (1 + POWER_TOLERANCE):  # NaN fails too
        raise ValueError(f"the beams carry {total_w:.6g} W, past the budget of {power_w:.6g} W")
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
    if not distance.max() <= STATE_TOLERANCE:
        group = int(np.argmax(~(distance <= STATE_TOLERANCE)))
        raise ValueError(f"{array[group]:.6g} (group {group}) is not a state of this surface")
    return array


class Device(ABC):  # noqa: B024 - each kind of device adds its own abstract core
    """What all drivers share. The constructor checks arguments; only `open` touches equipment."""

    identity: str = ""
    """What the equipment says it is. Set it in `open`; it goes to the run's record."""
    on_fault: Callable[[str], None] | None = None

    @property
    def addresses(self) -> tuple[str, ...]:
        """One name for each piece of equipment, locked so that no other controller can use it."""
        return ()

    def open(self) -> None:  # noqa: B027
        """Connect and configure, with RF off. Leave nothing open on failure."""

    def close(self) -> None:  # noqa: B027
        """Let go of the equipment. Safe to call twice, or without `open`."""

    def verify(self) -> None:  # noqa: B027
        """Called after each interval: raise `DoubtfulInterval` if the setting may not have held."""

    def report_fault(self, what: str) -> None:
        """Put a fault that the driver retried by itself on the run's record.

        Args:
            what: The fault, in a few words.
        """
        if self.on_fault is not None:
            self.on_fault(what)

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()


class Transmitter(Device):
    """The energy transmitter (ET)."""

    max_beams: int | None = None
    """None: as many as antennas."""
    keeps_phase: bool = True
    """False if opening retunes the chains to new phase offsets, which voids a saved setting."""
    power_control: bool = True
    """False if the level cannot be changed."""
    level_range_db: float = math.inf
    """How far under the budget an antenna's level can go before it is off. Known after `open`."""
    switchable: bool = True
    """False if `off` cannot switch the source off. bitbeam then never says that RF is off."""
    reports_stops: bool = False
    """True if an output that went off raises `OutputSwitchedOff`, and never `DoubtfulInterval`.

    Otherwise a doubt that `verify` keeps raising counts as a stop.
    """
    usual_power_w: ClassVar[float | None] = None
    """A nominal budget for a bench file that gives no `power`. None: the key is required."""

    @classmethod
    def usual_antennas(cls, table: Mapping[str, object]) -> int:
        """How many antennas to use when the bench file's table does not say.

        Args:
            table: The bench file's `[transmitter]`, unchecked.

        Returns:
            The count.
        """
        return 1

    @abstractmethod
    def transmit(self, beams: ComplexArray) -> None:
        """Put beams on air, and return once they are.

        Args:
            beams: Shape (antennas, n_beams), in sqrt(W).

        Raises:
            ValueError: If they pass the budget, or have the wrong shape.
            OutputSwitchedOff: If someone else has switched the output off.
            DeviceError: If the equipment fails.
        """

    @abstractmethod
    def off(self) -> None:
        """Return once RF is off. Raise `DeviceError` if that cannot be confirmed."""

    def force_off(self) -> None:
        """Switch off equipment that this object has not opened, such as after a crash."""
        with self:
            self.off()

    def __exit__(self, *exc_info: object) -> None:
        try:
            self.off()
        finally:
            self.close()


class Surface(Device):
    """The reflecting surface (IRS). It keeps its pattern when closed, if the board can."""

    size: ClassVar[tuple[int, int] | None] = None
    """Rows and columns, for a board that comes in one size only."""
    overlaps: bool = False
    """Whether a second thread may call `write` and `verify` while the transmitter is set."""
    verify_follows: ClassVar[bool] = False
    """Always False, for drivers that still read it. Define `write_before_verify` instead."""

    @classmethod
    def fixed_size(cls, table: Mapping[str, object]) -> tuple[int, int] | None:
        """Rows and columns, if the equipment in the bench file's table settles them.

        Args:
            table: The bench file's `[surface]`, unchecked.

        Returns:
            The size, or None to leave it to the keys `rows` and `columns`.
        """
        return cls.size

    @classmethod
    def states_at(cls, frequency_hz: float) -> tuple[complex, ...] | None:
        """The board's own measured states, if the driver knows them.

        Args:
            frequency_hz: The bench's carrier.

        Returns:
            A coefficient for each code, or None to leave them to the key `states`.
        """
        return None

    @abstractmethod
    def write(self, reflection: ComplexArray) -> None:
        """Set the surface, and return once the pattern is latched.

        Args:
            reflection: One coefficient a group, shape (groups,).

        Raises:
            ValueError: If a value is not a state.
            DeviceError: If the equipment fails.
        """

    def write_before_verify(self, reflection: ComplexArray) -> None:
        """As `write`, but `verify` follows the interval, so a read-back can be left to that.

        Args:
            reflection: One coefficient a group, shape (groups,).
        """
        self.write(reflection)


class Receiver(Device):
    """The energy receiver (ER). It stores one reference energy, 0 at the start."""

    peak_hold: bool = False
    """Whether `compare` honours `hold_peak`."""
    max_beams: int | None = None
    """1 for a detector that sees one tone only."""
    reading: float | None = None
    """A meter's last value, in `reading_unit`. It goes to the record, never to a method."""
    reading_unit: str = "W"
    longest_wait_s: float = 0.0
    """How long `compare` may wait for an answer. RF stays on for that long, and is not paused."""

    def listen_to(self, transmitter: Transmitter) -> None:
        """Learn which transmitter is on the bench. Called once, before either is opened.

        Args:
            transmitter: Its driver.
        """

    @abstractmethod
    def compare(self, hold_peak: bool = False) -> bool:
        """Integrate one interval, whose energy then becomes the reference.

        Args:
            hold_peak: Keep the old reference unless the energy rose.

        Returns:
            Whether the energy reached the reference.

        Raises:
            DoubtfulInterval: If the bit or the reference cannot be trusted.
            DeviceError: If the equipment fails.
        """

    def reset(self) -> None:
        """Set the reference back to 0, if the equipment can."""
