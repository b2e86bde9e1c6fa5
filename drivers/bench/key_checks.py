"""Where each common key of a bench file belongs, and the checks that span several keys."""

from __future__ import annotations

import dataclasses
from typing import Any

from drivers.bench import schema
from drivers.bench.tables import key_of
from drivers.errors import InputError

_PAPER_SIZE = (8, 8)


def keys_in(keys: type[Any]) -> list[str]:
    return [key_of(field.name)[0] for field in dataclasses.fields(keys)]


def homes_of_keys() -> dict[str, str]:
    tables = {
        "simulation": schema.SimulationKeys,
        "method": schema.MethodKeys,
        "surface": schema.SurfaceKeys,
        "transmitter": schema.TransmitterKeys,
    }
    homes = {
        key: f"it belongs under [{name}], as {name}.{key}"
        for name, keys in tables.items()
        for key in keys_in(keys)
        if key not in (*schema.ALL_ROLES, "seed", "pitch")  # these have two homes
    }
    top = "it belongs at the top, above the first [table]"
    homes["pitch"] = "it belongs under [geometry], or under [simulation] for a room alone"
    return homes | dict.fromkeys(keys_in(schema.BenchKeys), top)


def check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{version!r} is not a format number; write format = {schema.FORMAT}")
    if version > schema.FORMAT:
        raise InputError(
            f"format {version} is newer than this bitbeam reads ({schema.FORMAT}); upgrade bitbeam"
        )


def surface_size(
    keys: schema.SurfaceKeys, fixed: tuple[int, int] | None, simulated: bool
) -> tuple[int, int]:
    if fixed is not None:
        rows, columns = fixed
        if (keys.rows or rows, keys.columns or columns) != fixed:
            raise InputError(f"this surface is {rows} x {columns}; remove rows and columns")
        return fixed
    if keys.rows and keys.columns:
        return keys.rows, keys.columns
    if not keys.rows and not keys.columns:
        if simulated:
            return _PAPER_SIZE
        if isinstance(keys.groups, int) and keys.groups > 0:
            return 1, keys.groups
    raise InputError("give both rows and columns, such as rows = 8 and columns = 8")
