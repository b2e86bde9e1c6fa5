"""Fills the HTML templates. Every value is escaped, and a page needs no other file."""

from __future__ import annotations

import base64
import codecs
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2

from controller.description.parts import Table
from controller.report.parts import Account, Part
from drivers.files.tidy_csv import csv_bytes

_PHONE_LETTERS = 42


@dataclass(frozen=True)
class Page:
    """A report. One that compares records has a chapter for each."""

    front: Account
    chapters: Sequence[Account] = ()

    def html(self) -> bytes:
        return fill("report.html", front=self.front, chapters=self._prefixed()[1:])

    def figure_files(self) -> dict[str, bytes]:
        return {
            f"{prefix}{plot.name}.{kind}": plot.file(kind)
            for prefix, account in self._prefixed()
            for plot in account.plots
            for kind in ("png", "pdf", "svg")
        }

    def _prefixed(self) -> list[tuple[str, Account]]:
        """Each account, with what its files' names begin with."""
        return [("", self.front), *((f"run-{n}-", c) for n, c in enumerate(self.chapters, 1))]


def fill(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("controller.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters |= {"csv": _csv, "grouped": _grouped, "is_wide": _is_wide}
    return environment.get_template(template).render(values).encode(errors="backslashreplace")


def _csv(table: Table) -> bytes:
    """With a byte order mark, without which Excel misreads a letter such as µ."""
    saved = Table(table.data or table.rows)
    headings = saved.headings
    return codecs.BOM_UTF8 + csv_bytes(headings, ([*map(row.get, headings)] for row in saved.rows))


def _is_wide(table: Table) -> bool:
    """Whether a phone cannot show it as a table."""
    widths = [
        max(*map(len, heading.split()), *(len(str(row.get(heading, ""))) for row in table.rows))
        for heading in table.headings
    ]
    return len(widths) > 2 and sum(widths) + 2 * len(widths) > _PHONE_LETTERS


def _grouped(parts: Sequence[Part]) -> list[tuple[str, list[Part]]]:
    """Neighbours of one class, under its name, so that plots can stand side by side."""
    return [(kind.__name__, list(run)) for kind, run in itertools.groupby(parts, type)]
