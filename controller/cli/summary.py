"""What a command prints when its work ends."""

from __future__ import annotations

import contextlib

from controller.description import describe


def print_summary(result: object) -> None:
    """`result` is anything that `describe` takes."""
    text = describe(result).text()
    with contextlib.suppress(OSError):  # after a hang-up there is no terminal
        print(text, flush=True)


print_measurement = print_summary
