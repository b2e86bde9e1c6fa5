"""Power over a run, where a meter or the simulator gave it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from controller.record.reader import Record
from controller.report.plotting import (
    COLOURS,
    COLUMN_IN,
    GREY,
    legend_for_column,
    line_with_band,
    plain,
    series_style,
    si_scale,
)
from drivers.interfaces import FloatArray

_SIZE = (COLUMN_IN, 2.5)
_MOST_DOTS = 10_000
_BINS = 400


class Trace(NamedTuple):
    source: str
    quantity: str
    unit: str
    values: FloatArray
    """One for each interval, with NaN where there is none."""
    simulated: bool = False


def traces(record: Record) -> list[Trace]:
    meter = "the meter's stand-in" if record.header["bench"]["twin"] else "the meter"
    candidates = (
        Trace("the simulator", "Harvested power", "W", record.simulated_w, simulated=True),
        Trace(meter, "Reading", record.reading_unit, record.reading),
    )
    return [trace for trace in candidates if np.isfinite(trace.values).any()]


def trace_figure(record: Record, trace: Trace) -> Figure:
    """Simulated time does not pass, so only a meter's readings are drawn against the clock."""
    figure = Figure(_SIZE)
    axes = figure.subplots()
    simulated = trace.simulated
    scores = (record.result.simulation if simulated and record.result else None) or {}
    factor, unit = 1.0, trace.unit
    if unit in ("W", "V"):
        largest = max(np.nanmax(np.abs(trace.values)), scores.get("ideal_w", 0))
        factor, unit = si_scale(largest, unit)
    values = factor * trace.values
    x = np.arange(1.0, len(values) + 1) if simulated else record.time_s
    if len(values) > _MOST_DOTS:
        bins = _binned(values, _BINS)
        known = np.isfinite(bins).any(axis=1)
        spread = np.nanpercentile(bins[known], (50, 0, 100), axis=1)
        label = f"Median and range of each {bins.shape[1]:,} intervals"
        places = x[:: bins.shape[1]][known].tolist()
        line_with_band(axes, places, list(spread), color=COLOURS[0], label=label)
    else:
        stages = list(dict.fromkeys(record.stage.tolist()))
        # As an image, thousands of dots keep a PDF small and quick to open.
        dots: dict[str, Any] = {"ms": 3} if len(values) < 200 else {"ms": 1.5, "rasterized": True}
        for index, stage in enumerate(stages if len(stages) <= len(COLOURS) else [None]):
            within = slice(None) if stage is None else record.stage == stage
            label = "probes" if stage is None else plain(stage)
            axes.plot(x[within], values[within], ls="", label=label, **dots, **series_style(index))
    if simulated and record.best_w:
        best = np.array(sorted(record.best_w.items())).T
        axes.plot(best[0], factor * best[1], ".-", color=GREY, ms=3, label="best setting so far")
    if {"ideal_w", "harvested_w"} <= scores.keys():
        axes.axhline(factor * scores["ideal_w"], color="black", ls="--", lw=1, label="ideal")
        final = len(values), factor * scores["harvested_w"]
        axes.plot(*final, "*", ms=11, color=GREY, mec="white", label="final setting")
    axes.set(
        xlabel="Interval" if simulated else "Time from the start (s)",
        ylabel=plain(f"{trace.quantity} ({unit})"),
    )
    legend_for_column(figure)
    return figure


def _binned(values: FloatArray, most: int) -> FloatArray:
    """Consecutive values in rows of one length, the last filled up with NaN."""
    width = math.ceil(len(values) / most)
    return np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)
