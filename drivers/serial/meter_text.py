"""Finds the reading in a line that a meter prints.

A line gives the value that was printed, or else the reason why it does not and the key that would
settle it. Nothing here picks one of two possible meanings.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from drivers.errors import InputError
from drivers.serial.meter_numbers import NUMBER, may_have_decimal_comma, value_of
from drivers.serial.meter_units import (
    UNITS,
    is_unit,
    plain_text,
    unit_after,
    unit_in_name,
    unit_named,
)

_COLOUR_CODE = re.compile(rb"\x1b\[[0-?]*[ -/]*[@-~]")
_HEX_DIGITS = re.compile(r"(?:[A-F][0-9A-F]*|[a-f][0-9a-f]*)\b")
_LONGEST_LINE_BYTES = 1024
_SHOWN_BYTES = 80
_NAMED_GROUPS = ("decimals", "unit")


class Line(NamedTuple):
    """A line, and what was made of it."""

    raw: bytes
    form: str | None = None
    """What all of a meter's readings have in common. None: the line has no place for one."""
    value: float = math.nan
    """In the linear unit. NaN if there is none."""
    problem: str = ""
    """Why there is no value, and the fix."""
    is_refused: bool = False
    """Whether the fault lies with the format or the keys, so that waiting will not help."""
    context: tuple[str, ...] = ()
    """The line's other words and numbers."""
    before: str = ""
    """All that stands before the reading."""
    unused_unit: str = ""
    """The line's own unit, if its number was taken as counts all the same."""

    @property
    def shown(self) -> str:
        """In quotes, with all but plain text escaped."""
        return repr(self.raw[:_SHOWN_BYTES])[1:] + "..." * (len(self.raw) > _SHOWN_BYTES)


class _Place(NamedTuple):
    """Where a line has its reading."""

    before: str
    number: str
    after: str
    form: str
    context: str
    unit: str | None = None
    """None: look for it beside the number."""
    ambiguity: str = ""


class _NoReadingError(Exception):
    """The line is something else, such as a remark."""


