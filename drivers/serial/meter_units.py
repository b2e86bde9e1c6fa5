"""The units that a line meter may print."""

from __future__ import annotations

import re

from drivers.errors import InputError, suggest
from drivers.files.numbers import tidy

UNITS = {
    "counts": ("counts", 1.0),
    "V": ("V", 1.0),
    "mV": ("V", 1e-3),
    "uV": ("V", 1e-6),
    "W": ("W", 1.0),
    "mW": ("W", 1e-3),
    "uW": ("W", 1e-6),
    "nW": ("W", 1e-9),
    "pW": ("W", 1e-12),
    "dBm": ("W", 1e-3),
    "dB": ("FS", 1.0),
}
"""For each, the linear unit that it is recorded in, and the factor to that."""

_SPELLINGS = {name.lower(): name for name in UNITS} | {"count": "counts", "dbfs": "dB"}
_WORDS = {"watts?": "w", "volts?": "v", "milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_OTHER_UNIT = re.compile(r"[pnumk]?(?:A|J|Wh|W|V)|(?i:db[a-z]+)|[kMG]?Hz|%|°?C|[num]?s")


def plain_text(text: str) -> str:
    return tidy(text).replace("\u03bc", "u")


def unit_named(word: str) -> str | None:
    """Its spelling in UNITS, if it is one of them."""
    word = plain_text(word).lower()
    for long, short in _WORDS.items():
        word = re.sub(long, short, word)
    return _SPELLINGS.get(word)


def is_unit(word: str) -> bool:
    """Whether it is any electrical or everyday unit, also one that no reading may have."""
    return bool(unit_named(word) or _OTHER_UNIT.fullmatch(word))


def known_unit(unit: str) -> str:
    """The key `unit`, as it is spelt in UNITS."""
    if (known := unit_named(unit)) is None:
        raise InputError(f"unit: '{unit}' is not known; {suggest(unit, UNITS)}")
    return known


def linear(number: float, unit: str) -> float:
    """A printed number in the unit that it is recorded in."""
    decibels = unit.startswith("dB")
    return float(10 ** (min(number, 3000) / 10) if decibels else number) * UNITS[unit][1]
