"""Quantities with units as people type them, read into SI."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.errors import InputError
from drivers.files.numbers import parse_real, tidy


@dataclass(frozen=True)
class _Kind:
    name: str
    example: str
    scales: Mapping[str, float]
    """By the unit's spelling in lower case. An empty spelling lets the unit be left out."""


def _scales(symbols: str, words: str, prefixes: Mapping[str, float]) -> dict[str, float]:
    scales: dict[str, float] = {}
    for names, scale in {",": 1.0, **prefixes}.items():
        short, long = names.split(",")
        scales |= {short + symbol: scale for symbol in symbols.split()}
        for word in words.split():
            scales |= {start + word + end: scale for start in (short, long) for end in ("", "s")}
    return scales


_SMALL = {"m,milli": 1e-3, "u,micro": 1e-6, "n,nano": 1e-9, "p,pico": 1e-12}
_LARGE = {"k,kilo": 1e3, "m,mega": 1e6, "g,giga": 1e9, "t,tera": 1e12}
_MINUTES = dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_HOURS = dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0)
_RADIANS = dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi)
_DBM_OFFSETS = {"dbm": -30.0, "dbmw": -30.0, "dbw": 0.0}

# By the suffix that marks the unit in a Python name.
KINDS = {
    "w": _Kind("a power", "20 dBm", _scales("w", "watt", {**_SMALL, "k,kilo": 1e3})),
    "hz": _Kind("a frequency", "2.4 GHz", _scales("hz", "hertz", _LARGE)),
    "s": _Kind("a time", "5 ms", _scales("s", "sec second", _SMALL) | _MINUTES | _HOURS),
    "v": _Kind("a voltage", "100 mV", _scales("v", "volt", _SMALL)),
    "m": _Kind(
        "a length",
        "5 m",
        _scales("m", "meter metre", {"m,milli": 1e-3, "c,centi": 1e-2, "k,kilo": 1e3}) | {"": 1.0},
    ),
    "db": _Kind("a ratio", "-30 dB", dict.fromkeys(("", "db", "decibel", "decibels"), 1.0)),
    "deg": _Kind(
        "an angle", "90 deg", dict.fromkeys(("", "deg", "degree", "degrees", "°"), 1.0) | _RADIANS
    ),
}


def parse_quantity(value: object, suffix: str) -> float:
    """Read a value such as `30 dBm` into the unit that `suffix` names (a key of KINDS)."""
    kind = KINDS[suffix]
    fix = f'write {kind.name} like "{kind.example}"'
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{value!r} is not {kind.name}; {fix}")
    text = tidy(str(value)).replace("\u03bc", "u")
    parts = re.fullmatch(r"([+-]?[\d.,' _]*\d[.,]?(?:[eE][+-]?\d+)?)\s*(\D*)", text[:100])
    if parts is None or len(text) > 100:
        raise InputError(f"'{value}' is not {kind.name}; {fix}")
    number, typed_unit = parse_real(parts[1]), re.sub(r"[\s.-]", "", parts[2])
    unit = typed_unit.lower()
    if suffix == "w" and unit in _DBM_OFFSETS:
        quantity = 10 ** (min(number + _DBM_OFFSETS[unit], 3000) / 10)
    elif unit in kind.scales:
        _refuse_wrong_case(value, typed_unit)
        # Twelve digits undo the binary error of the product, so 2400 MHz equals 2.4 GHz.
        quantity = float(f"{number * kind.scales[unit]:.12g}")
    elif not unit and number == 0 and suffix == "s":
        quantity = 0.0
    else:
        problem = f"has the unknown unit '{parts[2]}'" if unit else "has no unit"
        raise InputError(f"'{value}' {problem}; {fix}")
    if not math.isfinite(quantity):
        raise InputError(f"'{value}' is out of range; {fix}")
    return quantity


def _refuse_wrong_case(value: object, unit: str) -> None:
    if unit in ("MW", "Mw", "MV"):
        raise InputError(f"'{value}' means mega, far too much; for milli write m{unit[1].upper()}")
    if unit == "mHz":
        raise InputError(f"'{value}' means millihertz; for megahertz write MHz")


def dbm(power_w: float) -> float:
    """Watts in dBm; no power at all is minus infinity."""
    return 10 * math.log10(power_w) + 30 if power_w > 0 else -math.inf


def format_quantity(value: float, unit: str) -> str:
    """Three significant digits and an SI prefix, such as `2.25 µW`."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}"
    rounded = float(f"{value:.3g}")
    step = min(max(math.floor(math.log10(abs(rounded)) / 3), -5), 3)
    return f"{rounded / 1000.0**step:.3g} {'fpnµm kMG'[step + 5].strip()}{unit}"
