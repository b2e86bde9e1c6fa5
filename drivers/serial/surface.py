"""What the serial surfaces share: one board behind each port, all worked side by side in time."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import ClassVar, TypeVar

import numpy as np

from drivers.bench.grouping import Grouping
from drivers.errors import DoubtfulInterval
from drivers.interfaces import ComplexArray, IntArray, Surface, checked_reflection
from drivers.serial.link import SerialLink
from drivers.serial.panels import Panel

T = TypeVar("T")


class Board(ABC):
    """Whatever answers on one port, for one panel or several."""

    def __init__(self, link: SerialLink, panels: Sequence[Panel]) -> None:
        self.link = link
        self.panels = panels

    @abstractmethod
    def greet(self) -> str:
        """Wait until the board is ready, and return its identity."""

    @abstractmethod
    def write(self, choices: IntArray, read_back: bool) -> None:
        """Latch this board's part of `choices`: a state's number for each element of the surface.

        Without `read_back`, a board may leave its checking to `verify`.
        """

    @abstractmethod
    def verify(self) -> None:
        """Raise `DoubtfulInterval` if the last pattern may not have held."""


class SerialSurface(Surface):
    role: ClassVar[str] = "surface"
    driver: ClassVar[str]
    overlaps = True
    owns_port = True

    def __init__(
        self, grouping: Grouping, states: tuple[complex, ...] | None, off_state: bool
    ) -> None:
        self._grouping = grouping
        self._limits = (grouping.groups, states, off_state)
        self._values = np.zeros(0, np.complex128)
        self._boards: list[Board] = []
        # A thread for each board but the first, so that a board's steps keep their order even
        # when the caller is interrupted.
        self._threads: list[ThreadPoolExecutor] = []
        self._reporting = threading.Lock()

    @property
    def addresses(self) -> tuple[str, ...]:
        return tuple(board.link.address.lock_name for board in self._boards)

    def open(self) -> None:
        self.close()
        self._threads = [ThreadPoolExecutor(1, "panel") for _ in self._boards[1:]]
        try:
            self.identity = "; ".join(self._on_every_board(_open))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        threads, self._threads = self._threads, []
        for board in self._boards:
            board.link.give_up()
        try:
            for thread in threads:
                thread.shutdown(cancel_futures=True)
        finally:
            for board in self._boards:
                board.link.close()

    def write(self, reflection: ComplexArray) -> None:
        self._write(reflection, read_back=True)

    def write_before_verify(self, reflection: ComplexArray) -> None:
        self._write(reflection, read_back=False)

    def verify(self) -> None:
        self._on_every_board(lambda board: board.verify())

    def _write(self, reflection: ComplexArray, read_back: bool) -> None:
        values = checked_reflection(reflection, *self._limits)
        choices = self._grouping.expand(np.abs(values[:, None] - self._values).argmin(axis=1))
        self._on_every_board(lambda board: board.write(choices, read_back))

    def _link_to(
        self, panels: Sequence[Panel], baud: int, timeout_s: float, boot_s: float
    ) -> SerialLink:
        label = panels[0].label if len(panels) == 1 else ""  # else each frame names its own

        def report(what: str) -> None:
            with self._reporting:
                self.report_fault(f"{label}: {what}" if label else what)

        return SerialLink(
            self.role, self.driver, panels[0].port, baud, timeout_s, boot_s, report, label
        )

    def _on_every_board(self, step: Callable[[Board], T]) -> list[T]:
        """Waits for all of them, and then raises the gravest failure."""
        first: Future[T] = Future()
        # While closed there are no threads, and the first board speaks for all.
        pairs = zip(self._threads, self._boards[1:], strict=False)
        outcomes = [first, *(thread.submit(step, board) for thread, board in pairs)]
        try:
            first.set_result(step(self._boards[0]))
        except Exception as error:
            first.set_exception(error)
        failures = [failure for outcome in outcomes if (failure := outcome.exception())]
        if failures:
            gravest, *others = sorted(failures, key=lambda f: isinstance(f, DoubtfulInterval))
            for other in others:
                gravest.add_note(str(other))
            raise gravest
        return [outcome.result() for outcome in outcomes]


def _open(board: Board) -> str:
    board.link.open()
    identity = board.greet()
    labels = ", ".join(panel.label for panel in board.panels)
    return f"{labels}: {identity}" if labels else identity
