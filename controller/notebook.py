"""What `record.display` calls on. Printing a result must not load matplotlib or pandas."""

from __future__ import annotations

from typing import Any

from controller.description import describe
from controller.record.reader import Record

_MOST_ROWS = 12


def text(shown: object) -> str:
    return describe(shown).text(_MOST_ROWS)


def picture(shown: object) -> bytes | None:
    from controller.report import pictures

    return pictures.picture(shown)


def table(record: Record) -> Any:
    from controller.export.table import data_frame

    return data_frame(record)
