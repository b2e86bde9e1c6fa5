"""What a column's name says, in the words of people, VNAs, HFSS and CST."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from drivers.files.numbers import tidy

# A key says what a row is about. It must be the column's whole name.
_KEYS = {
    "frequency": r"([a-z]+ )*freq[a-z]*( [a-z]+)*|(f|stimulus)( [kmgt]?hz)?"
    r"|([a-z]+ )*(f 0 |freq \d )?[kmgt]?hz",
    "row": r"row",
    "column": r"col(umn)?",
    "antenna": r"(ant(enna)?|tx)( (no|number|index))?",
    "index": r"|unnamed( 0)?|index|idx|id|no|nr|number|n|i|label|name"
    r"|(element|elem|state|code)( (no|number|index|id|code|name))?",
}
# A part is one coordinate of a complex number. The first pattern that matches gives it.
_PARTS = {
    "radians": r"rad(ians?)?",
    "degrees": r"deg(rees?)?",
    "angle": r"phases?|angle|c?ang|arg",
    "loss": r"loss|attenuation",
    "db": r"db( 20)?|log ?mag",
    "modulus": r"amplitude|amp|magnitude|mag|modulus|abs|lin ?mag",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
}
PHASES = ("radians", "degrees", "angle")
_NOT_THE_SUBJECT = re.compile(rf"\b({'|'.join(_PARTS.values())}|gain|in|part|linear|u)\b")
_SPREAD = re.compile(r"\b(std|stdev|sd|sigma|err|error|uncertainty|variance)\b")
# Signs that stand for a word. Rohde & Schwarz heads a phase in degrees with "ang:".
_SIGNS = {"°": " deg", "∠": " phase ", r"\|.*\|": r" magnitude \g<0>", "^ang:": "phase deg "}
_CST_PORT = r"(?:Z(?:max|min)|\d+)(?:\(\d+\))?"
_S_PARAMETER = re.compile(
    rf"(?<![a-z])(St?\([^()]+,[^()]+\)|S{_CST_PORT},{_CST_PORT}|S_?\d\d(?!\d))"
    r"(?: [(\[](\d+)[)\]])?",  # CST's number for the run
    re.IGNORECASE,
)
_CONDITION = re.compile(r"\$?([^\W\d]\w*)\s*=\s*('[^']*'|[^\s,;(){}]+)")


@dataclass(frozen=True)
class ColumnName:
    words: str
    """In lower case with single spaces, without the S-parameter and the conditions."""
    key: str | None
    part: str | None
    subject: str
    """What the part belongs to, such as "off" in `OFF phase (deg)`."""
    s_parameter: str | None
    """As written, such as `S21` or `S(FloquetPort1:1,FloquetPort1:1)`."""
    conditions: tuple[tuple[str, str], ...]
    """The values of a solver's parameters, as in `dB(S(1,1)) [] - C='1pF'`."""

    @staticmethod
    @lru_cache(maxsize=4096)
    def of(name: str) -> ColumnName:
        name = tidy(name)[:2000]
        conditions, name = conditions_in(name), _CONDITION.sub("", name)
        if found := _S_PARAMETER.search(name):
            name = name.replace(found[0], " ")
            conditions |= {"run": found[2]} if found[2] else {}
        words = _words(name)
        part = None if _SPREAD.search(words) else _part(words)
        keys = (key for key, pattern in _KEYS.items() if re.fullmatch(pattern, words))
        return ColumnName(
            words,
            None if part or found or conditions else next(keys, None),
            part,
            " ".join(_NOT_THE_SUBJECT.sub("", words).split()),
            found[1] if found else None,
            tuple(conditions.items()),
        )

    @property
    def is_spread(self) -> bool:
        return _SPREAD.search(self.words) is not None

    @property
    def says_phase(self) -> bool:
        """A unit or the word "angle" does not: an angle of incidence has those too."""
        return bool(self.s_parameter or re.search(r"\b(phases?|c?ang|arg)\b", self.words))


def conditions_in(text: str) -> dict[str, str]:
    return {name: value.strip("'") for name, value in _CONDITION.findall(text)}


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2}|[Dd]B|[kMG]Hz)|(?<=[A-Za-z])(?=\d)", " ", name)
    for sign, word in _SIGNS.items():
        spaced = re.sub(sign, word, spaced)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _part(words: str) -> str | None:
    # HFSS keeps the function's name when its unit is changed, as in ang_rad(...) [deg].
    if words.endswith(" deg"):
        return "degrees"
    return next(
        (part for part, names in _PARTS.items() if re.search(rf"\b({names})\b", words)), None
    )
