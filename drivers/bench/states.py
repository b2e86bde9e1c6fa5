"""The coefficients that a surface's elements can take."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.numbers import parse_complex, tidy
from drivers.files.state_files import read_state, read_states
from drivers.files.state_tables import Where
from drivers.files.units import parse_quantity
from drivers.interfaces import checked_states

_LARGEST_MODULUS = 10.0  # room for active surfaces, yet it catches degrees read as a gain


def parse_states(
    states: object, frequency_hz: float, parameter: str | None, where: Where | None = None
) -> tuple[complex, ...] | None:
    """From "continuous" (None), "2-bit", a list, or files; in the order of their codes."""
    if isinstance(states, Path):
        table = list(read_states(states, frequency_hz, parameter, where))
        if len(table) == 1:
            raise InputError(
                f'{states}: holds one state; list a file for each, like ["off.csv", "on.csv"]'
            )
    elif isinstance(states, list):
        table = [
            read_state(entry, parameter, frequency_hz, where)
            if isinstance(entry, Path)
            else _one_state(entry)
            for entry in states
        ]
    elif str(states).strip().lower() == "continuous":
        return None
    elif bits := re.fullmatch(r"([1-8])[ _-]?bits?", tidy(str(states)).lower()):
        count = 2 ** int(bits[1])
        table = list(np.exp(2j * np.pi * np.arange(count) / count).round(15) + 0.0)
    else:
        raise InputError(
            f'\'{states}\' is not a set of states; write "continuous", "1-bit" to "8-bit", '
            'a list like ["1", "-0.8+0.1j"], or the name of a .csv file'
        )
    checked = checked_states(table)
    if (largest := max(map(abs, checked))) > _LARGEST_MODULUS:
        raise InputError(f"a state of modulus {largest:.3g} is impossible; check its units")
    return checked


def _one_state(entry: object) -> complex:
    if isinstance(entry, dict) and entry.keys() == {"gain", "phase"}:
        gain_db = min(parse_quantity(entry["gain"], "db"), 100)
        angle = np.radians(parse_quantity(entry["phase"], "deg"))
        return complex(10 ** (gain_db / 20) * np.exp(1j * angle))
    if isinstance(entry, list) and [type(part) in (int, float) for part in entry] == [True, True]:
        return complex(*entry)
    if (number := parse_complex(str(entry))) is None:
        raise InputError(
            f'{entry!r} is not a state; write "0.8-0.1j", [0.8, -0.1] '
            'or { gain = "-2 dB", phase = "170 deg" }'
        )
    return number
