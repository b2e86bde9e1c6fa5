"""The devices that every interval needs, and all else that a driver needs to import."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

from drivers.capabilities import (
    POWER_TOLERANCE,
    STATE_TOLERANCE,
    Capabilities,
    ComplexArray,
    FloatArray,
    IntArray,
    checked_beams,
    checked_reflection,
    checked_states,
)

__all__ = [
    "POWER_TOLERANCE",
    "STATE_TOLERANCE",
    "Capabilities",
    "ComplexArray",
    "Device",
    "Feedback",
    "FloatArray",
    "IntArray",
    "Receiver",
    "Surface",
    "Transmitter",
    "checked_beams",
    "checked_reflection",
    "checked_states",
]

Feedback = Literal["bits", "power", "level"]


class Device(ABC):  # noqa: B024 - each kind of device adds its own abstract core
    """What all drivers share. The constructor checks arguments; only `open` touches equipment."""

    identity: str = ""
    """What the equipment says it is. Set it in `open`; it goes to the run's record."""
    owns_port: bool = False
    """True if it cannot share its `addresses` with another device of the same bench."""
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
    """How far under the power limit an antenna can go before it is off. Known after `open`."""
    knows_levels: bool = False
    """True if `level_range_db` holds even where it is infinite, so that 0 W can be asked for."""
    switchable: bool = True
    """False if `off` cannot switch the source off. bitbeam then never says that RF is off."""
    reports_stops: bool = False
    """True if an output that went off raises `OutputSwitchedOff`, and never `DoubtfulInterval`.

    Otherwise a `DoubtfulInterval` that `verify` keeps raising counts as a stop.
    """
    usual_power_w: ClassVar[float | None] = None
    """A nominal power for a bench file that gives no `power`. None: the key is required."""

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
            ValueError: If they pass the power limit, or have the wrong shape.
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
    """A meter's last value, in `reading_unit`. Set it in `compare`."""
    reading_unit: str = "W"
    feedback: Feedback | None = None
    """What its readings are, known before `open`. None: judged by `reading_unit`.

    "power": proportional to the received power, or that in dB. "level": they follow the power by
    an unknown law, as a rectenna's counts do. "bits": it has no readings.
    """
    reading_falls: bool = False
    """True if a level falls as the power rises, as a logarithmic detector's voltage may."""
    clipped: bool = False
    """Whether the last `reading` was at full scale, and so only a lower bound on the power."""
    shares_radio: bool = False
    """True if the transmitter is the same radio, and so leaks into it. Known after `listen_to`."""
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

    def raw_lines(self) -> list[tuple[str, str]]:
        """The latest lines that it printed, each in quotes and beside what was made of it."""
        return []
