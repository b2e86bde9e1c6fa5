"""Tells how a command's work ended, whether it finished or not."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from controller.cli.summary import print_summary
from controller.procedures import events


@contextlib.contextmanager
def summary_at_the_end(outcome: dict[str, Any]) -> Iterator[None]:
    """Print the result of the work in the block, and add it to `outcome`, the object for JSON."""
    endings: list[events.Ended] = []

    def keep(event: events.Event) -> None:
        if isinstance(event, events.Ended):
            endings.append(event)

    try:
        with events.subscribed(keep):
            yield
    except BaseException as error:
        if endings and endings[-1].how_to_resume:
            error.add_note(endings[-1].how_to_resume)
        raise
    finally:
        if endings and (ended := endings[-1]).result is not None:
            outcome |= ended.fields | {"record": ended.folder and ended.folder.absolute()}
            print_summary(ended.result)
