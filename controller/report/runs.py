"""One page for one record, or for several side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from controller.description import describe
from controller.description.parts import Description, Table
from controller.record.bench_keys import bench_keys
from controller.record.reader import Record
from controller.report import run_facts
from controller.report.differences import differences
from controller.report.kinds import account_of
from controller.report.pages import Page
from controller.report.parts import Account, Facts, Folded, Part, Plot, Words
from controller.report.power_figures import comparison_figure, watts_trace

_MOST_FAULT_KINDS = 50
_ABOUT_COMPARISON = (
    "Each point is the strongest probe in about a hundredth of its run. A star is the final "
    "setting, which can be stronger than any probe. Runs with no power in watts are left out."
)


def records_page(records: Sequence[Record]) -> Page:
    if len(records) == 1:
        return Page(_whole_account(records[0], run_facts.name(records[0])))
    names = [f"{n}. {run_facts.name(record)}" for n, record in enumerate(records, start=1)]
    rows = [
        {"Run": name, "Gain": describe(record).headlines[0].value} | run_facts.summary(record)
        for name, record in zip(names, records, strict=True)
    ]
    lead: list[Part] = [Table(rows, "runs")]
    if any(map(watts_trace, records)):
        draw = partial(comparison_figure, records)
        lead.append(Plot("comparison", "Strongest probes", draw, _ABOUT_COMPARISON))
    if keys := differences(records):
        lead.append(Folded("Where the bench files differ", [Table(keys, "differences")]))
    front = Account(f"{len(records)} runs compared", Description(title=""), lead)
    return Page(front, [_whole_account(record, run_facts.name(record)) for record in records])


def _whole_account(record: Record, name: str) -> Account:
    """What its kind has to say, and the faults and provenance that every kind has."""
    faults = run_facts.faults(record)
    retried: list[Part] = [
        Table(faults[:_MOST_FAULT_KINDS], "faults", faults)
        if faults
        else Words("Nothing was retried.")
    ]
    if (rarer := len(faults) - _MOST_FAULT_KINDS) > 0:
        retried.append(Words(f"The CSV file has {rarer} rarer kinds too.", "note"))
    provenance: list[Part] = [Facts(run_facts.provenance(record), "provenance")]
    provenance += [Facts(a, f"attempt-{n}") for n, a in enumerate(run_facts.attempts(record), 1)]
    if keys := bench_keys(record):
        provenance.append(Folded("The bench file, with every override", [Facts(keys, "bench")]))
    account = account_of(record)
    return replace(
        account,
        heading=f"{account.heading}: {name}",
        origin=run_facts.origin(record),
        sections={**account.sections, "Faults and retries": retried, "Provenance": provenance},
    )
