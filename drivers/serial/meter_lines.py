"""A meter's bytes as lines, and which of those lines are its readings."""

from __future__ import annotations

import itertools
import math
import re
import time
from collections import deque
from collections.abc import Sequence

from drivers.serial.link import NoReply, NotUnderstood, SerialLink
from drivers.serial.meter_text import Line, LineParser

_POLL_S = 0.005
_KEPT_LINES = 12
_MOST_CHANNELS = 16
_LINES_TO_SHOW_A_CYCLE = 9
_NAME = re.compile(r"[A-Za-z]\w*|(?=\d*[A-Fa-f])[0-9A-Fa-f]{6,}")  # or an address in hex
_MEASURED = re.compile(r"(?!0x)\d.{3,}|\d*\.\d*")


class MeterLines:
    """Until `form` is set, every line with a place for a reading is passed on."""

    def __init__(self, link: SerialLink, parser: LineParser, ending: bytes) -> None:
        """With no `ending`, both CR and LF end a line."""
        self.form: str | None = None
        self.echo = b""
        """A request that the meter may repeat."""
        self.latest: deque[Line] = deque(maxlen=_KEPT_LINES)
        self.are_all_alike = True
        """Since `forget`, but for the first line, which may have been cut short."""
        self._link = link
        self._parser = parser
        own = re.escape(ending) + rb"|\n" * link.address.is_udp
        self._ending = re.compile(own if ending else rb"[\r\n]")
        self._begun_before = False  # the unfinished line in the link's buffer
        self._passed_over: list[Line] = []

    def forget(self) -> None:
        self.form, self.are_all_alike = None, True
        self.latest.clear()

    def problem_with(self, line: Line) -> str:
        """Why this line is no reading. Empty if it is one."""
        if line.problem or self.form in (None, line.form):
            return line.problem
        if line.unused_unit:
            return "it is not in the unit of the readings so far; set `unit`"
        return (
            "it does not look like the readings so far; if it is one, pick out the number with "
            "`label` or `pattern`"
        )

    def await_some(self, deadline: float) -> list[Line]:
        """At least one. If only other text comes, the failure quotes it."""
        self._passed_over = []
        try:
            while not (lines := self._take()):
                self._link.receive(deadline)
        except NoReply:
            unfinished = Line(bytes(self._link.received))
            if self._passed_over:
                line = max(reversed(self._passed_over), key=lambda line: line.form is not None)
                problem = f"it prints {line.shown}, but {self.problem_with(line)}"
            elif re.search(rb"\d", unfinished.raw):
                problem = f"it prints {unfinished.shown} and no line end; set `ending`"
            else:
                raise
            raise NotUnderstood(problem) from None
        return lines

    def collect(self, duration_s: float) -> list[Line]:
        """Reads as it waits: a serial port's buffer that overflows splices two lines into one."""
        end, lines = time.monotonic() + duration_s, []
        while True:
            left_s = end - time.monotonic()
            time.sleep(min(max(left_s, 0), _POLL_S))
            self._link.drain()
            lines += self._take()
            if left_s <= _POLL_S:
                return lines

    def discard(self) -> list[Line]:
        """Drop the backlog, and the line that is under way. Returns the last whole lines."""
        self._link.drain()
        lines = self._take()
        unfinished = bytes(self._link.received)
        # After a prompt with no digit or sign, the answer to a request is still to come.
        self._begun_before = bool(re.search(rb"[\d+-]", unfinished) if self.echo else unfinished)
        return lines

    def _take(self) -> list[Line]:
        received = self._link.received
        *whole, unfinished = self._ending.split(bytes(received))
        del received[: len(received) - len(unfinished)]
        if whole and self._begun_before:
            whole, self._begun_before = whole[1:], False
        taken = []
        for raw in whole:
            if raw.strip() in (b"", self.echo.strip()):
                continue
            line = self._parser.parse(raw.strip(b"\r\n"))
            if len(self.latest) > 1 and self.latest[-1].form != line.form:
                self.are_all_alike = False
            self.latest.append(line)
            is_reading = line.form == self.form and not math.isnan(line.value)
            if line.form is not None if self.form is None else is_reading:
                taken.append(line)
            else:
                self._passed_over = [*self._passed_over[-_KEPT_LINES:], line]
        return taken


def channels_in(lines: Sequence[Line]) -> Sequence[str] | None:
    """The names of the channels that these lines of one form take turns on, or none.

    A channel shows as a small number that goes round in a fixed order, or as a name that comes
    back in any. Returns None while more lines are needed to tell that from a counter or a
    temperature.
    """
    is_settled = True
    for column in zip(*(line.context for line in lines), strict=False):
        names = list(dict.fromkeys(column))
        are_names = all(map(_NAME.fullmatch, names))
        is_measured = not are_names and any(map(_MEASURED.fullmatch, names))
        goes_round = all(name == names[n % len(names)] for n, name in enumerate(column))
        if (goes_round or are_names) and not is_measured and 1 < len(names) <= _MOST_CHANNELS:
            if len(column) < max(2 * len(names), _LINES_TO_SHOW_A_CYCLE):
                is_settled = False
            elif len(list(itertools.groupby(column))) > len(names):
                return names
    return () if is_settled else None


def pattern_for(channel: str, lines: Sequence[Line]) -> str:
    """A `pattern` that picks this channel's reading out of such lines."""

    def general(piece: re.Match[str]) -> str:
        if piece[0].isspace():
            return r"\s+" if piece.start() else ""
        is_number = piece[0] != channel and re.match(r"-?\d", piece[0])
        return r"[-\w.]+" if is_number else re.escape(piece[0])

    before = next(line.before for line in lines if channel in line.context)
    pattern = r"^\s*" + re.sub(r"\s+|-?[\w.]+|.", general, before.rstrip()) + r"\s*([-+\w.]+)"
    if channel in re.findall(r"[\w.]+", before):
        return pattern
    return rf"{pattern}\W(?:.*\W)?{re.escape(channel)}\b"
