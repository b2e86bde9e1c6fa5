"""Talks to equipment: device interfaces, bench files and drivers."""

from typing import TYPE_CHECKING

from drivers.lazy import lazy_exports

__all__ = [
    "Bench",
    "Capabilities",
    "DeviceError",
    "DoubtfulInterval",
    "Grouping",
    "InputError",
    "Receiver",
    "Surface",
    "Transmitter",
    "open_bench",
]

if TYPE_CHECKING:
    from drivers.bench.bench import Bench, open_bench
    from drivers.bench.grouping import Grouping
    from drivers.errors import DeviceError, DoubtfulInterval, InputError
    from drivers.interfaces import Capabilities, Receiver, Surface, Transmitter
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "drivers.bench.bench": "Bench open_bench",
            "drivers.bench.grouping": "Grouping",
            "drivers.errors": "DeviceError DoubtfulInterval InputError",
            "drivers.interfaces": "Capabilities Receiver Surface Transmitter",
        },
    )
