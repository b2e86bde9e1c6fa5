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
_OTHER_UNIT = re.compile(
    r"[pnumk]?(?:A|J|Wh|(?:W|V)(?:/c?m)?)|(?i:db[a-z]+)|[kMG]?Hz|%|°?C|[num]?s"
)
# A word before = or : is the next number's name.
_WORD_AFTER = re.compile(r"\s*[\[(]?([A-Za-z°%]+(?:/c?m)?)(?:(?<=m)2)?(?!\w|\s*[=:])")
# A lone V or W before a number is its name, unless it stands in brackets.
_NAME_WORD = re.compile(r"(?<=[\[(])[A-Za-z](?=[\])])|[A-Za-z]{2,}")
_ABBREVIATIONS = ("pw", "nw", "uv")  # in a name, these are units only in their exact spelling


def plain_text(text: str) -> str:
    return tidy(text).replace("\u03bc", "u")


def unit_named(word: str) -> str | None:
    """Its spelling in UNITS, if it is one of them."""
    word = re.sub("(?<=v)(dc|ac|rms|pp)$", "", plain_text(word).lower())
    for long, short in _WORDS.items():
        word = re.sub(long, short, word)
    return _SPELLINGS.get(word)


def is_unit(word: str) -> bool:
    """Whether it is any electrical or everyday unit, also one that no reading may have."""
    return bool(unit_named(word) or _OTHER_UNIT.fullmatch(word))


def unit_after(text: str) -> str:
    """The unit with which the text after a number starts, if any."""
    word = _WORD_AFTER.match(text)
    return word[1] if word and is_unit(word[1]) else ""


def unit_in_name(name: str) -> str:
    """The unit in the text that leads up to a number, such as `P (mW) = ` or `"outputMv":`."""
    words: list[str] = _NAME_WORD.findall(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))
    is_label = re.search(r"[A-Za-z][\])\s\"']*[:=][\s\"'+]*$", name)
    for place, word in enumerate(reversed(words)):
        if word.lower() in _ABBREVIATIONS and word not in UNITS:
            continue
        # Further from the number, "count" or "ms" is more likely an ordinary word.
        if is_unit(word) if is_label and not place else unit_named(word) not in (None, "counts"):
            return word
    return ""


def known_unit(unit: str) -> str:
    """The key `unit`, as it is spelt in UNITS."""
    if (known := unit_named(unit)) is None:
        raise InputError(f"unit: '{unit}' is not known; {suggest(unit, UNITS)}")
    return known


def linear(number: float, unit: str) -> float:
    """A printed number in the unit that it is recorded in."""
    decibels = unit.startswith("dB")
    return float(10 ** (min(number, 3000) / 10) if decibels else number) * UNITS[unit][1]
