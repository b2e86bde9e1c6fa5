"""Which bits a shift-register board needs for a reflection, and in what order."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, suggest
from drivers.files.element_maps import read_element_map
from drivers.interfaces import IntArray
from drivers.limits import MAX_ELEMENTS
from drivers.notes import note

_MAX_STATE_BITS = 8
MAX_CODE_BITS = _MAX_STATE_BITS + 1  # switching off may take a line of its own
_WIRINGS = ("rows", "columns", "serpentine", "serpentine-columns")


class PinLayout:
    """One panel's. Its methods take a state's number for each element, row by row."""

    def __init__(
        self, codes: list[int], bits: int, places: IntArray, lsb_first: bool, invert: bool
    ) -> None:
        """`codes` has one for each state, and then the off code if there is one."""
        self._codes = np.array(codes) ^ (2**bits - 1 if invert else 0)
        self._places = places
        self._place_count = int(places.max()) + 1
        self._shifts = np.arange(bits) if lsb_first else np.arange(bits)[::-1]
        self.lsb_first = lsb_first
        self.elements = len(places)
        self.highest_code = int(self._codes.max())
        self.byte_count = -(-self._place_count * bits // 8)

    def codes(self, choices: IntArray) -> IntArray:
        """Every place's code in turn. Places with no element get zeros."""
        stream = np.zeros(self._place_count, dtype=np.intp)
        stream[self._places] = self._codes[choices]
        return stream

    def bits(self, choices: IntArray) -> NDArray[np.uint8]:
        """The same codes, bit by bit."""
        return (self.codes(choices)[:, None] >> self._shifts & 1).astype(np.uint8).ravel()

    def packed(self, choices: IntArray) -> NDArray[np.uint8]:
        """The same bits in bytes, the last one filled up with zeros."""
        return np.packbits(self.bits(choices), bitorder="little" if self.lsb_first else "big")


def element_codes(
    state_count: int,
    off_state: bool,
    codes: list[int] | None,
    off_code: int | None,
    bits: int | None,
) -> tuple[list[int], int]:
    """The states' codes followed by any off code, and how many bits an element takes."""
    if off_code is not None and not off_state:
        raise InputError("off_code: has no effect alone; add off_state = true")
    if codes is not None and len(codes) != state_count:
        raise InputError(f"codes: give one for each of the {state_count} states, not {len(codes)}")
    free = [code for code in range(state_count + 1) if code != off_code]
    table = list(codes or free[:state_count])
    if off_state:
        table.append(min(set(free) - set(table)) if off_code is None else off_code)
    if len(set(table)) < len(table):
        raise InputError("codes: two states, or a state and off_code, share a code; change one")
    most = MAX_CODE_BITS if off_state else _MAX_STATE_BITS
    needed = max(table).bit_length()
    if min(table) < 0 or max(needed, bits or 0) > most:
        raise InputError(f"codes and bits: use at most {most} bits, so codes 0 to {2**most - 1}")
    if bits is not None and bits < needed:
        raise InputError(f"bits: the code {max(table)} does not fit in {bits}; use {needed}")
    if bits is not None and bits > needed and codes is None:
        raise InputError(
            f"bits: {state_count} states leave one of {bits} bits unused; "
            f'write states = "{min(bits, _MAX_STATE_BITS)}-bit", or list their codes'
        )
    return table, bits or needed


def element_places(wiring: str | Path, first: int | None, rows: int, columns: int) -> IntArray:
    """Each element's place in the frame, counted from 0. A file counts from `first`."""
    if isinstance(wiring, Path):
        return _mapped_places(wiring, first, rows, columns)
    if first is not None:
        raise InputError("wiring_from: is for a `wiring` file only; remove it")
    if wiring not in _WIRINGS:
        raise InputError(
            f"wiring: '{wiring}' is neither a .csv file nor a known order; "
            f"{suggest(wiring, _WIRINGS)}"
        )
    by_columns = wiring.endswith("columns")
    places = np.arange(rows * columns).reshape((columns, rows) if by_columns else (rows, columns))
    if wiring.startswith("serpentine"):
        places[1::2] = places[1::2, ::-1]
    return (places.T if by_columns else places).ravel()


def _mapped_places(path: Path, first: int | None, rows: int, columns: int) -> IntArray:
    places = read_element_map(path, rows, columns, "wiring")
    numbers, counts = np.unique(places, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"wiring: {path}: place {numbers[counts.argmax()]} appears more than once; "
            "give each element its own"
        )
    if numbers[0] < (first or 0) or numbers[-1] > MAX_ELEMENTS:
        raise InputError(f"wiring: {path}: places must lie from {first or 0} to {MAX_ELEMENTS}")
    if first is None:
        first = int(numbers[0] == 1 and numbers[-1] == len(places))
        if numbers[0] > first:
            note(
                f"{path}: its places are counted from 0, so place {numbers[0]}, its lowest, is "
                f"number {numbers[0] + 1} in the frame. Counted from 1, it would be number "
                f"{numbers[0]}. Say which with surface.wiring_from = 0 or 1.",
                once=True,
            )
    return places - first
