"""Numbers as meters print them."""

from __future__ import annotations

import math
import re

from drivers.errors import InputError
from drivers.files.numbers import parse_real
from drivers.serial.meter_units import linear

_INFINITE = r"(?:[iI]nf(?:inity)?|(?<=-)INF)"
_UNDEFINED = r"(?:nan|NaN|NAN|ovf)"
# Not the digits of a name, such as A0 or v1.2.
NUMBER = re.compile(
    r"(?<![\w.])(?<!\d[eE][+-])[+-]?(?:0[xX][0-9A-Fa-f]+|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    rf"|(?:{_INFINITE}|{_UNDEFINED})(?=dB|\b))",
    re.ASCII,
)
_DECIBELS = (-10_000, 200)  # some meters print -999 or -9999 for no signal
_OVERLOAD = 9.9e37  # from here up, SCPI instruments mean overload or NaN


def value_of(text: str, unit: str) -> float:
    """In the linear unit. NaN if the meter says that it has none."""
    number = _number_in(text)
    if unit.startswith("dB"):
        # Only no power at all has an infinite logarithm, and an Arduino prints it unsigned.
        if math.isinf(number) and not text.startswith("+"):
            return 0.0
        if math.isfinite(number) and not _DECIBELS[0] < number < _DECIBELS[1]:
            raise InputError(
                f"no meter reads {text} {unit}; check `unit`, or pick out the reading's digits "
                "with `pattern`"
            )
    return linear(number, unit) if abs(number) < _OVERLOAD else math.nan


def may_have_decimal_comma(before: str, number: str, after: str) -> bool:
    """Whether it is half of a pair such as 3,14, in a line that is not just a row of CSV."""
    word = re.split(r"[\s;]", before)[-1] + number + re.split(r"[\s;]", after)[0]
    is_half = re.match(r",\d", after) or re.search(r"(?<![\w.])\d+,$", before)
    is_row = (
        "." in word or word.count(",") > 1 or re.fullmatch(r"[-+\d,]+", before + number + after)
    )
    return bool(is_half and not is_row)


def _number_in(text: str) -> float:
    if re.fullmatch(rf"[+-]?{_INFINITE}", text):
        return math.inf
    if re.fullmatch(rf"[+-]?{_UNDEFINED}", text):
        return math.nan
    if re.fullmatch(r"[+-]?0[xX][0-9A-Fa-f]{1,16}", text):
        return int(text, 16)
    number = parse_real(text)
    return number if math.isfinite(number) else math.nan
