"""Octave's own text format, which its `save` writes unless it is told otherwise."""

from __future__ import annotations

import math
import re
from collections import deque
from typing import Any

import numpy as np

from drivers.files.matlab_files import DEEPEST, Named, Unread
from drivers.limits import MAX_ARRAY_FILE_BYTES

_MOST_VALUES = MAX_ARRAY_FILE_BYTES // 16
_DENSE = re.compile(r"(float )?(complex )?(bool |u?int\d+ |null_)?(matrix|scalar)|bool")


def is_octave_text(text: str) -> bool:
    return re.search(r"^# name: .*\n# type: ", text[:2000], re.MULTILINE) is not None


def parse_octave(text: str) -> dict[str, Any]:
    """Every variable, named as `read_matlab` would. Raises ValueError if the text is damaged."""
    lines = deque(text[text.index("# name: ") :].split("\n"))
    variables: dict[str, Any] = {}
    while _has_more(lines):
        variables |= _variable(lines, _fact(lines, "name"), 0)
    return variables


def _variable(lines: deque[str], name: str, depth: int) -> Named:
    """Takes all its lines, so that nothing inside it passes for a variable of its own."""
    kind = _fact(lines, "type").removeprefix("global ")
    if depth > 4 * DEEPEST:
        raise ValueError("nested too deeply")
    if kind.endswith("string"):
        yield name, _text(lines)
        return
    facts, words = _body(lines)
    if kind == "lazy_index":  # what find and sort return
        yield from _inner(lines, name, depth)
    elif kind == "cell":
        count = math.prod(_shape(facts, words))
        for place in range(1, count + 1):
            yield from _inner(lines, f"{name}{{{place}}}", depth)
        if not count:
            yield name, np.zeros((0, 0))
    elif kind in ("scalar struct", "struct"):  # the latter's fields are cells
        for _ in range(int(facts["length"])):
            field = f"{name}.{_fact(lines, 'name')}"
            yield from _variable(lines, field, depth + 1)
    elif _DENSE.fullmatch(kind):
        shape = _shape(facts, words)
        # Octave writes a matrix row by row, but an array with `ndims` first axis first.
        order: Any = "F" if "ndims" in facts else "C"
        yield name, _numbers(words[int(facts.get("ndims", 0)) :]).reshape(shape, order=order)
    elif kind in ("range", "double_range"):
        yield name, _range(*map(float, words[:3]))
    else:
        for _ in range(int(facts.get("length", 0))):  # such as what a function has captured
            list(_inner(lines, name, depth))
        yield name, Unread(f"Octave's type '{kind}'")


def _inner(lines: deque[str], name: str, depth: int) -> Named:
    _fact(lines, "name")
    return _variable(lines, name, depth + 1)


def _has_more(lines: deque[str]) -> bool:
    while lines and (not lines[0].strip() or lines[0].startswith("# Created by")):
        lines.popleft()
    return bool(lines)


def _fact(lines: deque[str], key: str) -> str:
    if not _has_more(lines) or not lines[0].startswith(f"# {key}: "):
        raise ValueError(f"expected its {key}")
    return lines.popleft().removeprefix(f"# {key}: ").strip()


def _body(lines: deque[str]) -> tuple[dict[str, str], list[str]]:
    """The facts and the words up to the next name."""
    facts: dict[str, str] = {}
    words: list[str] = []
    while lines and not lines[0].startswith("# name: "):
        line = lines.popleft()
        if fact := re.match(r"# (\w+)[:,]? (.*)", line):
            facts[fact[1]] = fact[2]
        else:
            words += line.split()
    return facts, words


def _text(lines: deque[str]) -> Any:
    """Lengths are in bytes, and a string may hold line ends and what looks like a name."""
    if not lines[0].startswith("# elements: "):
        return np.array(" ".join(_body(lines)[1]))
    rows = []
    for _ in range(int(_fact(lines, "elements"))):
        length, row = int(_fact(lines, "length")), lines.popleft()
        while len(row.encode()) < length:
            row += "\n" + lines.popleft()
        rows.append(row)
    return np.array(rows, dtype=str)


def _shape(facts: dict[str, str], words: list[str]) -> list[int]:
    if "ndims" in facts:
        return [int(size) for size in words[: int(facts["ndims"])]]
    return [int(facts.get("rows", 1)), int(facts.get("columns", 1))]


def _numbers(words: list[str]) -> Any:
    parts = (word.strip("()").replace("NA", "nan").split(",") for word in words)
    return np.array([complex(*map(float, pair)) if pair[1:] else float(pair[0]) for pair in parts])


def _range(base: float, limit: float, step: float) -> Any:
    """With a step of 0, Octave writes the count in the limit's place."""
    count = np.floor((limit - base) / step + 1e-9) + 1 if step else limit
    if not count <= _MOST_VALUES:
        return Unread("a range too long to hold")
    return (base + step * np.arange(max(count, 0)))[None]
