"""CSV that spreadsheets and data frames both read as it was meant."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from drivers.files.text_files import as_typed

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_bytes(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8. None is an empty cell, and text that looks like a formula gets an apostrophe first."""
    text = io.StringIO()
    writer = csv.writer(text)
    if header is not None:
        writer.writerow(map(_as_text, header))
    writer.writerows([_as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
    return text.getvalue().encode(errors="replace")


def in_a_table(value: object) -> object:
    """A value from a TOML file: a number as it is, and anything else as typed."""
    return value if type(value) in (int, float) else as_typed(value)


def _as_text(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
