"""From a receiver's readings to the feedback that a method is told."""

from __future__ import annotations

import inspect
import logging
from functools import cache
from typing import Any

from drivers.errors import InputError
from drivers.interfaces import Feedback, Receiver

WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "µW": 1e-6, "nW": 1e-9, "dBm": 1e-3, "dBW": 1.0}
"""Each unit of power in watts, once `as_feedback` has made its readings linear."""
_UNCALIBRATED = ("FS", "dBFS", "relative")  # proportional to power, on an unknown scale
_HIGHEST_DB = 3000.0  # a float ends soon after
_MOST_CONTRADICTIONS = 12  # in a row; a noisy bit makes a few
log = logging.getLogger("bitbeam")


def is_power(unit: str) -> bool:
    """Whether a ratio of powers follows from readings in this unit."""
    return unit in WATTS or unit in _UNCALIBRATED


def feedback_of(receiver: Receiver) -> Feedback:
    """What a driver declares. One that does not is taken to have readings, in its unit."""
    return receiver.feedback or ("power" if is_power(receiver.reading_unit) else "level")


def has_readings(receiver: Receiver) -> bool:
    """Of an open one, with RF off. Only a comparison shows that of a driver that does not say."""
    if receiver.feedback is not None:
        return receiver.feedback != "bits"
    try:
        receiver.compare()
        has_one = receiver.reading is not None
        receiver.reset()
    except Exception as error:  # a tag may need RF to answer; the first interval will tell
        log.debug("The receiver did not answer with RF off: %s", error)
        return True
    return has_one


def as_feedback(reading: float, unit: str, falls: bool = False) -> float:
    """A reading on a scale that rises with the power, and is linear where the unit is in dB."""
    value = -reading if falls else reading
    return 10 ** (min(value, _HIGHEST_DB) / 10) if unit.startswith("dB") else value


class SenseCheck:
    """Refuses readings that fall whenever the bit says "rose": a method would seek the minimum."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._reference: float | None = None
        self._contradictions = 0

    def see(self, rose: bool, reading: float, hold_peak: bool) -> None:
        level = -reading if self._receiver.reading_falls else reading
        if self._reference is not None and level != self._reference:
            agrees = (level > self._reference) == rose
            self._contradictions = 0 if agrees else self._contradictions + 1
        if rose or not hold_peak:
            self._reference = level
        if self._contradictions >= _MOST_CONTRADICTIONS:
            raise InputError(
                "the receiver's readings go down whenever its bit says that the energy rose. "
                f"If they fall with the power, give {type(self._receiver).__name__} "
                "`reading_falls = True`; if not, its bit is inverted"
            )


def pass_on(method: Any, rose: bool, reading: float | None) -> None:
    """Tell a method of an interval. One that was written for bits may have its own `tell(rose)`."""
    if reading is None or not _takes_reading(method.__class__):
        method.tell(rose)
    else:
        method.tell(rose, reading)


@cache
def _takes_reading(method_class: Any) -> bool:
    try:
        inspect.signature(method_class.tell).bind("self", "rose", "reading")
    except TypeError:
        return False
    return True
