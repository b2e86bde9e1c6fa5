"""Replaces keys of a bench file's tables, as `--set` does."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.errors import InputError

Tables = dict[str, Any]
Changes = Mapping[str, Any]
"""New values by dotted key, such as {"surface.groups": 16}. None removes a key or a table."""


def with_changes(tables: Tables, changes: Changes) -> Tables:
    changed = copy.deepcopy(tables)
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        table = changed
        for parent in parents:
            table = table.get(parent, {}) if value is None else table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {dotted}: {parent} is not a table")
        if value is None:
            table.pop(key, None)
        else:
            table[key] = _as_in_a_file(value)
    return changed


def _as_in_a_file(value: Any) -> Any:
    """A script's value in TOML's types, so that it can be recorded and sent to other processes."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _as_in_a_file(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_as_in_a_file(part) for part in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
