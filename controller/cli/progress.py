"""Progress on standard error: a live bar on a terminal, and a few plain lines when piped."""

from __future__ import annotations

import contextlib
import sys
import time
from datetime import timedelta
from typing import Self

from controller.cli.exits import say

_PIPED_STAGE_GAP_S = 0.5
_PIPED_REPEAT_S = 10.0


class ProgressLine:
    """Shows the stage, the count, the rate and the time left."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._origin: tuple[float, int] | None = None
        self._done = 0
        self._last = (0.0, "")
        self._bar = None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            self._bar = Progress(
                BarColumn(bar_width=16),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
            )

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def update(self, stage: str, done: int, total: int | None) -> None:
        """`total` is an estimate, or None if there is none."""
        moment = time.monotonic()
        total = total if total and done <= total else None
        if self._origin is None or done < self._done:  # a new count
            self._origin = (moment, done)
        self._done = done
        text = f"{stage}: {done:,}{f'/{total:,}' if total else ''} {self._unit}"
        if done > self._origin[1] and moment > self._origin[0]:
            rate = (done - self._origin[1]) / (moment - self._origin[0])
            text += f", {rate:,.0f}/s" if rate >= 10 else f", {rate:.2g}/s"
            if total:
                text += f", {timedelta(seconds=round((total - done) / rate))} left"
        if self._bar is not None:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            with contextlib.suppress(OSError):
                self._bar.add_task(text, completed=done, total=total)
        elif moment - self._last[0] > (
            _PIPED_REPEAT_S if stage == self._last[1] else _PIPED_STAGE_GAP_S
        ):
            self._last = (moment, stage)
            say(text)
