"""One page for one record, or for several side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from controller.description.parts import Description, Table
from controller.record.bench_keys import bench_keys
from controller.record.reader import Record
from controller.report import run_facts
from controller.report.comparison import comparison
from controller.report.kinds import account_of
from controller.report.pages import Page
from controller.report.parts import Account, Facts, Folded, Part, Words

_MOST_FAULT_KINDS = 50


def records_page(records: Sequence[Record]) -> Page:
    names = run_facts.short_names([str(record.folder.resolve()) for record in records])
    accounts = list(map(_whole_account, records, names))
    if len(records) == 1:
        return Page(accounts[0])
    noun = "runs" if all(record.kind == "run" for record in records) else "records"
    told = [account.told for account in accounts]
    simulated = [str(n) for n, one in enumerate(told, start=1) if "simulated" in one.conditions]
    front = Description(
        title="",
        conditions=["simulated"] if len(simulated) == len(records) else [],
        warnings=[f"{n}. {text}" for n, one in enumerate(told, start=1) for text in one.warnings],
        notes=[f"Simulated, unlike the rest: number {', '.join(simulated)}."]
        if 0 < len(simulated) < len(records)
        else [],
    )
    heading, lead = f"{len(records)} {noun} compared", comparison(records, names)
    return Page(Account(heading, front, lead, origin=run_facts.origin(*records)), accounts)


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
