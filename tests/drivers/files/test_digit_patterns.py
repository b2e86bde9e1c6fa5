"""Patterns pasted from a board's source code."""

import pytest

from drivers.files.digit_patterns import parse_digit_patterns


@pytest.mark.parametrize(
    "text",
    ["0b1001\n0b0110\n0b1100", "B1001,\nB0110,\nB1100", "0b100101101100", "{0x9, 0x6, 0xC};"],
)
def test_literals(text):
    codes = parse_digit_patterns(text, rows=3, columns=4, groups=12, states=2)
    assert codes.tolist() == [[1, 0, 0, 1, 0, 1, 1, 0, 1, 1, 0, 0]]


def test_hex_that_looks_like_a_binary_literal_is_hex():
    codes = parse_digit_patterns("B01", rows=3, columns=4, groups=12, states=2)
    assert codes.tolist() == [[1, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 1]]
