"""Tells a method of an interval, the same way in a run and in a replay."""

from __future__ import annotations

import inspect
from functools import cache

from controller.methods.base import Method
from drivers.readings import as_feedback


def told_reading(method: Method, reading: float | None, unit: str, falls: bool) -> float | None:
    """None unless the bench's feedback is readings."""
    if reading is None or method.capabilities.feedback == "bits":
        return None
    return as_feedback(reading, unit, falls)


def tell(method: Method, rose: bool, reading: float | None, unit: str, falls: bool) -> None:
    """`reading` is as the receiver gave it, in `unit`. It `falls` if more power lowers it."""
    told = told_reading(method, reading, unit, falls)
    if told is None or not _takes_reading(type(method)):
        method.tell(rose)
    else:
        method.tell(rose, told)


@cache
def _takes_reading(method_class: type[Method]) -> bool:
    """A method that was written for bits may have its own `tell(rose)`."""
    try:
        inspect.signature(method_class.tell).bind("self", "rose", "reading")
    except TypeError:
        return False
    return True
