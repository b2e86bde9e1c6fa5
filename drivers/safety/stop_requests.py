"""Lets one process stop whichever other is using a transmitter, by a file beside its lock.

A file outlasts both sides, so a controller that is suspended finds the request when it wakes.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from drivers.safety.locks import lock_path

_LONGEST_REASON_BYTES = 400
_Version = tuple[int, int] | None
_job_starts_ns: list[int] = []


@contextlib.contextmanager
def heeding_requests() -> Iterator[None]:
    """A bench opened inside also heeds a request made since this block began."""
    _job_starts_ns.append(started_ns := time.time_ns())
    try:
        yield
    finally:
        _job_starts_ns.remove(started_ns)


class StopRequests:
    """The requests for one transmitter, under each of its names, from now on."""

    def __init__(self, names: Iterable[str]) -> None:
        # As text, since `pending` runs every interval.
        self._paths = [f"{lock_path(name)}.stop" for name in names]
        self._answers = [f"{path}ped" for path in self._paths]
        self._old_answers = list(map(_version, self._answers))
        now_ns = time.time_ns()
        since_ns = min(_job_starts_ns, default=now_ns)
        self._old_requests = {path: _version(path) for path in self._paths}
        for path, version in self._old_requests.items():
            if version and since_ns < version[1] <= now_ns:
                self._old_requests[path] = None

    def post(self, reason: str) -> None:
        for path in self._paths:
            _replace(path, reason)

    def pending(self) -> str | None:
        """The reason of a new request, if there is one."""
        for path, old in self._old_requests.items():
            if _version(path) not in (old, None):
                return _reason(path)
        return None

    def confirm_off(self) -> None:
        """Tell whoever asked that RF is off, and stays so. Their request is then not pending."""
        self._old_requests = {path: _version(path) for path in self._paths}
        for path in self._answers:
            with contextlib.suppress(OSError):  # the asker then checks for itself
                _replace(path, "")

    def confirmed_off(self) -> bool:
        """Whether a controller has confirmed, since this object was made."""
        answers = zip(map(_version, self._answers), self._old_answers, strict=True)
        return any(answer not in (old, None) for answer, old in answers)


def _version(path: str) -> _Version:
    if not os.access(path, os.F_OK):  # the usual case, spared the cost of an exception
        return None
    try:
        status = os.lstat(path)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def _replace(path: str, text: str) -> None:
    """By a new file, since the old one may be another user's."""
    draft = Path(f"{path}.{secrets.token_hex(8)}")
    with draft.open("x", encoding="utf-8") as file:
        file.write(text)
    draft.chmod(0o644)
    now_ns = time.time_ns()  # the file system's own clock lags by milliseconds
    os.utime(draft, ns=(now_ns, now_ns))
    draft.replace(path)


def _reason(path: str) -> str:
    text = ""
    with contextlib.suppress(OSError):
        if Path(path).is_file() and not Path(path).is_symlink():
            with Path(path).open("rb") as file:
                text = file.read(_LONGEST_REASON_BYTES).decode(errors="replace")
    return text if text and text.isprintable() else "another process asked for it"
