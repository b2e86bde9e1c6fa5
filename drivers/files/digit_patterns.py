"""Patterns as boards take them: strings of hex digits, or rows of codes with no separator."""

from __future__ import annotations

import re

import numpy as np

from drivers.errors import InputError
from drivers.interfaces import IntArray

# OpenSourceRIS is sent !0x... and answers #0X...
_HEX_PREFIX = re.compile(r"(?<![0-9a-z])[!#]?0x")
_DIGITS = re.compile(r"[0-9a-f]+")


def parse_digit_patterns(
    text: str, rows: int, columns: int, groups: int, states: int
) -> IntArray | None:
    """Codes of shape (patterns, elements), or (patterns, groups). None for other text.

    A line holds one row or one pattern, from the top left. Hex has the highest bit first.
    """
    lines = [line.strip(" \t,;\"'{}") for line in text.lower().split("\n")]
    lines = [line for line in lines if line and (line[0] not in "#%!" or _HEX_PREFIX.match(line))]
    # B is a hex digit too, so only the length shows that 0b0110 or B0110 is binary.
    literal = re.compile(rf"0?b([01]{{{columns}}}|[01]{{{rows * columns}}})")
    if states == 2 and all(map(literal.fullmatch, lines)):
        lines = [line.partition("b")[2] for line in lines]
    strings = [_joined(line) for line in lines]
    if not strings or not all(map(_DIGITS.fullmatch, strings)):
        return None
    marked = any(re.search("[a-fx]", line) for line in lines)
    is_column = not marked and len(strings) % (rows * columns) == 0
    if is_column or min(map(len, lines)) == 1:
        return None
    if len(lengths := set(map(len, strings))) > 1:
        if not marked and max(lengths) <= 3:
            return None
        raise InputError(
            f"its lines hold {min(lengths)} to {max(lengths)} digits; make them equally long, "
            "with their leading zeros"
        )
    digits = np.array([[int(digit, 16) for digit in string] for string in strings])
    if not marked and (found := _as_patterns(digits, rows, columns, groups)) is not None:
        return found
    bits = (states - 1).bit_length()
    # Digits that are all codes are more likely a pattern for a surface of another size.
    if bits and (marked or not 0 < digits.max() < states) and 4 * digits.shape[1] % bits == 0:
        stream = digits[..., None] >> np.arange(4)[::-1] & 1
        codes = stream.reshape(len(digits), -1, bits) @ (1 << np.arange(bits)[::-1])
        if (found := _as_patterns(codes, rows, columns, groups)) is not None:
            return found
    if not marked and digits.shape[1] <= 3:
        return None
    raise InputError(
        f"{len(digits)} line(s) of {digits.shape[1]} digits, but the surface has {rows} rows of "
        f"{columns} elements; give a line for each row or for the whole pattern, with one digit "
        f"an element, or as hex after 0x with {bits or 'no'} bit(s) an element"
    )


def _joined(line: str) -> str:
    """Without prefixes, and with bytes or words such as `F0 C3` run together."""
    words = re.split(r"[\s,;_]+", _HEX_PREFIX.sub("", line))
    is_hex = "0x" in line or (len(words[0]) > 1 and re.search("[a-df]", line))
    if is_hex and len(set(map(len, words))) == 1:
        return "".join(words)
    return "" if len(words) > 1 else words[0]


def _as_patterns(lines: IntArray, rows: int, columns: int, groups: int) -> IntArray | None:
    count, width = lines.shape
    if width == columns and count % rows == 0:
        return lines.reshape(-1, rows * columns)
    return lines if width in (rows * columns, groups) else None
