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
from controller.report.provenance import attempts, origin, provenance, short_names

_MOST_FAULT_KINDS = 50


def records_page(records: Sequence[Record]) -> Page:
    names = short_names([str(record.folder.resolve()) for record in records])
    accounts = list(map(_whole_account, records, names))
    if len(records) == 1:
        return Page(accounts[0])
    noun = "runs" if all(record.kind == "run" for record in records) else "records"
    front = _front([account.told for account in accounts])
    heading, lead = f"{len(records)} {noun} compared", comparison(records, names)
    return Page(Account(heading, front, lead, origin=origin(*records)), accounts)


def _front(told: Sequence[Description]) -> Description:
    """What a reader must know before comparing the records."""
    numbered = list(enumerate(told, start=1))
    simulated = [str(n) for n, one in numbered if "simulated" in one.conditions]
    notes = []
    if 0 < len(simulated) < len(told):
        notes.append(f"simulated, unlike the rest: number {', '.join(simulated)}.")
    if noted := [str(n) for n, one in numbered if one.notes]:
        notes.append(f"there are notes below on number {', '.join(noted)}.")
    return Description(
        title="",
        conditions=["simulated"] if len(simulated) == len(told) else [],
        warnings=[f"{n}. {text}" for n, one in numbered for text in one.warnings],
        notes=notes,
    )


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
    facts: list[Part] = [Facts(provenance(record), "provenance")]
    facts += [Facts(a, f"attempt-{n}") for n, a in enumerate(attempts(record), 1)]
    if keys := bench_keys(record):
        facts.append(Folded("The bench file, with every override", [Facts(keys, "bench")]))
    account = account_of(record)
    return replace(
        account,
        heading=f"{account.heading}: {name}",
        origin=origin(record),
        sections={**account.sections, "Faults and retries": retried, "Provenance": facts},
    )