class LineParser:
    def __init__(
        self, unit: str | None, label: str | None, field: int | None, pattern: str | None = None
    ) -> None:
        """With no `unit`, a number is a level in counts, whatever the line calls it."""
        if sum(key is not None for key in (label, field, pattern)) > 1:
            raise InputError(
                "label, field and pattern each say which number is the reading; keep one of them"
            )
        self._has_unit = unit is not None
        self._unit = unit = unit or "counts"
        self._field = field
        self._label = None if label is None else _label_pattern(label)
        self._pattern = None if pattern is None else _checked_pattern(pattern)
        # A meter that changes its range prints another prefix, and that is no other form.
        kin = "|".join(name for name in UNITS if UNITS[name][0] == UNITS[unit][0])
        self._own_unit = re.compile(rf"(?<=#)\s*(?i:{kin})(?![A-Za-z])")

    def parse(self, raw: bytes) -> Line:
        """`raw` is without its line end."""
        try:
            place = self._find(_COLOUR_CODE.sub(b"", raw))
        except _NoReadingError as reason:
            return Line(raw, problem=str(reason))
        line = Line(
            raw,
            place.form,
            context=tuple(re.findall(r"[\w.]+", place.context)),
            before=place.before,
        )
        try:
            if place.ambiguity:
                raise InputError(place.ambiguity)
            unit, unused = self._unit_of(place)
            value = value_of(place.number, unit)
        except InputError as error:
            return line._replace(problem=str(error), is_refused=True)
        # Levels in mV and in V cannot be compared as counts.
        line = line._replace(form=place.form + unused, unused_unit=unused)
        if not math.isfinite(value):
            return line._replace(problem="the meter gives no value; check its input and its range")
        return line._replace(value=value)

    def _find(self, line: bytes) -> _Place:
        if len(line) > _LONGEST_LINE_BYTES:
            raise _NoReadingError("it is too long for one reading; set `ending`")
        if self._pattern:
            return _by_pattern(self._pattern, line)
        text = _decoded(line)
        return self._by_label(self._label, text) if self._label else self._by_field(text)

    def _by_field(self, text: str) -> _Place:
        numbers = list(NUMBER.finditer(text))
        if len(numbers) < (self._field or 1):
            raise _NoReadingError(
                f"it has {len(numbers)} number(s), too few for `field`"
                if numbers
                else "it has no number that stands by itself; if it is a reading, set `pattern`"
            )
        found = numbers[(self._field or 1) - 1]
        before, after = text[: found.start()], text[found.end() :]
        ambiguity = ""
        if may_have_decimal_comma(before, found[0], after):
            ambiguity = "its comma may be a decimal comma; set `pattern`, which can read one"
        elif len(numbers) > 1 and not self._field:
            ambiguity = (
                f"it has {len(numbers)} numbers; say which is the reading, with `field` (such as "
                'field = 2), `label` (such as label = "P=") or, for a decimal comma, `pattern`'
            )
        elif (rest := _HEX_DIGITS.match(after)) and found[0].isdigit() and not is_unit(rest[0]):
            ambiguity = (
                "its number may be hexadecimal; have the meter print it with 0x, or set `pattern`"
            )
        elif before.rstrip().endswith("-"):
            ambiguity = (
                "the '-' before its number may be a minus sign or a dash; set `label` to all the "
                "text that is no part of the number, or set `pattern`"
            )
        form = "".join(self._struck_out(text).split())
        return _Place(before, found[0], after, form, f"{before} {after}", ambiguity=ambiguity)

    def _by_label(self, label: re.Pattern[str], text: str) -> _Place:
        found = [
            (text[: name.end()], number)
            for name in label.finditer(text)
            if (number := NUMBER.match(text[name.end() :]))
        ]
        if not found:
            raise _NoReadingError("it has no number after `label`")
        before, number = found[0]
        after, ambiguity = number.string[number.end() :], ""
        if len(found) > 1:
            ambiguity = f"it has `label` {len(found)} times; pick one of them with `pattern`"
        elif re.match(r",\d", after):
            ambiguity = "its comma may be a decimal comma; set `pattern`, which can read one"
        # What clings to the number belongs to the form, or a damaged 5x2 would pass for 5.
        form = re.split(r"[\s,;]", self._own_unit.sub("", f"#{after}"), maxsplit=1)[0]
        return _Place(before, number[0], after, form, f"{before} {after}", ambiguity=ambiguity)

    def _struck_out(self, text: str) -> str:
        return self._own_unit.sub("", NUMBER.sub("#", text))

    def _unit_of(self, place: _Place) -> tuple[str, str]:
        """The line's own, if it is of the same kind as `unit`. Then any that goes unused."""
        word = self._unit_beside(place) if place.unit is None else place.unit
        named = unit_named(word)
        if named and UNITS[named][0] == UNITS[self._unit][0]:
            return named, ""
        # A current, say, is a level of unknown law.
        if not word or not self._has_unit or (not named and self._unit == "counts"):
            return self._unit, word
        fix = f'set unit = "{named}"' if named else "remove `unit`"
        raise InputError(
            f'it is in {word}, which contradicts unit = "{self._unit}"; {fix}, or pick out '
            "another number"
        )

    def _unit_beside(self, place: _Place) -> str:
        fix = "name it with (?P<unit>...) in `pattern`, which may be empty"
        prefix = re.match(r"[pnumk]\b(?![:=])", place.after)
        if prefix and self._unit[-1] in "VW" and self._unit[:-1] != prefix[0]:
            raise InputError(f"its '{prefix[0]}' may be a unit's prefix; set `unit`, or {fix}")
        *earlier, name = NUMBER.split(place.before)
        if earlier:  # the first word may be that number's unit, unless it is a label
            name = re.sub(r"^\W*[A-Za-z]++(?![\])\"'\s]*[:=])", "", name)
        after, before = unit_after(place.after), unit_in_name(name)
        # In `mW 12.5 dBm 11`, the word after a number may belong to the next.
        is_open = after and before and NUMBER.search(place.after)
        if is_open and unit_named(after) != unit_named(before):
            raise InputError(f"its number may be in {before} or in {after}; {fix}")
        return after or before


