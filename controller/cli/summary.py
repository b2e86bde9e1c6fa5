"""What a command prints when its work ends."""

from __future__ import annotations

import contextlib

from controller.description import describe

_MOST_ROWS = 400  # of a table; the JSON and the report have them all


def print_summary(result: object) -> None:
    """`result` is anything that `describe` takes."""
    text = describe(result).text(_MOST_ROWS)
    with contextlib.suppress(OSError):  # after a hang-up there is no terminal
        print(text, flush=True)
