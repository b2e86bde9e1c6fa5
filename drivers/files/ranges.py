"""Ranges as `start:step:stop unit`, with the stop included as in MATLAB."""

from __future__ import annotations

import re
from decimal import Decimal

from drivers.errors import InputError
from drivers.files.numbers import tidy
from drivers.files.units import KINDS, parse_quantity

MOST_VALUES = 10_000
_PART = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*((?:[^\W\d_]|°)*)\s*")


def expand_range(text: str) -> list[str] | None:
    """The values of "0:5:10 dBm" as ["0 dBm", "5 dBm", "10 dBm"]. None if `text` is no range.

    The start and the step may have units of their own, as in "2.4 GHz:50 MHz:2.5 GHz".
    """
    matches = [_PART.fullmatch(part) for part in tidy(text).split(":")]
    parts = [(Decimal(match[1]), match[2]) for match in matches if match]
    if len(matches) < 2 or len(parts) < len(matches):
        return None
    if len(parts) != 3:
        raise InputError(f"'{text}': write a range as start:step:stop, such as -60:5:60 deg")
    unit = parts[2][1]
    if unit.lower().startswith("db") and parts[1][1].lower() == "db":
        parts[1] = (parts[1][0], unit)
    start, step, stop = (number * _scale(own, unit, text) for number, own in parts)
    if not step or (stop - start) * step < 0:
        sign = "negative" if stop < start else "positive"
        raise InputError(f"'{text}' never reaches its stop; in start:step:stop, give a {sign} step")
    if abs(step) > abs(stop - start) > 0:  # most likely Python's order, start:stop:step
        raise InputError(f"'{text}' steps past its stop at once; the order is start:step:stop")
    if (stop - start) / step >= MOST_VALUES:
        raise InputError(f"'{text}' has more than {MOST_VALUES:,} values; give a larger step")
    numbers = (start + index * step for index in range(int((stop - start) / step) + 1))
    return [f"{number.normalize():zf} {unit}".rstrip() for number in numbers]


def _scale(own: str, unit: str, text: str) -> Decimal:
    """How many of the range's `unit` make one of a part's `own`."""
    if own in ("", unit):
        return Decimal(1)
    for suffix, kind in KINDS.items():
        if unit and {_spelling(own), _spelling(unit)} <= kind.scales.keys():
            one, other = (parse_quantity(f"1 {name}", suffix) for name in (own, unit))
            return Decimal(f"{one / other:.12g}")
    raise InputError(f"'{text}' mixes units; write one, at the end, as in 0:5:20 dBm")


def _spelling(unit: str) -> str:
    return unit.replace("\u03bc", "u").lower()
