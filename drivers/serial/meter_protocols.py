"""The two ways to get fresh readings from a line meter: by asking, or by listening.

A line says nothing of when it was measured, and one from before the change gives a wrong bit that
looks right. So `fresh` returns only what the meter began to measure after the call.

Sources: ESP-IDF's soc_caps.h (the size of an ESP32's UART buffer).
"""

from __future__ import annotations

import contextlib
import time
from abc import ABC, abstractmethod

from drivers.errors import DeviceError
from drivers.serial.link import NoReply, NotUnderstood, SerialLink
from drivers.serial.meter_lines import MeterLines, channels_in, pattern_for
from drivers.serial.meter_text import Line, LineParser

_LINES_TO_AGREE = 3
_LASTING_S = 0.05  # a boot log's lines that look alike come in one burst
_ROUNDS_TO_AGREE = 40  # two turns of the most channels, and a few lines more
_MANY_LINES = 20
_BOARD_BUFFER_BYTES = 128  # an ESP32's, which a sketch that prints flat out keeps full
_LINE_BYTES = 32
_USB_LATENCY_S = 0.02
_RESYNC_COMPARISONS = 2


class MeterProtocol(ABC):
    longest_wait_s: float
    """For one interval's readings, with no retry."""

    def __init__(self, link: SerialLink, parser: LineParser, ending: bytes) -> None:
        self.lines = MeterLines(link, parser, ending)
        self._link = link
        self._has_read = False

    def greet(self) -> str:
        """Learn what the readings look like, so that no banner or remark can pass for one."""
        self._has_read = False
        self.lines.forget()
        if self._link.address.is_udp:
            with contextlib.suppress(NoReply):  # a tag may have no power until RF is on
                self._learn_form()
        else:
            self._link.persist("open", self._learn_form, booting=True)
        return "a meter that prints numbers, and gives no identity"

    def fresh(self) -> list[float]:
        """One interval's readings."""
        lines = self._link.persist("compare", self._read_or_learn_again)
        self._has_read = True
        return [line.value for line in lines]

    @abstractmethod
    def _fresh_lines(self) -> list[Line]: ...

    @abstractmethod
    def _any_lines(self) -> list[Line]:
        """The next few, of whatever age."""

    @abstractmethod
    def _further_lines(self) -> list[Line]:
        """Those that show whether the form of the last ones lasts."""

    def _read_or_learn_again(self) -> list[Line]:
        """Once a reading has been used, another form would mix two quantities in one run."""
        if self.lines.form is not None:
            try:
                return self._fresh_lines()
            except NotUnderstood:
                if self._has_read or self.lines.latest[-1].form in (None, self.lines.form):
                    raise
        self._learn_form()
        return self._fresh_lines()

    def _learn_form(self) -> None:
        """A board may print anything while it starts, so a refusal waits for `boot` to end."""
        lines = self.lines
        lines.form = None
        lines.discard()
        while True:
            left_s = self._link.connected_at + self._link.boot_s - time.monotonic()
            seen, alike = self._lines_until_alike()
            problem = self._problem_with(seen, alike)
            if not problem and (left_s <= 0 or lines.are_all_alike):
                lines.form = alike[-1].form
                return
            if left_s <= 0:
                raise DeviceError(self._link.name, problem, "open")
            lines.collect(self._link.connected_at + self._link.boot_s - time.monotonic())

    def _lines_until_alike(self) -> tuple[list[Line], list[Line]]:
        """All that came, and those of them that have the last form, if that form has lasted."""
        seen: list[Line] = []
        for _ in range(_ROUNDS_TO_AGREE):
            seen += self._any_lines()
            alike = [line for line in seen if line.form == seen[-1].form]
            in_a_row = [line.form for line in seen[-_LINES_TO_AGREE:]].count(seen[-1].form)
            if in_a_row == _LINES_TO_AGREE and channels_in(alike) is not None:
                seen += self._further_lines()
                if seen[-1].form == alike[-1].form:
                    return seen, alike
        return seen, []

    def _problem_with(self, seen: list[Line], alike: list[Line]) -> str:
        recent = alike[-1:] or seen[-_MANY_LINES:]
        if all(line.is_refused for line in recent):
            return f"it prints {recent[-1].shown}, but {recent[-1].problem}"
        if not alike:
            kinds = {line.form: line.shown for line in recent}
            return (
                f"it prints several kinds of line ({', '.join(list(kinds.values())[:4])}); say "
                "which holds the reading, with `label` (the text before it) or `pattern`"
            )
        if channels := channels_in(alike):
            return (
                f"it prints several channels in turn ({', '.join(channels)}), as in "
                f"{alike[-1].shown}; pick out one, such as {channels[0]}, with "
                f"pattern = '{pattern_for(channels[0], alike)}'"
            )
        return ""


