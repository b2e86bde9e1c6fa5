"""The one parser of numbers, as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata

from drivers.errors import InputError

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\u2010", "-"))
_REAL = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_COMPLEX = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}[+-]|[+-]?){_REAL}?j")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ _']\d{3})+([.,]\d*)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_RAISED = re.compile("[\u00b2\u00b3\u00b9\u2070-\u209f\u2460-\u24ff]")  # tidy makes 10² into 102


def tidy(text: str) -> str:
    """Fold typographic minus signs, odd spaces and look-alike letters into plain ones."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip()


def is_number(text: str) -> bool:
    return _plain(text) is not None


def parse_complex(text: str, decimal_mark: str = ".") -> complex | None:
    """Read `1.5`, `1,5`, `4 095`, `1-2j`, `(1 - 2i)` or `1-j2`. None if it is not a number.

    `4,095` could have a mark for thousands, and raises InputError. Where the `decimal_mark` is
    known to be a comma, `4.095` does so instead.
    """
    if (plain := _plain(text)) is None:
        return None
    if (unsure := _MAYBE_THOUSANDS.fullmatch(plain)) and unsure[1] != decimal_mark:
        mark = unsure[1]
        raise InputError(
            f"'{text}' is ambiguous: its {'comma' if mark == ',' else 'point'} may mark thousands "
            f"or decimals; write {plain.replace(mark, '')} or {plain.replace(mark, decimal_mark)}"
        )
    return complex(plain.replace(",", "."))


def parse_real(text: str) -> float:
    """Read a lone number, with a decimal point or a decimal comma."""
    number = parse_complex(text)
    if number is None or number.imag:
        raise InputError(f"'{text}' is not a number; write it like 2.4 or 2400")
    return number.real


def shows_decimal_comma(text: str) -> bool:
    """Whether this is a number whose comma cannot mark thousands, such as `0,5`."""
    plain = _plain(text) if "," in text else None
    return plain is not None and not _MAYBE_THOUSANDS.fullmatch(plain)


def _plain(text: str) -> str | None:
    """As Python writes it, but for its decimal marks."""
    if _COMPLEX.fullmatch(text):
        return text
    if _RAISED.search(text):
        return None
    plain = re.sub(r" ?([+\-*]) ?| (?=[ij]\)?$)", r"\1", " ".join(tidy(text).lower().split()))
    if _GROUPED.fullmatch(plain):
        plain = re.sub("[ _']", "", plain)
    if plain.endswith(("i)", "j)")):  # around a real number, brackets may mean a minus sign
        plain = plain.removeprefix("(").removesuffix(")")
    plain = re.sub(r"\*?[ij]$", "j", plain.replace("+-", "-"))
    plain = re.sub(rf"(?<=[\d.,][+-])[ij]\*?({_REAL})$", r"\1j", plain)
    return plain if _COMPLEX.fullmatch(plain) else None
