"""One page for one run, or for several side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.methods import METHODS
from controller.methods.base import Setting
from controller.record.layout import HEADER_FILE
from controller.record.reader import Record
from controller.record.replay import best_setting
from controller.report import run_facts
from controller.report.bench_keys import bench_keys, differences
from controller.report.pages import fill
from controller.report.plotting import house_style, render
from controller.report.power_figures import comparison_figure, trace_figure, traces
from controller.report.setting_figures import surface_figure, weights_figure
from drivers.errors import InputError
from drivers.interfaces import IntArray

_MOST_REPLAYED = 20_000  # intervals; a replay takes as long as the method took


def runs_page(records: Sequence[Record]) -> bytes:
    with house_style():
        comparison = comparison_figure(records) if len(records) > 1 else None
        return fill(
            "runs.html",
            runs=[_view(record) for record in records],
            overview=[
                {"Run": f"{number}. {run_facts.name(record)}"} | run_facts.summary(record)
                for number, record in enumerate(records, start=1)
            ],
            differences=differences(records),
            comparison=comparison and render(comparison, "png"),
        )


def _view(record: Record) -> dict[str, Any]:
    setting, origin = _setting(record)
    view: dict[str, Any] = {
        "name": run_facts.name(record),
        "status": record.status,
        "result": record.result,
        "summary": run_facts.summary(record),
        "scores": run_facts.scores(record),
        "origin": origin,
        "setting": setting,
        "traces": {t.source: render(trace_figure(record, t), "png") for t in traces(record)},
        "stages": run_facts.stages(record),
        "time_spent": run_facts.time_spent(record),
        "faults": run_facts.faults(record),
        "attempts": run_facts.attempts(record),
        "provenance": run_facts.provenance(record),
        "bench_keys": bench_keys(record),
    }
    if setting is not None:
        surface = surface_figure(setting.reflection, _groups(record, setting), record.capabilities)
        view["surface_image"] = render(surface, "png")
        if len(setting.beams) > 1:
            view["weights_image"] = render(weights_figure(setting.beams), "png")
        view["has_off"] = 0 not in (record.capabilities.states or ()) and 0 in setting.reflection
        view["weights"] = run_facts.weights(setting)
    return view


def _setting(record: Record) -> tuple[Setting | None, str]:
    """What to draw, and what it is if it is not the run's saved result."""
    if record.result is not None:
        return record.result, ""
    if record.header["method"]["name"] not in METHODS:
        obstacle = "a report never imports a lab's own method"
    elif len(record.rose) > _MOST_REPLAYED:
        obstacle = "the run is too long to replay here"
    else:
        try:
            best = best_setting(record)
        except InputError:
            obstacle = "this version of the method does not repeat the recorded probes"
        else:
            return best, "No result was saved. This is the best that the bits allow."
    if not len(record.rose):
        return None, "No result was saved, and no probe either."
    beams = record.beams[-1]
    last = Setting(beams[:, : max(1, np.count_nonzero(beams.any(axis=0)))], record.reflection[-1])
    return last, f"No result was saved, and {obstacle}. This is the last probe, not the best."


def _groups(record: Record, setting: Setting) -> IntArray:
    bench = record.header["bench"]
    groups = np.reshape(bench["element_groups"], (bench["rows"], bench["columns"]))
    if groups.dtype.kind != "i" or not 0 <= groups.min() <= groups.max() < len(setting.reflection):
        raise InputError(
            f"{record.folder / HEADER_FILE}: element_groups does not fit the run's setting; "
            "restore the record from a copy"
        )
    return groups
