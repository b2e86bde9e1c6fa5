"""Writes results so that a death leaves no half file."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError


def make_folder(folder: Path, flag: str = "--out") -> None:
    """Refuse, before any work, a folder that could not take the results."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = "is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: {problem}; choose another place with {flag}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written to; choose another place with {flag}")


def write_whole(path: Path, content: bytes, flag: str = "--out") -> None:
    with draft_of(path, flag) as draft:
        draft.write_bytes(content)


@contextlib.contextmanager
def draft_of(path: Path, flag: str = "--out") -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` if the block ends well."""
    draft = path.with_name(f".bitbeam-{secrets.token_hex(4)}.tmp")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}; make room, or choose another {flag}"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
