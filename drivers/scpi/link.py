"""SCPI exchanges whose replies are known to be fresh.

Each exchange is one message and one reply, so Nagle's algorithm never holds anything back. The
message ends in one to three `*OPC?` and a `SYST:ERR?`. Their number makes the reply's length differ
from the two before it, which stands in for the sequence number that SCPI lacks. framing.py has
the closing queries of an instrument that knows neither.
"""

from __future__ import annotations

import contextlib
import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

from drivers.errors import DeviceError
from drivers.notes import note
from drivers.scpi.framing import ErrorQueueFraming, framing_for
from drivers.scpi.visa import DisconnectedError, ExchangeError, VisaLink

T = TypeVar("T")

ATTEMPTS = 8
_SILENT_TRIES = 3  # an answer can be lost, and each try costs no timeout
_LONGEST_ERROR_QUEUE = 128
_FIELD = re.compile(r'(?:"[^"]*"|[^;])+')
_IDENTITY = re.compile(r'"?[A-Za-z][^,;]*(,[^,]*){3,}')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?|[+-]?(INF|NAN)", re.ASCII | re.IGNORECASE)
_REJECTIONS = range(-299, -99)  # command errors and execution errors
# SCPI writes infinity as 9.9E37, which single precision can bring a little lower.
_OVERLOAD = 9.8e37
_QUERY_INTERRUPTED = -410


class InstrumentError(ExchangeError):
    """The instrument put an error in its queue."""

    def __init__(self, text: str, code: int) -> None:
        super().__init__(f"reports {text}")
        self.code = code


def number(field: str) -> float:
    """A numeric or boolean reply."""
    if _NUMBER.fullmatch(field):
        return float(field)
    if field.upper() in ("ON", "OFF", "TRUE", "FALSE"):
        return float(field.upper() in ("ON", "TRUE"))
    raise ExchangeError(f"answered {field[:40]!r} where a number belongs")


def is_overload(value: float) -> bool:
    return not abs(value) < _OVERLOAD  # NaN too


def _is_rejection(code: int) -> bool:
    """A PNA numbers its own upwards, such as 106 for a measurement that it does not have."""
    return code in _REJECTIONS or code > 0


def _fields(line: str) -> list[str]:
    return [field.strip() for field in _FIELD.findall(line)]


