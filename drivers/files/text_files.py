"""The one place where users' text and TOML files are decoded."""

from __future__ import annotations

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.limits import MAX_ARRAY_FILE_BYTES, MAX_BENCH_FILE_BYTES
from drivers.notes import note

BACKSLASH_FIX = (
    "in double quotes a backslash starts an escape; "
    "write a Windows path with forward slashes, or in single quotes"
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing or too large, before any of it is read."""
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path}: {problem}; check the path")
        if path.stat().st_size > most_bytes:
            raise InputError(f"{path}: larger than the limit of {most_bytes >> 20} MiB")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def check_unpacked_size(path: Path, size: int) -> None:
    if size > MAX_ARRAY_FILE_BYTES:
        raise InputError(f"{path}: unpacks past the limit of {MAX_ARRAY_FILE_BYTES >> 20} MiB")


def read_text(path: Path, most_bytes: int) -> str:
    """A file's text with LF line ends, from UTF-8, UTF-16 or the Windows code page."""
    check_file(path, most_bytes)
    try:
        text = _decode(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8 text")
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _decode(path: Path, raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return _from_code_page(path, raw)


def _from_code_page(path: Path, raw: bytes) -> str:
    """The Windows code pages agree on the only letters that carry meaning here: µ and °."""
    # No Western word has three accented letters in a row.
    number, script = (1251, "Cyrillic") if re.search(rb"[\xc0-\xff]{3}", raw) else (1252, "Western")
    if re.search(rb"[\xc0-\xff]", raw) and b"\0" not in raw:
        note(
            f"{path}: its encoding is not UTF-8, so it was read as Windows-{number} "
            f"({script}); if its text comes out garbled, save it as UTF-8",
            once=True,
        )
    return raw.decode(f"cp{number}", errors="replace")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables. A syntax error shows its line and the likely cause."""
    text = read_text(path, MAX_BENCH_FILE_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(place[1]) - 1 if place else -1].strip()
        raise InputError(f"{path}: {error}: {line[:120]}\n  {_syntax_fix(line)}") from None


def as_typed(value: object) -> str:
    """A TOML value for a label."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _syntax_fix(line: str) -> str:
    if "\\" in line:
        return BACKSLASH_FIX + ("" if line.isascii() else "; if you typed none, save as UTF-8")
    if re.search("[\u201c\u201d\u2018\u2019\u201e]", line):
        return 'use plain quotes ("), not typographic ones'
    if re.search("[\u00a0\u202f\u200b]", line):
        return "the line holds a no-break or invisible space; type it again with plain spaces"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "write true and false in lower case"
    if re.search(r"=\s*[+-]?\d+,\d+\s*(#|$)", line):
        return "write a plain number with a decimal point, such as 0.5"
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return 'put text and values with a unit in quotes, such as power = "30 dBm"'
    return "each line is key = value, [table] or a # comment, and each key comes once"
