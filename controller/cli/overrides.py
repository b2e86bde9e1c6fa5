"""`--set table.key=value`."""

from __future__ import annotations

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from drivers.bench.tables import names_data_file
from drivers.errors import InputError


def parse_sets(sets: list[str]) -> dict[str, Any]:
    changes = {}
    for text in sets:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not re.fullmatch(r"[\w-]+(\.[\w-]+)*", key):
            raise InputError(f"--set {text}: write it like --set surface.groups=16")
        changes[key] = _value(value)
    return changes


def _value(text: str) -> Any:
    """A TOML value if it reads as one, else plain text, so that units need no second quotes."""
    try:
        value = tomllib.loads(f"value = {text}")["value"] if "\n" not in text else text
    except (ValueError, RecursionError):
        value = {"true": True, "false": False}.get(text.lower(), text)
    # A file named on the command line is where the user stands, not beside the bench file.
    if names_data_file(value) and os.path.isfile(value):  # noqa: PTH113 - Path raises if overlong
        return str(Path(value).absolute())
    return value
