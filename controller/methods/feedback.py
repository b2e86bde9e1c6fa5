"""Tells a method of an interval, the same way in a run and in a replay."""

from __future__ import annotations

from controller.methods.base import Method
from drivers.readings import as_feedback, pass_on


def told_reading(method: Method, reading: float | None, unit: str, falls: bool) -> float | None:
    """None unless the bench's feedback is readings."""
    if reading is None or method.capabilities.feedback == "bits":
        return None
    return as_feedback(reading, unit, falls)


def tell(method: Method, rose: bool, reading: float | None, unit: str, falls: bool) -> None:
    """`reading` is as the receiver gave it, in `unit`. It `falls` if more power lowers it."""
    pass_on(method, rose, told_reading(method, reading, unit, falls))
