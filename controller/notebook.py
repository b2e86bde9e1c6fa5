"""What `record.display` calls on. Printing a result must not load matplotlib or pandas."""

from __future__ import annotations

from typing import Any

from controller.record.reader import Record
from controller.report.brief import brief


def text(shown: object) -> str:
    return brief(shown)


def picture(shown: object) -> bytes | None:
    from controller.report import pictures

    return pictures.picture(shown)


def table(record: Record) -> Any:
    from controller.export.table import data_frame

    return data_frame(record)
