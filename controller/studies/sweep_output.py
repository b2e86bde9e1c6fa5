"""The tables, figures and page that a sweep leaves in its folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from controller.record.ranking import FEEDBACK, Ranking
from controller.record.sweep import Checkpoint, MeasuredCell, Outcome
from controller.report.sweeps import sweep_page
from controller.studies.grid_plots import plots
from controller.studies.store import Store
from controller.studies.study_file import ANGLE_KEY, angle_of
from controller.studies.workers import Failure
from drivers.files.tidy_csv import csv_bytes, in_a_table
from drivers.files.whole_files import write_whole

REPORT = "report.html"
_MEASURES = ("status", "intervals", "harvested_w", "ideal_w", "share", "error")


def publish_simulated(store: Store[Outcome], failures: Mapping[int, Failure]) -> None:
    study, rows = store.study, []
    outcomes = [store.finished.get(n) or failures[n] for n in range(len(study.labels))]
    for (_, method, point, seed), outcome in zip(study.labels, outcomes, strict=True):
        row = {"method": method, **_in_a_table(point), "seed": seed, **dict.fromkeys(_MEASURES)}
        if isinstance(outcome, Failure):
            row |= {"status": "failed", "error": outcome.error}
        else:
            row |= {"status": "done"} | {name: getattr(outcome, name) for name in _MEASURES[1:-1]}
            if outcome.checkpoints:  # so a study from before they were kept keeps its table
                row |= {"gain_db": outcome.checkpoints[-1].gain_db, FEEDBACK: outcome.feedback}
        rows.append(row)
    store.publish("results.csv", _csv(rows))
    for name, content in plots(study.file, outcomes).items():
        store.publish(name, content)
    _publish_ranking(store)


def publish_measured(store: Store[MeasuredCell]) -> None:
    rows = [
        {"step": step, "method": method, **_in_a_table(point), "seed": seed}
        | dict(zip(Checkpoint._fields, checkpoint, strict=True))
        | {"record": cell.record, FEEDBACK: cell.feedback}
        | ({} if angle_of(step) is None else {ANGLE_KEY: angle_of(step)})
        for number, (step, method, point, seed) in enumerate(store.study.labels)
        for cell in [store.finished[number]]
        for checkpoint in cell.checkpoints
    ]
    store.publish("results.csv", _csv(rows))
    _publish_ranking(store)


def _publish_ranking(store: Store[Any]) -> None:
    if not store.finished:
        return
    page = sweep_page(store.sweep)
    store.publish("ranking.csv", _csv(Ranking(store.sweep).rows()))
    for name, content in page.figure_files().items():
        store.publish(name, content)
    write_whole(store.path.with_name(REPORT), page.html())


def _in_a_table(point: dict[str, Any]) -> dict[str, object]:
    return {key: in_a_table(value) for key, value in point.items()}


def _csv(rows: Sequence[dict[str, Any]]) -> bytes:
    header = list(dict.fromkeys(name for row in rows for name in row))
    return csv_bytes(header, ([row.get(name) for name in header] for row in rows))
