"""What sets an angle. It uses a clock, so it is not in `interfaces`, which methods import."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from drivers.interfaces import Device


class Positioner(Device):
    """A turntable, or an arm that carries the receiver. Angles here are the motor's own.

    The bench switches RF off first, checks the limits, and waits for arrival and settling.
    """

    motorised: ClassVar[bool] = True
    """False if nothing is left to settle, or to stop, once `turn` has returned."""
    ask: Callable[[str], object] = staticmethod(input)
    """Has a person do something, given as "set the angle to 5 deg.", and waits for them."""
    wait: Callable[[float], None] = staticmethod(time.sleep)
    """Sleeps for some seconds, but raises at a stop. A `turn` that waits should call it often."""

    @abstractmethod
    def turn(self, angle_deg: float) -> None:
        """Start a move. Unless `position_deg` can follow it, return only once it has ended.

        Args:
            angle_deg: Where to.

        Raises:
            DeviceError: If the equipment fails or refuses.
        """

    def position_deg(self) -> float | None:
        """Where it is now, not where it was sent. None if the equipment cannot tell."""
        return None

    @abstractmethod
    def stop(self) -> None:
        """Stop the motor where it is. Raise `DeviceError` if that cannot be done."""