class ScpiSession:
    """One instrument. It connects when first asked, and again after any fault."""

    def __init__(
        self,
        device: str,
        resource: str,
        timeout_s: float,
        report: Callable[[str], None],
        baud: int | None = None,
    ) -> None:
        self.device = f"{device} at {resource}"
        self.identity = ""
        self.timeout_s = timeout_s
        self._report = report
        self._link = VisaLink(resource, timeout_s, baud)
        self._framing = framing_for("")
        self._in_step = False
        self._message = ""
        self._last_reply: list[str] = []
        self._last_lengths: deque[int] = deque(maxlen=2)
        self._errors: dict[int, str] = {}
        self._lacking: list[str] = []

    @property
    def description(self) -> str:
        """The identity, and what the driver has to do without."""
        return self.identity + (f" (lacks {', '.join(self._lacking)})" if self._lacking else "")

    @property
    def in_step(self) -> bool:
        """Whether the link is up and owes no reply."""
        return self._in_step

    def do_without(self, command: str, consequence: str) -> None:
        if command not in self._lacking:
            self._lacking.append(command)
            note(f"{self.device} rejects {command}, so {consequence}")

    def close(self) -> None:
        self._in_step = False
        self.identity, self._lacking = "", []
        self._link.close()

    def report(self, problem: object) -> None:
        self._report(f"{self.device}: {problem}")

    def retry(self, attempt: Callable[[], T]) -> T:
        """Run exchanges that are safe to repeat until they succeed, or raise DeviceError."""
        tries, self._errors = 0, {}
        while True:
            try:
                return attempt()
            except ExchangeError as error:
                tries += 1
                if tries == ATTEMPTS:
                    raise DeviceError(self.device, self._explain(error), self._message) from None
                self.report(f"{error} (command: {self._message})")
                if tries > 1 and isinstance(error, DisconnectedError):
                    time.sleep(0.55 * self.timeout_s)

    def ask(self, commands: Sequence[str], busy_s: float = 0.0) -> list[str]:
        """Send commands, wait until they have finished, and return the answers to the queries."""
        if not self._in_step:
            self._connect()
        answers, code, text = self._exchange(commands, busy_s)
        if code:
            message, self._errors = self._message, {code: text}
            with contextlib.suppress(ExchangeError):  # the caller must learn of the refusal
                self._drain_errors()
            self._message = message
            raise InstrumentError(text, code)
        return answers

    def ask_twice(self, commands: Sequence[str], queries: Sequence[str]) -> list[str]:
        """Send commands, then each query twice, so that a corrupted answer shows."""
        if commands:  # R&S may answer with the old value in the message that sets a new one
            self.ask(commands)
        answers = self.ask([*queries, *queries]) if queries else []
        if answers[: len(queries)] != answers[len(queries) :]:
            raise ExchangeError(f"gave two different answers: {';'.join(answers)!r}")
        return answers[: len(queries)]

    def accepts(self, command: str) -> bool:
        """Send one command or query. False if the instrument rejects it twice, or ignores it."""
        return any(self.retry(lambda: self._try(command)) for _ in range(2))

    def send_first(self, command: str) -> None:
        """If the link is down or out of step, get `command` out before waiting for anything."""
        if not self._in_step:
            # The old connection may still hold a message, which must not have the last word.
            with contextlib.suppress(ExchangeError):
                self._link.write(command)
            self._connect(f"{command};")

    def _try(self, command: str) -> bool:
        if not self._in_step:
            self._connect()
        for _ in range(_SILENT_TRIES):
            self._errors = {}
            is_answered = self._send_alone(command, self.identity)
            self._drain_errors()
            # On a bus, *IDN? displaces the answer.
            is_answered |= bool(self._errors.pop(_QUERY_INTERRUPTED, None))
            if self._errors and not any(map(_is_rejection, self._errors)):
                self._message = command
                raise InstrumentError(", ".join(self._errors.values()), next(iter(self._errors)))
            if self._errors or is_answered or "?" not in command or not self._link.is_a_stream:
                return not self._errors
        return False

    def _send_alone(self, command: str, identity: str) -> bool:
        """Whether an answer came.

        A rejected query gets none, and can take the rest of its message with it. So a second
        message follows at once, and nothing has to time out.
        """
        lines: list[str] = []

        def is_identity(line: str) -> bool:
            lines.append(line)
            return line == identity

        self._in_step, self._message = False, command
        self._link.write(command)  # by itself, since HiSLIP gives one reply for each write
        self._identify("*IDN?", is_identity)
        return any(line not in ("", "ERROR", identity) for line in lines)

    def _connect(self, prefix: str = "") -> None:
        self._message = f"{prefix}*IDN?"
        self._link.reopen()
        identity = self._identify(self._message)
        if identity != (self.identity or self._identify("*IDN?")):
            raise ExchangeError(f"changed its identity to {identity[:80]!r}")
        if not self.identity:
            self._framing = self._framing_that_it_takes(identity)
        self.identity = identity
        self._drain_errors()

    def _framing_that_it_takes(self, identity: str) -> ErrorQueueFraming:
        framing = framing_for(identity)
        answers = (self._send_alone(framing.mark, identity) for _ in range(_SILENT_TRIES))
        return framing if framing.fallback is None or any(answers) else framing.fallback()

    def _identify(
        self, message: str, is_identity: Callable[[str], object] = _IDENTITY.fullmatch
    ) -> str:
        """Whatever comes before the identity is a banner or a late reply."""
        deadline = time.monotonic() + self.timeout_s
        self._link.write(message)
        while not is_identity(line := self._link.read(deadline)):
            pass
        self._last_reply = _fields(line)
        return line

    def _drain_errors(self) -> None:
        for _ in range(_LONGEST_ERROR_QUEUE):
            _, code, text = self._exchange((), 0.0)
            if not code:
                return
            self._errors[code] = text
        self._in_step = False
        raise ExchangeError(f"reports errors without end, such as {text}")

    def _exchange(self, commands: Sequence[str], busy_s: float) -> tuple[list[str], int, str]:
        """The answers, and the code and text of the first error in the queue."""
        queries = sum("?" in command for command in commands)
        marks = next(n for n in (1, 2, 3) if queries + n + 1 not in self._last_lengths)
        length = queries + marks + 1
        self._last_lengths.append(length)
        units = [*commands, *[self._framing.mark] * marks, self._framing.last]
        self._message = ";".join(u if u[0] == "*" else f":{u}" for u in units).removeprefix(":")

        self._in_step = False  # stays so if anything interrupts the exchange
        deadline = time.monotonic() + self.timeout_s + busy_s
        self._link.write(self._message)
        while (reply := self._read_reply(length, deadline)) == self._last_reply:
            self.report("repeated its last reply")
        ends = self._framing.is_last(reply[-1])
        code, text = self._framing.error(reply[-1 - marks :]) if ends else (0, "")
        whole = ends and len(reply) == length and self._framing.are_marks(reply[queries:-1])
        if not (whole or code):
            raise ExchangeError(f"gave a garbled or stale reply: {';'.join(reply)[:80]!r}")
        # A query that fails gives no answer, so a short reply with an error may be either.
        if not whole:
            self._errors[code] = text
            raise InstrumentError(text, code)
        self._last_reply, self._in_step = reply, True
        return reply[:queries], code, text

    def _read_reply(self, length: int, deadline: float) -> list[str]:
        """Some instruments answer each query on a line of its own."""
        reply: list[str] = []
        while not reply or not (
            len(reply) >= length or reply == self._last_reply or self._framing.is_last(reply[-1])
        ):
            reply += _fields(self._link.read(deadline))
        return reply

    def _explain(self, error: ExchangeError) -> str:
        if isinstance(error, InstrumentError | DisconnectedError) or not self._errors:
            return str(error)
        return f"{error}; its error queue held {', '.join(list(self._errors.values())[-3:])}"
