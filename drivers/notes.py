"""Warnings that bear on a result. They are printed, and kept for its record, report and JSON."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("bitbeam")
_collections: ContextVar[tuple[list[str], ...]] = ContextVar("bitbeam notes", default=())
_printed_once: set[str] = set()


def note(text: str, *, once: bool = False) -> None:
    """Print a warning, unless the work under way has it already, and keep it for that work.

    With `once` it is printed once in this process, as suits a file that is read many times.
    """
    collections = _collections.get()
    if text not in _printed_once and not any(text in notes for notes in collections):
        log.warning("warning: %s", text)
    if once:
        _printed_once.add(text)
    for notes in collections:
        if text not in notes:
            notes.append(text)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Yields the list to which this thread's notes are added. Blocks may be nested."""
    notes: list[str] = []
    token = _collections.set((*_collections.get(), notes))
    try:
        yield notes
    finally:
        _collections.reset(token)


def notes_so_far() -> list[str]:
    """Those of the outermost block, which holds those of all inside it."""
    return next(iter(_collections.get()), [])
