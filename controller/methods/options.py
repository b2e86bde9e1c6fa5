"""Checks for options that `base` does not cover."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real

from drivers.errors import InputError, suggest


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    """Check an option that names something."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}; {suggest(str(value), choices)}")
    return value


def positive_number(name: str, value: object, most: float) -> float:
    """Check an option that measures something."""
    if isinstance(value, bool) or not isinstance(value, Real) or value <= 0 or not value <= most:
        raise InputError(f"{name} must be a number above 0 and at most {most:g}, not {value!r}")
    return float(value)
