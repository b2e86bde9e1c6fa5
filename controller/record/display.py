"""The one way from a result up to the code that words, draws and tabulates it.

As with pandas and its `.plot`, that code is found by name and imported only when asked for.
"""

from __future__ import annotations

import importlib
from typing import Any

BACKEND = "controller.notebook"


def display(form: str, shown: object) -> Any:
    """`shown` as "text", as a "picture" or as a "table"."""
    return getattr(importlib.import_module(BACKEND), form)(shown)


class Shown:
    """Prints its description, and shows itself as a picture in a notebook."""

    def __repr__(self) -> str:
        return str(display("text", self))

    def _repr_png_(self) -> Any:
        return display("picture", self)
