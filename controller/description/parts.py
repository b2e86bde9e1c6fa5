"""What a description is made of, and its layout as plain text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class Headline:
    """One figure of the answer."""

    label: str
    value: str
    detail: str = ""
    """A few clauses, such as how it was measured."""

    def __str__(self) -> str:
        return f"{self.label}: {self.value}" + (f" ({self.detail})" if self.detail else "")


@dataclass(frozen=True)
class Table:
    """Rows of text by heading. A row may leave a heading out."""

    rows: Sequence[Row]
    name: str = "table"
    """Its CSV file's name, in a-z, 0-9 and hyphens."""
    data: Sequence[Row] = ()
    """The same as plain numbers, for that file. Without it the file has the text."""
    title: str = ""

    @property
    def headings(self) -> list[str]:
        return list(dict.fromkeys(heading for row in self.rows for heading in row))

    def lines(self, most_rows: int | None = None) -> list[str]:
        headings, shown = self.headings, self.rows[:most_rows]
        cells = [headings, *([str(row.get(h, "")) for h in headings] for row in shown)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [f"  {'   '.join(map(str.ljust, line, widths))}".rstrip() for line in cells]
        more = len(self.rows) - len(shown)
        return list(filter(None, [self.title, *lines, f"  and {more:,} more" * (more > 0)]))


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that a reader must be told of a result. Whatever shows it shows every field."""

    title: str
    """Such as "adaptive: done after 130 intervals"."""
    conditions: Sequence[str] = ()
    """How it came about, such as "simulated" and "one-bit feedback"."""
    warnings: Sequence[str] = ()
    """Why it is not whole, or not to be trusted."""
    headlines: Sequence[Headline] = ()
    """The most telling first."""
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    record: Path | None = None

    def text(self, most_rows: int | None = None) -> str:
        """The tables come first, so that after a long one the answer is still on the screen."""
        lines = [f"{self.title} ({', '.join(self.conditions)})" if self.conditions else self.title]
        for table in self.tables:
            lines += ["", *table.lines(most_rows)]
        lines += [""] if self.tables else []
        lines += [*map(str, self.headlines), *self.warnings]
        lines += [f"Note: {note}" for note in self.notes]
        lines += [f"Record: {self.record}"] if self.record else []
        return "\n".join(lines).rstrip()
