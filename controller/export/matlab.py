"""Writes MATLAB's version 5 format, by MathWorks' "MAT-File Format".

scipy's writer holds several copies of each array in memory, and its UTF-8 text loses its end in
Octave, which takes the count of letters for one of bytes.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError

_HEADER = b"MATLAB 5.0 MAT-file, written by bitbeam".ljust(116) + bytes(8) + b"\x00\x01IM"
# The types of data elements, and the classes and flags of arrays.
_INT8, _UINT8, _UINT16, _INT32, _UINT32, _DOUBLE = 1, 2, 4, 5, 6, 9
_MATRIX, _COMPRESSED, _UTF16, _UTF32 = 14, 15, 17, 18
_CELL_CLASS, _CHAR_CLASS, _COMPLEX, _LOGICAL = 1, 4, 0x800, 0x200
_STORED = {"f8": (_DOUBLE, 6), "u1": (_UINT8, 9), "u2": (_UINT16, 11)}
_MOST_BYTES = 2**31 - 2**10  # for one variable
_VALUES_AT_ONCE = 1 << 20


def write_matlab(file: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """Lists become columns, and lists of text cell arrays.

    Signed integers become doubles, since MATLAB rounds any sum that has an integer in it.
    """
    file.write(_HEADER)
    for name, value in arrays.items():
        start, packer = file.tell(), zlib.compressobj(1)
        file.write(bytes(8))
        array = np.asarray(value)
        for piece in (_texts if array.dtype.kind == "U" else _numbers)(name, array):
            file.write(packer.compress(piece))
        file.write(packer.flush())
        end = file.tell()
        file.seek(start)
        file.write(_tag(_COMPRESSED, end - start - 8))
        file.seek(end)


def _numbers(name: str, array: NDArray[Any]) -> Iterator[bytes]:
    stored = {"b1": "u1", "u1": "u1", "u2": "u2"}.get(array.dtype.str[1:], "f8")
    data_type, matlab_class = _STORED[stored]
    flags = {"c": _COMPLEX, "b": _LOGICAL}.get(array.dtype.kind, 0)
    parts = (array.real, array.imag) if flags == _COMPLEX else (array,)
    size = array.size * np.dtype(stored).itemsize
    padding = bytes(-size % 8)
    yield _opening(name, matlab_class | flags, array.shape, len(parts) * (8 + size + len(padding)))
    for part in parts:
        yield _tag(data_type, size)
        columns = np.atleast_1d(part).T  # the first axis runs fastest
        step = max(1, _VALUES_AT_ONCE // max(1, math.prod(columns.shape[1:])))
        for first in range(0, len(columns), step):
            yield columns[first : first + step].astype(f"<{stored}").tobytes()
        yield padding


def _texts(name: str, array: NDArray[Any]) -> Iterator[bytes]:
    if not array.ndim:
        yield _text(name, str(array))
        return
    cells = [_text("", str(text)) for text in array.ravel(order="F")]
    yield _opening(name, _CELL_CLASS, array.shape, sum(map(len, cells)))
    yield from cells


@lru_cache(maxsize=1024)
def _text(name: str, text: str) -> bytes:
    """In UTF-16 as MATLAB writes it, unless a letter takes two units: scipy miscounts those."""
    is_wide = max(text, default="") > "\uffff"
    encoded = text.encode("utf-32-le" if is_wide else "utf-16-le", errors="replace")
    data = _element(_UTF32 if is_wide else _UTF16, encoded)
    return _opening(name, _CHAR_CLASS, (min(len(text), 1), len(text)), len(data)) + data


def _opening(name: str, flags: int, shape: tuple[int, ...], data_bytes: int) -> bytes:
    if data_bytes > _MOST_BYTES:
        raise InputError(f"{name} is past the 2 GB that a .mat file holds; export to .npz")
    sizes = (*shape, 1, 1)[: max(len(shape), 2)]
    opening = (
        _element(_UINT32, struct.pack("<II", flags, 0))
        + _element(_INT32, struct.pack(f"<{len(sizes)}i", *sizes))
        + _element(_INT8, name.encode())
    )
    return _tag(_MATRIX, len(opening) + data_bytes) + opening


def _element(data_type: int, data: bytes) -> bytes:
    return _tag(data_type, len(data)) + data + bytes(-len(data) % 8)


def _tag(data_type: int, size: int) -> bytes:
    return struct.pack("<II", data_type, size)
