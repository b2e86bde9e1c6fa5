"""Keeps two controllers off one device. The system frees a lock when its holder dies."""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from drivers.errors import DeviceError

IN_USE = "in use by another bitbeam; stop that one first"


def _lock_folder() -> Path:
    # One folder for all users and shells, whatever their TMPDIR.
    shared = Path("/tmp" if os.name == "posix" else os.environ.get("PROGRAMDATA", "."))
    folder = (
        shared if os.access(shared, os.W_OK) else Path(tempfile.gettempdir())
    ) / "bitbeam-locks"
    folder.mkdir(exist_ok=True)
    with contextlib.suppress(OSError):  # another user made it, and has done this already
        folder.chmod(0o777)
    return folder


def lock_path(name: str) -> Path:
    digest = hashlib.sha256(
        name.replace("localhost", "127.0.0.1").encode(errors="backslashreplace")
    ).hexdigest()
    return _lock_folder() / digest[:32]


@contextlib.contextmanager
def locked(holder: str, names: Iterable[str], wait_s: float = 0.0) -> Iterator[None]:
    """Hold every name, or raise DeviceError if another controller has one."""
    with contextlib.ExitStack() as stack:
        for name in sorted(set(names)):
            try:
                lock = FileLock(lock_path(name), mode=0o666, thread_local=False)
                stack.enter_context(lock.acquire(timeout=wait_s, poll_interval=0.02))
            except Timeout:
                raise DeviceError(f"{holder} ({name})", IN_USE) from None
            except OSError as error:
                raise DeviceError(f"{holder} ({name})", f"cannot be locked: {error}") from None
        yield
