"""The base of every receiver that makes its bits from readings."""

from __future__ import annotations

import math
from abc import abstractmethod

from drivers.errors import DoubtfulInterval
from drivers.interfaces import Receiver


class ReadingReceiver(Receiver):
    """A meter as a one-bit receiver. A driver supplies `read`.

    The reference is kept here and moves only on a valid reading, so a meter that fails or
    restarts loses nothing.
    """

    peak_hold = True
    # Not 0: noise, an offset or an inverted voltage can read below that.
    _reference = -math.inf

    @abstractmethod
    def read(self) -> float:
        """Measure for one interval that begins after this call. Set `clipped` if it was.

        Returns:
            The reading, in `reading_unit`.

        Raises:
            DoubtfulInterval: If the reading cannot be trusted.
            DeviceError: If the equipment fails.
        """

    def compare(self, hold_peak: bool = False) -> bool:
        """Compare a fresh reading with the reference."""
        self.reading, self.clipped = None, False  # they stay so if `read` fails
        if not math.isfinite(reading := float(self.read())):
            raise DoubtfulInterval(type(self).__name__, f"it read {reading}", "read")
        self.reading = reading
        level = -reading if self.reading_falls else reading
        rose = level >= self._reference
        if rose or not hold_peak:
            self._reference = level
        return rose

    def reset(self) -> None:
        """Forget the reference."""
        self._reference = -math.inf