class FreeRunning(MeterProtocol):
    def __init__(
        self,
        link: SerialLink,
        parser: LineParser,
        ending: bytes,
        latency_s: float | None,
        interval_s: float,
    ) -> None:
        super().__init__(link, parser, ending)
        self._interval_s = interval_s
        self._oldest_s = link.wire_s(_BOARD_BUFFER_BYTES)
        self._oldest_s += _USB_LATENCY_S if latency_s is None else latency_s
        self._line_wait_s = link.timeout_s + interval_s + link.wire_s(_LINE_BYTES)
        self.longest_wait_s = self._oldest_s + 2 * self._line_wait_s
        link.advice = "; then check that `timeout` is longer than the time between its lines"
        if not link.address.is_udp:
            link.advice += ", or set `request` if it must be asked"
        link.advice += ". For a tag that is silent at low power, set power_control = false"

    def _fresh_lines(self) -> list[Line]:
        lines = self.lines
        lines.discard()  # first, since a meter whose output is blocked holds an old line back
        lines.collect(self._oldest_s)
        lines.discard()
        # The next line was printed after the call, but may be the mean of a period that began
        # before it. Lines that come in a bunch were held up on the way, perhaps for longer than
        # `latency`: then only the first line after the bunch is known to be printed in time.
        bunched = len(self._any_lines() + lines.discard()) > 1
        readings = lines.collect(self._interval_s)
        while len(readings) <= bunched:
            readings += self._any_lines()
        return readings[bunched:]

    def _any_lines(self) -> list[Line]:
        return self.lines.await_some(time.monotonic() + self._line_wait_s)

    def _further_lines(self) -> list[Line]:
        return self.lines.collect(_LASTING_S) + self._any_lines()


class Asked(MeterProtocol):
    """Answers carry no number, so one too many would leave every later answer one behind."""

    def __init__(
        self,
        link: SerialLink,
        parser: LineParser,
        ending: bytes,
        latency_s: float | None,
        interval_s: float,
        request: bytes,
        samples: int,
    ) -> None:
        super().__init__(link, parser, ending)
        self.lines.echo = self._request = request
        self._latency_s = latency_s or 0.0
        self._interval_s = interval_s
        self._samples = samples
        self._resyncs = 0  # for how many more comparisons a missing answer may still turn up
        self._round_trip_s = 0.0
        self._surplus = 0  # lines beyond one for each request, while learning
        self.longest_wait_s = self._latency_s + samples * (link.timeout_s + interval_s)
        link.after_connecting = link.let_bootloader_end
        link.advice = "; then check `request`"
        if not request.endswith((b"\r", b"\n")):
            link.advice += ", which has no line end"

    def greet(self) -> str:
        self._resyncs = self._surplus = 0
        return super().greet()

    def fresh(self) -> list[float]:
        if self._latency_s:
            time.sleep(self._latency_s)
        return super().fresh()

    def _fresh_lines(self) -> list[Line]:
        link = self._link
        resyncs, self._resyncs = (
            self._resyncs,
            _RESYNC_COMPARISONS,
        )  # stays so if this fails or is interrupted
        if self.lines.discard() and not resyncs:
            raise link.unreliable(
                "a reading came that was not asked for, so the last one may have been an old one; "
                "if the meter prints by itself, remove `request`",
                "compare",
            )
        answers = []
        for _ in range(self._samples):
            readings = self._ask()
            if resyncs or len(readings) > 1:  # if that answered an earlier request, ours follows
                readings += self.lines.collect(link.timeout_s + self._interval_s)
                resyncs = resyncs or _RESYNC_COMPARISONS
            if len(readings) > _MANY_LINES:
                raise link.unreliable("the meter prints by itself; remove `request`", "compare")
            answers.append(readings[-1])
        self._resyncs = max(resyncs - 1, 0)
        return answers

    def _ask(self) -> list[Line]:
        return self.lines.await_some(self._link.send(self._request, _LINE_BYTES, self._interval_s))

    def _any_lines(self) -> list[Line]:
        resyncs, self._resyncs = self._resyncs, _RESYNC_COMPARISONS
        started = time.monotonic()
        lines = self._ask()
        self._round_trip_s = max(self._round_trip_s, time.monotonic() - started)
        self._resyncs, self._surplus = resyncs, self._surplus + len(lines) - 1
        return lines

    def _further_lines(self) -> list[Line]:
        """A banner or an earlier program's request may have passed for an answer."""
        quiet_s = min(3 * self._round_trip_s + _USB_LATENCY_S, self._link.timeout_s)
        lines = self.lines.collect(quiet_s)
        self._surplus += len(lines)
        return lines

    def _problem_with(self, seen: list[Line], alike: list[Line]) -> str:
        if (problem := super()._problem_with(seen, alike)) or not self._surplus:
            return problem
        for _ in range(_LINES_TO_AGREE):  # it may have been a leftover
            answer = self._any_lines() + self._further_lines()
            if sum(line.form == alike[-1].form for line in answer) < 2:
                return ""
        return (
            f"it answers each request with several readings, such as {answer[0].shown} and "
            f"{answer[1].shown}; pick out one with `pattern`, or if the meter prints by itself, "
            "remove `request`"
        )
