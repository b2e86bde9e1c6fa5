"""Asks a person to do something at the bench, and waits for an Enter typed after the question.

An earlier Enter must never count: it would switch RF on while someone stands in the beam. So input
is read from the file descriptor, under Python's buffer, and all that came before is thrown away.
"""

from __future__ import annotations

import builtins
import inspect
import os
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.safety.rf_state import RfState

if TYPE_CHECKING:
    from drivers.bench.bench import Bench

Ask = Callable[[str], object]
"""Is given the words for a person, and returns only once the step is done."""

_POLL_S = 0.05
_QUIET_S = 0.2  # lets a pipe deliver what is still on its way
_LONGEST_DISCARD_S = 3.0
_NO_ANSWER = "a manual step needs an Enter after its question, but {}; run this at a terminal"


def ask_person(words: str, bench: Bench | None = None, ask: Ask | None = None) -> None:
    """Switch RF off if `bench` is open, say how it stands, and wait until the step is done.

    `words` follow "Now", as in "move the receiver". `ask` takes the terminal's place.
    A stop raises `RunStopped`, and the end of input raises `InputError`.
    """
    question = f"Now {words}"
    heed_stops: Callable[[], None] = bench.raise_if_stopped if bench else lambda: None
    if bench is not None:
        if bench.is_open:
            bench.pause_rf()
        state = bench.rf_state
        is_off = state in (RfState.OFF, RfState.PAUSED)
        question = f"{'RF is off until you answer.' if is_off else state.sentence} {question}"
        if state is RfState.MANUAL:
            question += "\nAfterwards, switch the source on again."
    heed_stops()
    if ask is None:
        _ask_at_the_terminal(f"\n{question}\nLeave the beam's path, then press Enter: ", heed_stops)
    else:
        ask(question)
    heed_stops()


def _ask_at_the_terminal(prompt: str, heed_stops: Callable[[], None]) -> None:
    if (descriptor := _input_descriptor()) is None:
        try:
            input(prompt)
        except (EOFError, NotImplementedError):  # the latter from a notebook with no browser
            raise InputError(_NO_ANSWER.format("the input has ended")) from None
        return
    _discard_typed_ahead(descriptor, heed_stops)
    print(prompt, end="", file=sys.stderr, flush=True)
    try:
        while not set(_read(descriptor, _POLL_S)) & set(b"\r\n"):
            heed_stops()
    except BaseException:
        print(file=sys.stderr)
        raise
    if not os.isatty(descriptor):  # a terminal has shown the Enter itself
        print(file=sys.stderr)


def _input_descriptor() -> int | None:
    """None in a notebook or an editor's console, whose input box opens with the question."""
    if not inspect.isbuiltin(builtins.input):
        return None
    try:
        return sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        if sys.stdin is not None and not sys.stdin.closed and sys.stdin.isatty():
            return None
        raise InputError(_NO_ANSWER.format("there is no input to read")) from None


def _discard_typed_ahead(descriptor: int, heed_stops: Callable[[], None]) -> None:
    if sys.platform != "win32" and os.isatty(descriptor):
        import termios

        termios.tcflush(descriptor, termios.TCIFLUSH)  # half a line too, which cannot be read
        return
    deadline = time.monotonic() + _LONGEST_DISCARD_S
    while _read(descriptor, _QUIET_S):
        heed_stops()
        if time.monotonic() > deadline:
            raise InputError(_NO_ANSWER.format("input keeps coming before it"))


def _read(descriptor: int, wait_s: float) -> bytes:
    """What arrives within this time."""
    try:
        data = _next_bytes(descriptor, wait_s)
    except OSError:  # a terminal that has hung up, or a pipe that is broken
        data = b""
    if data == b"":
        raise InputError(_NO_ANSWER.format("the input has ended"))
    return data or b""


if sys.platform == "win32":

    def _next_bytes(descriptor: int, wait_s: float) -> bytes | None:
        import _winapi
        import msvcrt

        for pause_s in (0.0, wait_s):  # select() takes only sockets here
            time.sleep(pause_s)
            if os.isatty(descriptor):
                if msvcrt.kbhit():
                    return msvcrt.getwch().encode(errors="replace")
            elif _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
                return os.read(descriptor, 1 << 16)
        return None

else:

    def _next_bytes(descriptor: int, wait_s: float) -> bytes | None:
        import select

        is_ready = select.select([descriptor], [], [], wait_s)[0]
        return os.read(descriptor, 1 << 16) if is_ready else None
