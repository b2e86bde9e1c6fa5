"""The simulator's positioner."""

from __future__ import annotations

from drivers.positioner import Positioner


class SimPositioner(Positioner):
    """Arrives at once. A simulated bench moves its receiver after any positioner's move."""

    identity = "bitbeam simulator, positioner"
    motorised = False

    def turn(self, angle_deg: float) -> None:
        """There is nothing to send."""

    def stop(self) -> None:
        """There is no motor."""
