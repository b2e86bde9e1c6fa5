"""One page for one record, or for several side by side."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from controller.record.bench_keys import bench_keys
from controller.record.reader import Record
from controller.report import run_facts
from controller.report.differences import differences
from controller.report.kinds import account_of
from controller.report.pages import fill
from controller.report.parts import Account, Facts, Part, Plot, Table, Words
from controller.report.power_figures import comparison_figure, watts_trace
from controller.report.run_facts import UNKNOWN, Row

_MOST_FAULT_KINDS = 50
_ABOUT_COMPARISON = (
    "Each point is the strongest probe in about a hundredth of its run. A star is the final "
    "setting, which can be stronger than any probe. Runs with no power in watts are left out."
)


@dataclass(frozen=True)
class _Chapter:
    name: str
    prefix: str
    """Of its figures' files."""
    origin: str
    ending: str
    account: Account


class Report:
    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records
        several = len(records) > 1
        self._chapters = [
            _Chapter(
                run_facts.name(record),
                f"run-{number}-" if several else "",
                run_facts.origin(record),
                run_facts.ending(record),
                _whole_account(record),
            )
            for number, record in enumerate(records, start=1)
        ]
        self._comparison = []
        if several and any(map(watts_trace, records)):
            draw = partial(comparison_figure, records)
            self._comparison = [Plot("comparison", "Strongest probes", draw, _ABOUT_COMPARISON)]

    def page(self) -> bytes:
        return fill(
            "runs.html",
            chapters=self._chapters,
            overview=self._overview(),
            comparison=self._comparison,
            differences=differences(self._records),
            grouped=_grouped,
        )

    def figure_files(self) -> dict[str, bytes]:
        plots = [(c.prefix, plot) for c in self._chapters for plot in c.account.plots]
        return {
            f"{prefix}{plot.name}.{kind}": plot.file(kind)
            for prefix, plot in [*(("", plot) for plot in self._comparison), *plots]
            for kind in ("png", "pdf", "svg")
        }

    def _overview(self) -> list[Row]:
        answers = {heading: UNKNOWN for c in self._chapters for heading in c.account.overview}
        return [
            {"Run": f"{number}. {chapter.name}"}
            | answers
            | chapter.account.overview
            | run_facts.summary(record)
            for number, chapter, record in zip(itertools.count(1), self._chapters, self._records)
        ]


def _whole_account(record: Record) -> Account:
    faults = run_facts.faults(record)
    retried: list[Part] = [
        Table(faults[:_MOST_FAULT_KINDS]) if faults else Words("Nothing was retried.")
    ]
    if (rarer := len(faults) - _MOST_FAULT_KINDS) > 0:
        retried.append(Words(f"The record's log.jsonl has {rarer} rarer kinds too.", "note"))
    provenance = [Facts(run_facts.provenance(record)), *map(Facts, run_facts.attempts(record))]
    if keys := bench_keys(record):
        provenance.append(Facts(keys, "The bench file, with every override"))
    account = account_of(record)
    common: dict[str, Sequence[Part]] = {"Faults and retries": retried, "Provenance": provenance}
    return replace(account, sections={**account.sections, **common})


def _grouped(parts: Sequence[Part]) -> list[tuple[str, list[Part]]]:
    """Neighbours of one class, under its name, so that plots can stand side by side."""
    return [(kind.__name__, list(run)) for kind, run in itertools.groupby(parts, type)]
