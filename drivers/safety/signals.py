"""Turns SIGINT, SIGTERM and SIGHUP into an exception, so that clean-up runs, and sees to
Ctrl-Z.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from drivers.safety.forks import in_each_fork

STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
# A second signal on the heels of the first must not strike before the clean-up has begun.
_ECHO_S = 0.5
_INSISTENCE = 3
# After a hang-up nobody is left to insist, and a hung driver must not keep RF on.
_PATIENCE_S = 5.0


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


class _Shield(threading.local):
    """Holds signals back until its block ends, unless it hangs or the user insists. Handlers run
    in the main thread, so a shield in any other has no effect, and needs none.
    """

    def __init__(self) -> None:
        self.depth = 0
        self.waiting: list[int] = []
        self.quiet_until = 0.0
        self.suspension_waits = False
        self.served = threading.Event()

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *exc_info: object) -> None:
        self.depth -= 1
        if self.waiting and not self.depth:
            self._interrupt()
        if self.suspension_waits and not self.depth:
            self.suspend()

    def suspend(self, _number: int = 0, _frame: object = None) -> None:
        self.suspension_waits = self.depth > 0
        if self.suspension_waits or sys.platform == "win32":
            return
        with self:
            for action in tuple(_before_suspending):
                action()
            self.suspension_waits = False
            handler = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTSTP)  # returns at `fg` or `bg`
            signal.signal(signal.SIGTSTP, handler)

    def handle(self, number: int, _frame: object) -> None:
        if time.monotonic() < self.quiet_until:
            return
        self.waiting.append(number)
        if not self.depth or len(self.waiting) >= _INSISTENCE:
            self._interrupt()
        elif len(self.waiting) == 1:
            self.served = threading.Event()
            threading.Thread(target=_insist, args=(number, self.served), daemon=True).start()

    def _interrupt(self) -> None:
        self.suspension_waits = False
        number, self.waiting = self.waiting[0], []
        self.quiet_until = time.monotonic() + _ECHO_S
        self.served.set()
        raise Interrupted(number)


def _insist(number: int, served: threading.Event) -> None:
    """Repeat a signal that has been held back for too long."""
    while not served.wait(_PATIENCE_S / (_INSISTENCE - 1)):
        if sys.platform == "win32":
            signal.raise_signal(number)
        else:  # only a signal to the main thread breaks its wait
            signal.pthread_kill(threading.main_thread().ident or 0, number)


shield = _Shield()
_before_suspending: list[Callable[[], None]] = []
_replaced: dict[int, Any] = {}
"""The handlers whose place ours have taken."""


@contextmanager
def signals_raise() -> Iterator[None]:
    """Inside, stop signals raise `Interrupted`. A program's own handlers and nohup are kept."""
    ours: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        shield.quiet_until = 0.0
        for number in STOP_SIGNALS:
            handler = signal.getsignal(number)
            # A shell starts background jobs with SIGINT ignored, yet `kill -INT` should stop RF.
            in_background = number == signal.SIGINT and handler == signal.SIG_IGN
            if handler in (signal.SIG_DFL, signal.default_int_handler) or in_background:
                ours[number] = shield.handle
        if sys.platform != "win32" and signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
            ours[signal.SIGTSTP] = shield.suspend
    try:
        for taken, handler in ours.items():
            _replaced[taken] = signal.signal(taken, handler)
        yield
    finally:
        for taken in ours.keys() & _replaced.keys():
            signal.signal(taken, _replaced.pop(taken))


@contextmanager
def before_suspending(action: Callable[[], None]) -> Iterator[None]:
    """Inside, and within `signals_raise`, Ctrl-Z does this first."""
    _before_suspending.append(action)
    try:
        yield
    finally:
        with suppress(ValueError):  # a fork has none
            _before_suspending.remove(action)


def _restore_handlers() -> None:
    """A fork has no bench to clean up, and a pool ends its workers with SIGTERM."""
    _before_suspending.clear()
    while _replaced:
        number, handler = _replaced.popitem()
        signal.signal(number, handler)
    _unblock_after_fork()


def _block_for_fork() -> None:
    """Python drops a signal that reaches a new fork while our handler is still in place."""
    if sys.platform != "win32" and (ours := set(_replaced)):
        _forking.blocked = ours - signal.pthread_sigmask(signal.SIG_BLOCK, ours)


def _unblock_after_fork() -> None:
    if sys.platform != "win32" and (blocked := vars(_forking).pop("blocked", None)):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, blocked)


_forking = threading.local()
if sys.platform != "win32":
    os.register_at_fork(before=_block_for_fork, after_in_parent=_unblock_after_fork)
in_each_fork(_restore_handlers)
