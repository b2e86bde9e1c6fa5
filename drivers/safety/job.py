"""Work that opens a bench more than once, or that waits between its steps."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from drivers.errors import DeviceError
from drivers.notes import collecting_notes
from drivers.safety.locks import IN_USE, locked
from drivers.safety.stop_requests import heeding_requests

_current: ContextVar[Job | None] = ContextVar("bitbeam job", default=None)


class Job:
    def __init__(self, ending: contextlib.ExitStack) -> None:
        self.is_over = False
        self._ending = ending
        self._held: set[str] = set()
        self._in_use: set[str] = set()

    @contextlib.contextmanager
    def locked(self, holder: str, names: Iterable[str]) -> Iterator[None]:
        """As `locks.locked`, but the locks stay with the job for its next bench."""
        wanted = set(names)
        for name in sorted(wanted & self._in_use):
            raise DeviceError(f"{holder} ({name})", IN_USE)
        self._ending.enter_context(locked(holder, wanted - self._held))
        self._held |= wanted
        self._in_use |= wanted
        try:
            yield
        finally:
            self._in_use -= wanted


def current_job() -> Job | None:
    return _current.get()


@contextlib.contextmanager
def one_job() -> Iterator[None]:
    """Until the block ends, a bench opened in it stays locked, and its RF is off only for now.

    It also heeds any stop request that was made since the block began.
    """
    if current_job() is not None:
        yield
        return
    with contextlib.ExitStack() as ending, heeding_requests(), collecting_notes():
        token = _current.set(job := Job(ending))
        try:
            yield
        finally:
            job.is_over = True
            _current.reset(token)
