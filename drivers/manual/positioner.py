"""A turntable or a receiver that a person moves."""

from __future__ import annotations

from drivers.positioner import Positioner


class ManualPositioner(Positioner):
    identity = "a positioner that is turned by hand"
    motorised = False

    def turn(self, angle_deg: float) -> None:
        self.ask(f"set the angle to {angle_deg:g} deg.")

    def stop(self) -> None:
        """There is no motor."""
