"""Talks to equipment: device interfaces, bench files and drivers."""

import pkgutil
from typing import TYPE_CHECKING

from drivers.lazy import lazy_exports

__all__ = [
    "Bench",
    "Capabilities",
    "DeviceError",
    "DoubtfulInterval",
    "Grouping",
    "InputError",
    "OutputSwitchedOff",
    "Positioner",
    "ReadingReceiver",
    "Receiver",
    "RfState",
    "RunStopped",
    "Surface",
    "Transmitter",
    "open_bench",
    "switch_off",
]

# A lab's own folder of this name, with no __init__.py, would otherwise be hidden by ours.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from drivers.bench.bench import Bench, open_bench
    from drivers.bench.grouping import Grouping
    from drivers.bench.switching_off import switch_off
    from drivers.errors import (
        DeviceError,
        DoubtfulInterval,
        InputError,
        OutputSwitchedOff,
        RunStopped,
    )
    from drivers.interfaces import Capabilities, Receiver, Surface, Transmitter
    from drivers.positioner import Positioner
    from drivers.reading_receiver import ReadingReceiver
    from drivers.safety.rf_state import RfState
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "drivers.bench.bench": ["Bench", "open_bench"],
            "drivers.bench.grouping": ["Grouping"],
            "drivers.bench.switching_off": ["switch_off"],
            "drivers.errors": [
                "DeviceError",
                "DoubtfulInterval",
                "InputError",
                "OutputSwitchedOff",
                "RunStopped",
            ],
            "drivers.interfaces": [
                "Capabilities",
                "Receiver",
                "Surface",
                "Transmitter",
            ],
            "drivers.positioner": ["Positioner"],
            "drivers.reading_receiver": ["ReadingReceiver"],
            "drivers.safety.rf_state": ["RfState"],
        },
    )
