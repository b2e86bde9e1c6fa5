"""A strict reader of SCPI messages: headers, paths, parameters and the error queue."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

_ERROR_TEXTS = {
    0: "No error",
    103: "CALC measurement selection set to none",  # a PNA's own errors are positive
    104: "Duplicate measurement name",
    106: "Requested measurement not found",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -310: "System error",
    -350: "Queue overflow",
    -440: "Query UNTERMINATED after indefinite response",
}
_QUEUE_LENGTH = 20
_UNIT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])*""")
_COMMAND = re.compile(r"\s*(\*[A-Z]+|:?[A-Z]\w*(?::[A-Z]\w*)*)(\?)?(?:\s+(.*?))?\s*", re.I | re.A)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)", re.A)

HERTZ = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


def _forms(mnemonic: str) -> tuple[str, str]:
    """The short form, which a manual prints in capitals, and the long one."""
    return re.sub("[a-z]", "", mnemonic), mnemonic.upper()


@cache
def header_pattern(header: str) -> re.Pattern[str]:
    """From a manual's notation, such as `[:SENSe#]:FREQuency[:CW]`.

    # is an optional suffix 1, and @ the optional number of a port.
    """
    pattern = re.sub("[A-Za-z]+", lambda m: "(?:{}|{})".format(*_forms(m[0])), header)
    for mark, meaning in (("[", "(?:"), ("]", ")?"), ("#", "1?"), ("@", "[1-4]?"), ("*", r"\*")):
        pattern = pattern.replace(mark, meaning)
    return re.compile(pattern)


@dataclass
class Number:
    """A numeric setting. A value out of range is an error and changes nothing."""

    value: float
    lowest: float
    highest: float
    suffixes: Mapping[str, float] | None = None
    step: float = 0.0

    def set(self, text: str) -> None:
        if (value := self._limit(text)) is None:
            if (parts := _NUMBER.fullmatch(text.upper())) is None:
                raise ScpiError(-104)
            if (scale := (self.suffixes or {"": 1.0}).get(parts[2])) is None:
                raise ScpiError(-131)
            value = float(parts[1]) * scale
        if not self.lowest <= value <= self.highest:
            raise ScpiError(-222)
        self.value = round(value / self.step) * self.step if self.step else value

    def get(self, text: str) -> str:
        if (value := self._limit(text) if text else self.value) is None:
            raise ScpiError(-108)
        return f"{value:+.13E}"

    def _limit(self, text: str) -> float | None:
        if text.upper() in _forms("MINimum"):
            return self.lowest
        return self.highest if text.upper() in _forms("MAXimum") else None


@dataclass
class Switch:
    value: bool

    def set(self, text: str) -> None:
        if text.upper() not in ("0", "1", "OFF", "ON"):
            raise ScpiError(-224)
        self.value = text.upper() in ("1", "ON")

    def get(self, text: str) -> str:
        if text:
            raise ScpiError(-108)
        return str(int(self.value))


@dataclass
class Mnemonic:
    """One of some words, by its short form. With `quoted`, each is a string that holds a header."""

    value: str
    words: tuple[str, ...]
    quoted: bool = False

    def set(self, text: str) -> None:
        if self.quoted:
            if len(text) < 2 or text[0] not in "\"'" or text[-1] != text[0]:
                raise ScpiError(-104)
            text = text[1:-1]
        for word in self.words:
            if header_pattern(word).fullmatch(text.upper()):
                self.value = _forms(re.sub(r"\[.*?\]", "", word))[0]
                return
        raise ScpiError(-224)

    def get(self, text: str) -> str:
        if text:
            raise ScpiError(-108)
        return f'"{self.value}"' if self.quoted else self.value


class Parser:
    """Runs messages against a tree of commands, and keeps the error queue."""

    def __init__(self, is_rohde_schwarz: bool, has_queue: bool = True) -> None:
        """R&S writes no error as `0`, not `+0`, and answers from before the message's settings."""
        self.errors: deque[int] = deque()
        self._code_format = "d" if is_rohde_schwarz else "+d"
        self._answers_old_values = is_rohde_schwarz
        self._old_values: dict[str, str] = {}
        self._handlers: dict[tuple[str, bool], Callable[[str], str | None]] = {}
        self._headers: dict[str, str] = {}
        self.action("*CLS", self.errors.clear)
        self.action("*WAI", lambda: None)
        self.action("*OPC?", lambda: "1")
        if has_queue:
            self.action(":SYSTem:ERRor[:NEXT]?", self._next_error)

    def action(self, header: str, run: Callable[[], str | None]) -> None:
        """Add a command or a query that takes no parameter."""

        def handle(text: str) -> str | None:
            if text:
                raise ScpiError(-108)
            return run()

        self.command(header, handle)

    def command(self, header: str, handle: Callable[[str], str | None]) -> None:
        """Add a command or a query that reads its own parameters."""
        self._handlers[header.removesuffix("?"), header.endswith("?")] = handle

    def setting(
        self,
        header: str,
        setting: Number | Switch | Mnemonic,
        then: Callable[[], None] | None = None,
    ) -> None:
        """Add or replace a setting and its query. `then` runs after each change."""

        def change(text: str) -> None:
            if not text:
                raise ScpiError(-109)
            if self._answers_old_values:
                self._old_values.setdefault(header, setting.get(""))
            setting.set(text)
            if then is not None:
                then()

        self._handlers[header, False] = change
        self._handlers[header, True] = lambda text: (
            self._old_values.get(header) or setting.get(text)
        )

    def add_error(self, code: int) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def run(self, message: str, failing: bool = False) -> str | None:
        """The reply to one message, if any. With `failing`, its first command fails."""
        answers, path, at, identified = [], "", 0, False
        self._old_values.clear()
        while message.strip() and at <= len(message):
            unit = _UNIT.match(message, at)
            assert unit is not None  # it can match nothing
            at = unit.end() + 1
            try:
                header, is_query, text = self._split(unit[0], path)
                if not header.startswith("*"):
                    path = header.rpartition(":")[0]
                handler = self._handler(header, is_query)
                if failing:
                    failing = False
                    raise ScpiError(-310)
                if identified and is_query:
                    raise ScpiError(-440)
                identified |= header == "*IDN"
                if (answer := handler(text)) is not None:
                    answers.append(answer)
            except ScpiError as error:
                self.add_error(error.code)
                if -200 < error.code < 0:  # after a command error the rest cannot be trusted
                    break
        return ";".join(answers) or None

    def _split(self, unit: str, path: str) -> tuple[str, bool, str]:
        if (parts := _COMMAND.fullmatch(unit)) is None:
            raise ScpiError(-102)
        header = parts[1].upper()
        return header if header[0] in ":*" else f"{path}:{header}", bool(parts[2]), parts[3] or ""

    def _handler(self, header: str, is_query: bool) -> Callable[[str], str | None]:
        if header not in self._headers:
            for known, _ in self._handlers:
                if header_pattern(known).fullmatch(header):
                    self._headers[header] = known
        if (handler := self._handlers.get((self._headers.get(header, ""), is_query))) is None:
            raise ScpiError(-113)
        return handler

    def _next_error(self) -> str:
        code = self.errors.popleft() if self.errors else 0
        return f'{code:{self._code_format}},"{_ERROR_TEXTS[code]}"'
