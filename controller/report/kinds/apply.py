"""A setting that was held on air."""

from __future__ import annotations

from controller.description import describe
from controller.record.reader import Record
from controller.report.kinds.shared import power_plots, setting_plots, weight_parts
from controller.report.parts import Account, Part, Words


def account(record: Record) -> Account:
    lead: list[Part] = []
    sections = {}
    for name, setting in record.settings.items():
        lead += [Words(f"The setting: {name}"), *setting_plots(record, setting)]
        sections["Antenna weights"] = weight_parts(record, setting)
    return Account("Delivery", describe(record), [*lead, *power_plots(record)], sections)
