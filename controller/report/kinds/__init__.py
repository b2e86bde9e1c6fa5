"""A module for each kind of record. To add one, write its `account` and list it here."""

from __future__ import annotations

from collections.abc import Callable

from controller.description import describe
from controller.record.reader import Record
from controller.report.kinds import apply, elements, measure, run
from controller.report.kinds.shared import power_plots
from controller.report.parts import Account

_ACCOUNTS: dict[str, Callable[[Record], Account]] = {
    "run": run.account,
    "measure": measure.account,
    "apply": apply.account,
    "elements": elements.account,
}


def account_of(record: Record) -> Account:
    """A kind that this version does not know still shows what every record has."""
    if record.kind in _ACCOUNTS:
        return _ACCOUNTS[record.kind](record)
    return Account(f"Record of {record.kind}", describe(record), power_plots(record))