def _label_pattern(label: str) -> re.Pattern[str]:
    if not (name := plain_text(label)):
        raise InputError("label: is empty; write the text before the number, or remove the key")
    start = r"(?<!\w)" if name[0].isalnum() else ""
    end = r"(?!\d)" if name[-1].isdigit() else ""
    return re.compile(rf"{start}{re.escape(name)}{end}[\s:=\"']*")


def _checked_pattern(pattern: str) -> re.Pattern[bytes]:
    example = r"like pattern = 'P=(\S+)', in single quotes"
    try:
        compiled = re.compile(pattern.encode(), re.DOTALL)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(
            f"pattern: is no regular expression ({error}); write it {example}"
        ) from None
    if compiled.groups - len(compiled.groupindex.keys() & _NAMED_GROUPS) != 1:
        raise InputError(
            f"pattern: put one pair of brackets around the reading, {example}; write other "
            "groups as (?:...)"
        )
    return compiled


def _by_pattern(pattern: re.Pattern[bytes], line: bytes) -> _Place:
    others = [pattern.groupindex.get(name) for name in _NAMED_GROUPS]
    group = next(n for n in range(1, pattern.groups + 1) if n not in others)
    matches = [match for match in pattern.finditer(line) if match[group]]
    if not matches:
        raise _NoReadingError("it does not match `pattern`")
    match = matches[0]
    named = {name: _text(part or b"") for name, part in match.groupdict().items()}
    number, (start, end) = _text(match[group]), match.span(group)
    if named.get("decimals"):
        number, end = f"{number}.{named['decimals']}", match.end("decimals")
    after, ambiguity = _text(line[end:]), ""
    if (parts := re.fullmatch(r"(.*\d)\s*([A-Za-z]+)", number)) and is_unit(parts[2]):
        number, after = parts.groups()
    if len(matches) > 1:
        ambiguity = f"it matches `pattern` {len(matches)} times; add the text around the reading"
    elif _cuts_a_number(match, start, end):
        ambiguity = (
            f"`pattern` takes {number!r} from what may be a longer number; let its group take all "
            "of that, or spell out the sign or mark beside the group"
        )
    outside = _text(line[: match.start()] + b" " + line[match.end() :])
    return _Place(_text(line[:start]), number, after, "#", outside, named.get("unit"), ambiguity)


def _cuts_a_number(match: re.Match[bytes], start: int, end: int) -> bool:
    """Whether a sign, digits or an exponent lie beside the group, and the pattern ignores them."""
    line = match.string
    mark = rb"\." if b"." in line[start:end] else rb"[.,]"
    rests = (
        re.search(rb"(?:(?:-|\xe2\x88\x92)\s*|\d(?:%s|[eE]))$" % mark, line[:start]),
        re.compile(rb"%s(?=\d)|[eE](?=[+-]?\d)" % mark).match(line, end),
    )
    for rest in filter(None, rests):
        masked = line[: rest.start()] + b"_" * len(rest[0]) + line[rest.end() :]
        if (again := match.re.search(masked)) and again.groups() == match.groups():
            return True
    return False


def _text(data: bytes) -> str:
    try:
        return plain_text(data.decode())
    except UnicodeDecodeError:
        return plain_text(data.decode("latin-1"))


def _decoded(line: bytes) -> str:
    try:
        text = line.decode()
    except UnicodeDecodeError:  # a lone byte for µ or °, or else noise on the line
        text = re.sub("[^\0-\x7fµ°]", "\0", line.decode("latin-1"))
    if not text.replace("\t", " ").isprintable():
        raise _NoReadingError("it has bytes that are not text; check `baud`, or set `pattern`")
    return plain_text(text)
