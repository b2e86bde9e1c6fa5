"""JSON with complex arrays as [re, im] pairs, as messages, records and `--json` all have it."""

from __future__ import annotations

from typing import Any

import numpy as np
import orjson

from drivers.interfaces import ComplexArray


def pairs(values: ComplexArray) -> Any:
    """Complex numbers as [re, im] pairs, ready for `encode`."""
    return np.ascontiguousarray(values, dtype=np.complex128)[..., None].view(np.float64)


def from_pairs(nested: object, dimensions: int) -> ComplexArray:
    """The inverse of `pairs`. Raises ValueError on anything else."""
    if isinstance(nested, list) and not nested:  # the pattern of a bench with no surface
        return np.empty((0,) * dimensions, dtype=np.complex128)
    array = np.array(nested)
    if array.dtype.kind not in "if" or array.ndim != dimensions + 1 or array.shape[-1] != 2:
        raise ValueError(f"expected a {dimensions}-dimensional array of [re, im] pairs")
    return array.astype(np.float64, copy=False).view(np.complex128)[..., 0]


def encode(message: dict[str, Any], indent: bool = False) -> bytes:
    option = orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0)
    try:
        return orjson.dumps(message, option=option, default=str)
    except orjson.JSONEncodeError:  # JSON is UTF-8, and a file's name need not be
        return orjson.dumps(_legible(message), option=option, default=lambda v: _legible(str(v)))


def _legible(value: Any) -> Any:
    """With each byte of text that is not UTF-8 written as an escape, as a terminal shows it."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, dict):
        return {_legible(key): _legible(item) for key, item in value.items()}
    return list(map(_legible, value)) if isinstance(value, list | tuple) else value
