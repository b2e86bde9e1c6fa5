"""What a bench may ask of the simulator behind it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from drivers.interfaces import ComplexArray


class Truth(Protocol):
    """What only a simulator knows. It is for reports and tests, never for a method."""

    def channel(self) -> tuple[ComplexArray, ComplexArray]:
        """The grouped channel, shape (groups, antennas), and the static path."""

    def evaluate(self, beams: ComplexArray, reflection: ComplexArray) -> float:
        """The power in watts that a setting would harvest."""

    def power_log(self) -> list[float]:
        """The power harvested in each interval since the last call."""

    def answer_of(self, method: Any) -> Any:
        """The setting that a method would find on the present channel, with a clean receiver."""


class SimulatedArc(Protocol):
    """The path on which a positioner carries a simulated receiver."""

    def check_angles(self, angles_deg: Iterable[float]) -> None:
        """Raise `InputError` for an angle that leaves the room."""

    def turn_to(self, angle_deg: float) -> None:
        """Follow a positioner that has arrived."""
