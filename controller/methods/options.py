"""Checks of a method's options, and of what it needs from the bench."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from drivers.errors import InputError, suggest
from drivers.interfaces import Capabilities


def require_readings(method: str, capabilities: Capabilities) -> None:
    """Refuse a bench whose feedback is the bit alone."""
    if capabilities.feedback == "bits":
        raise InputError(
            f"method '{method}' learns from readings, but the feedback is one bit; add "
            '--feedback readings (or feedback = "readings" at the top of the bench file), '
            "or use 'adaptive'"
        )


def whole_number(name: str, value: object, least: int) -> int:
    """Check an option that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def true_or_false(name: str, value: object) -> bool:
    """Check an option that switches something."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def number_within(name: str, value: object, least: float, most: float) -> float:
    """Check an option that measures something of either sign."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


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
