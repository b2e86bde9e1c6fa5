"""A scripted board on a real pseudo-terminal."""

import os
import select
import threading
from contextlib import contextmanager

import pytest


class Terminal:
    """Calls `answer` with each line that it is sent, and sends back what that returns."""

    def __init__(self, answer):
        if not hasattr(os, "openpty"):
            pytest.skip("this system has no pseudo-terminals")
        import tty

        self.heard = b""
        self._answer = answer
        self._arrival = threading.Condition()
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)
        self._wake, self._waker = os.pipe()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def say(self, data):
        """Speak unasked. Returns once the host can read it."""
        os.write(self._board_end, data)
        assert select.select([self._host_end], [], [], 20)[0]

    def wait_for(self, count):
        """All that was heard, once it is at least this many bytes."""
        with self._arrival:
            assert self._arrival.wait_for(lambda: len(self.heard) >= count, 20)
        return self.heard

    def unplug(self):
        if self._thread.is_alive():
            os.write(self._waker, b"x")
            self._thread.join()
            for end in (self._board_end, self._host_end, self._wake, self._waker):
                os.close(end)

    def _serve(self):
        unfinished = b""
        while self._wake not in select.select([self._board_end, self._wake], [], [])[0]:
            data = os.read(self._board_end, 4096)
            with self._arrival:
                self.heard += data
                self._arrival.notify_all()
            *lines, unfinished = (unfinished + data).split(b"\n")
            for line in lines:
                os.write(self._board_end, self._answer(line) or b"")


@contextmanager
def terminal(answer=lambda line: None):
    board = Terminal(answer)
    try:
        yield board
    finally:
        board.unplug()


def script(*replies):
    """An `answer` that gives these replies in turn, and then falls silent."""
    remaining = iter(replies)
    return lambda line: next(remaining, None)
