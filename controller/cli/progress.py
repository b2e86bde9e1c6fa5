"""Progress on standard error: a live bar on a terminal, and a few plain lines when piped."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Self

from controller.cli.exits import say
from controller.procedures import events
from controller.procedures.pace import Pace, Progress, WorkProgress

_SHOW_EVERY_S = 0.1
_PIPED_STAGE_GAP_S = 0.5
_PIPED_REPEAT_S = 10.0


class ProgressLine:
    """Shows the stage, the count, the rate and the time left."""

    def __init__(self, unit: str) -> None:
        self._pace = Pace(unit)
        self._last = (0.0, "")
        self._bar = None
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console
            from rich.table import Column

            self._bar = progress.Progress(
                progress.BarColumn(bar_width=16),
                progress.TextColumn("{task.description}", markup=False, table_column=Column()),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
            )

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.hide()

    def hide(self) -> None:
        """Until the next `show`, so that a person can be asked something."""
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def update(self, stage: str, done: int, total: int | None) -> None:
        """`total` is an estimate, or None if there is none."""
        self.show(stage, self._pace.of_count(done, total))

    def show(self, stage: str, progress: Progress) -> None:
        moment, text = time.monotonic(), f"{stage}: {progress.text}"
        if self._bar is not None:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            fraction = progress.fraction
            steps = None if fraction is None else 1000
            with contextlib.suppress(OSError):
                self._bar.start()
                self._bar.add_task(text, completed=round(1000 * (fraction or 0)), total=steps)
        elif moment - self._last[0] > (
            _PIPED_REPEAT_S if stage == self._last[1] else _PIPED_STAGE_GAP_S
        ):
            self._last = (moment, stage)
            say(text)


@contextlib.contextmanager
def progress_of_work(name: str) -> Iterator[None]:
    """Show all work in the block, under this name."""
    work, shown_s = WorkProgress(), 0.0

    def follow(event: events.Event) -> None:
        nonlocal shown_s
        work(event)
        if isinstance(event, events.AtPoint) and event.bench.config.positioner.driver == "manual":
            line.hide()
        if isinstance(event, events.Compared) and time.monotonic() - shown_s >= _SHOW_EVERY_S:
            shown_s = time.monotonic()
            stage, progress = work.now()
            line.show(f"{name}, {stage}", progress)

    with ProgressLine("intervals") as line, events.subscribed(follow):
        yield
