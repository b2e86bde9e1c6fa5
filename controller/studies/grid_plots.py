"""A simulated sweep's plots against the keys of its grid."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.numerics.confidence import estimate
from controller.record.ranking import BUDGET
from controller.record.sweep import Outcome
from controller.report import plotting
from controller.report.plotting import plain, series_style
from controller.studies.study_file import ANGLE_KEY, StudyFile
from controller.studies.workers import Failure
from drivers.files.text_files import as_typed
from drivers.interfaces import FloatArray

_PANELS_A_PLOT = 9
_MOST_PLOTS = 10
_MOST_TICKS = 12
_AXIS_NAMES = {BUDGET: "Interval budget", ANGLE_KEY: "Angle (deg)"}
log = logging.getLogger("bitbeam")


def plots(file: StudyFile, outcomes: Sequence[Outcome | Failure]) -> dict[str, bytes]:
    """Each measure against the first key that varies, with a panel for each setting of the rest."""
    varied = {key: values for key, values in file.grid.items() if len(values) > 1}
    x_key, *panel_keys = varied or [""]
    titles = [
        "\n".join(plain(f"{k} = {as_typed(v)}") for k, v in zip(panel_keys, point, strict=True))
        for point in itertools.product(*(varied[key] for key in panel_keys))
    ]
    if len(titles) > (most := _PANELS_A_PLOT * _MOST_PLOTS):
        log.warning("note: the plots show %d of %d panels; results.csv has all.", most, len(titles))
    files: dict[str, bytes] = {}
    with plotting.house_style():
        for name, label, values in _measures(outcomes):
            samples = values.reshape(len(file.methods), -1, len(titles), len(file.seeds))
            for page, first in enumerate(range(0, len(titles), _PANELS_A_PLOT)[:_MOST_PLOTS], 1):
                shown = slice(first, first + _PANELS_A_PLOT)
                figure = _plot(file, x_key, label, titles[shown], samples[:, :, shown])
                stem = name if page == 1 else f"{name}-{page}"
                files |= {f"{stem}.{k}": plotting.render(figure, k) for k in ("png", "pdf")}
    return files


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _measures(outcomes: Sequence[Outcome | Failure]) -> Iterator[tuple[str, str, FloatArray]]:
    intervals, harvested_w, share = np.array(
        [
            (o.intervals, o.harvested_w, o.share) if isinstance(o, Outcome) else [None] * 3
            for o in outcomes
        ],
        float,
    ).T
    factor, unit = plotting.si_scale(np.nanmax(harvested_w, initial=0), "W")
    yield "share", "Share of the ideal power (%)", 100 * share
    yield "power", f"Harvested power ({unit})", factor * harvested_w
    yield "intervals", "Intervals used", intervals


def _plot(
    file: StudyFile, x_key: str, label: str, titles: list[str], samples: FloatArray
) -> Figure:
    """`samples` has the shape (methods, x, panels, seeds)."""
    columns = 2 if len(titles) == 4 else min(3, len(titles))
    rows = math.ceil(len(titles) / columns)
    legend_columns = 4 if max(map(len, file.methods)) < 16 else 1 + (columns > 1)
    legend_height = 0.25 * math.ceil(len(file.methods) / legend_columns)
    row_height = 3 + 0.2 * titles[0].count("\n")
    figure = Figure((max(7, 3.6 * columns), rows * row_height + 0.7 + legend_height))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes in panels.flat[len(titles) :]:
        axes.remove()
    for index, (axes, title) in enumerate(zip(panels.flat, titles, strict=False)):
        axes.set_title(title, fontsize="medium" if len(title) < 36 else "small")
        if x_key:
            _draw_lines(axes, file, x_key, samples[:, :, index])
        else:
            _draw_points(axes, file, samples[:, 0, index])
    for axes in panels[:, 0]:
        axes.set_ylabel(label)
    panels[0, 0].set_ylim(bottom=0)
    figure.suptitle(_caption(samples), fontsize="medium", color=plotting.GREY)
    plotting.legend_below(figure, legend_columns)
    return figure


def _caption(samples: FloatArray) -> str:
    seeds, missing = samples.shape[-1], np.isnan(samples).sum()
    text = f"Means of {seeds:,} seeds, with 95% confidence intervals" if seeds > 1 else "One seed"
    if missing:
        text += f"\nLeft out for want of a result: {missing:,} of {samples.size:,} cells"
    return text


def _draw_lines(axes: Axes, file: StudyFile, key: str, samples: FloatArray) -> None:
    values = file.grid[key]
    x = _set_x_axis(axes, values)
    order = np.argsort(x)
    for index, (method, series) in enumerate(zip(file.methods, samples, strict=True)):
        style = series_style(index) | {"linestyle": plotting.LINES[index % len(plotting.LINES)]}
        plotting.line_with_band(
            axes, sorted(x), estimate(series[order]), label=plain(method), **style
        )
    axes.set_xlabel(_AXIS_NAMES.get(key) or plain(key))


def _set_x_axis(axes: Axes, values: list[Any]) -> list[float]:
    """Where each value goes: numbers to scale, and anything else evenly, as typed."""
    if all(map(_is_number, values)):
        x = [float(value) for value in values]
        gaps = np.diff(sorted(x))
        if min(x) > 0 and gaps.max() >= 2 * gaps.min() and max(x) >= 4 * min(x):
            axes.set_xscale("log")
            gaps = np.diff(np.log(sorted(x)))
        if gaps.min() * _MOST_TICKS > gaps.sum():
            plotting.tick_only(axes.xaxis, x)
        return x
    places = range(len(values))
    ticks = places[:: math.ceil(len(values) / _MOST_TICKS)]
    labels = [plain(as_typed(values[place])) for place in ticks]
    plotting.tick_only(axes.xaxis, ticks, labels)
    if len(labels) * max(map(len, labels)) > 36:
        axes.set_xticks(ticks, labels, rotation=25, ha="right", rotation_mode="anchor")
    return [*map(float, places)]


def _draw_points(axes: Axes, file: StudyFile, samples: FloatArray) -> None:
    for index, (method, series) in enumerate(zip(file.methods, samples, strict=True)):
        mean, low, _ = estimate(series)
        axes.errorbar(
            index, mean, mean - low, capsize=4, label=plain(method), **series_style(index)
        )
    axes.set(xticks=[], xlabel="Method", xlim=(-0.5, len(file.methods) - 0.5))
