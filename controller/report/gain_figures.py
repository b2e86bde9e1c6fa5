"""A measurement, drawn: gains with their confidence intervals, at one point or over many."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.description.measurements import MOST_UNRANKED, strongest_first
from controller.numerics.beam_pattern import in_decibels
from controller.record.measurement import Gain, Measurement, linear_reading, linear_unit
from controller.report.plotting import (
    COLOURS,
    COLUMN_IN,
    GREY,
    distinct_labels,
    draw_bounds,
    legend_for_column,
    plain,
    series_style,
    si_scale,
)
from drivers.files.units import dbm
from drivers.interfaces import FloatArray
from drivers.readings import is_power

MOST_CURVES = len(COLOURS)
_NAME_LETTERS = 22
_MOST_ROWS = 20
_IN_DECIBELS = {"W": "Received power (dBm)", "FS": "Power (dBFS)", "relative": "Power (dB)"}


class Curve(NamedTuple):
    """One setting, over the points."""

    label: str
    style: dict[str, Any]
    values: FloatArray
    """Shape (3, points): the figure and its two ends, with NaN for what is not known."""


def gains(found: Measurement) -> list[Curve]:
    """Of all but the reference."""
    return _curves(found, lambda own: np.array([_ends(gain) for gain in own], float).T)[1:]


def readings(found: Measurement) -> list[Curve]:
    """Powers are in dB. A reading that is only a bound has no figure."""
    unit = found.reading_unit or ""

    def values(own: Sequence[Gain]) -> FloatArray:
        taken = [linear_reading(gain, unit) for gain in own]
        if is_power(unit):
            levels = np.array(in_decibels(taken)) + offset_db(found)
            return np.where(np.isfinite(levels), levels, np.nan)
        mean, low, high = np.array(taken, float).T
        return np.array([np.where(np.isnan(low) == np.isnan(high), mean, np.nan), low, high])

    return _curves(found, values)


def readings_or_gains(found: Measurement) -> tuple[list[Curve], str]:
    """Powers if there are any, then gains, then other readings; and the axis's label."""
    read, gained = readings(found), gains(found)
    if is_drawable(read) and (is_power(found.reading_unit or "") or not is_drawable(gained)):
        return read, reading_label(found)
    return gained, "Gain (dB)"


def offset_db(found: Measurement) -> float:
    """From dBW to dBm."""
    return 30.0 if linear_unit(found.reading_unit or "") == "W" else 0.0


def reading_label(found: Measurement) -> str:
    unit = linear_unit(found.reading_unit or "")
    return _IN_DECIBELS.get(unit) or plain(f"Reading ({unit})")


def is_drawable(curves: Sequence[Curve]) -> bool:
    return any(np.isfinite(curve.values).any() for curve in curves)


def gains_figure(found: Measurement) -> Figure:
    """A row for each setting, or for the strongest of a codebook. The reference is at 0 dB."""
    ranked = len(found.settings) > MOST_UNRANKED
    shown = (strongest_first(found.settings) if ranked else list(found.settings))[:_MOST_ROWS]
    figure = Figure((COLUMN_IN, 0.7 + (0.17 if ranked else 0.3) * len(shown)))
    axes = figure.subplots()
    axes.axvline(0, color=GREY, lw=0.8)
    for row, gain in enumerate(shown):
        gain_db, low, high = _ends(gain)
        if gain is found.settings[0]:
            axes.plot(0, row, "o", color=GREY)
        elif gain_db is not None:
            axes.plot(np.array([low, high], float), [row, row], "|-", color=COLOURS[0], ms=8)
            axes.plot(gain_db, row, "o", color=COLOURS[0])
        else:
            for end, marker in ((low, ">"), (high, "<")):
                axes.plot(np.array(end, float), row, marker, color=COLOURS[0], mfc="white", ms=7)
    axes.set_yticks(range(len(shown)), distinct_labels([g.name for g in shown], _NAME_LETTERS))
    axes.set(xlabel="Gain (dB)", ylim=(len(shown) - 0.5, -0.5))
    return figure


def codebook_figure(found: Measurement) -> Figure:
    """Every entry in the order given, which for steering angles shows where the receiver is."""
    figure = Figure((COLUMN_IN, 2.3))
    axes = figure.subplots()
    curves, quantity = readings_or_gains(found)
    values = np.hstack([curve.values for curve in curves])
    x = np.arange(-len(curves), 0.0) + len(found.settings) + 1
    axes.plot(x, values[0], "o", color=COLOURS[0], ms=4 if len(x) < 50 else 2)
    axes.vlines(x, values[1], values[2], color=COLOURS[0], lw=0.6)
    draw_bounds(axes, x, list(values), COLOURS[0], size=4)
    axes.set(xlabel="Setting, in the order given", ylabel=quantity)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def gain_curves(found: Measurement) -> Figure:
    figure = _curves_figure(found, gains(found), "Gain (dB)")
    # Or the noise on a flat curve would fill the plot, and look like a trend.
    bottom, top = figure.axes[0].get_ylim()
    figure.axes[0].set_ylim(min(bottom, (bottom + top) / 2 - 1), max(top, (bottom + top) / 2 + 1))
    legend_for_column(figure)
    return figure


def reading_curves(found: Measurement, legend: bool = True) -> Figure:
    figure = _curves_figure(found, readings(found), reading_label(found))
    if legend:
        legend_for_column(figure)
    return figure


def map_figure(found: Measurement) -> Figure:
    """Too many settings for curves: a row of colours for each, grey where there is no figure."""
    figure, axes, x = _stepped_axes(found)
    curves, quantity = readings_or_gains(found)
    places, columns = np.unique(x, return_index=True)
    numbers = np.arange(-len(curves), 0) + len(found.settings) + 1
    values = np.array([curve.values[0, columns] for curve in curves])
    axes.set(facecolor="#bbbbbb", ylabel="Setting, in the order given")
    axes.grid(visible=False)
    mesh = axes.pcolormesh(places, numbers, values, shading="nearest", rasterized=True)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(mesh, ax=axes, label=quantity)
    return figure


def _ends(gain: Gain) -> tuple[float | None, float | None, float | None]:
    return gain.gain_db, gain.low_db, gain.high_db


def _curves(found: Measurement, values: Callable[[Sequence[Gain]], FloatArray]) -> list[Curve]:
    points = [point.settings for point in found.points] or [found.settings]
    by_name = [{gain.name: gain for gain in gains} for gains in points]
    names = [gain.name for gain in found.settings]
    return [
        Curve(label, series_style(n), values([at.get(name, Gain(name=name)) for at in by_name]))
        for n, (name, label) in enumerate(zip(names, distinct_labels(names, 40), strict=True))
    ]


def _curves_figure(found: Measurement, curves: Sequence[Curve], quantity: str) -> Figure:
    figure, axes, x = _stepped_axes(found)
    order, size = np.argsort(x), 4 if len(x) < 30 else 2
    for label, style, values in curves:
        axes.plot(x[order], values[0, order], label=label, ms=size, **style)
        axes.vlines(x, values[1], values[2], color=style["color"])
        draw_bounds(axes, x, list(values), style["color"], size + 2)
    axes.set_ylabel(quantity)
    return figure


def _stepped_axes(found: Measurement) -> tuple[Figure, Axes, Any]:
    """A figure with the stepped key along x, and each point's place."""
    figure = Figure((COLUMN_IN, 2.5))
    axes = figure.subplots()
    x = np.array([point.value for point in found.points], float)
    key = (found.over or "").rpartition(".")[2].replace("_", " ").capitalize()
    unit = found.over_unit
    if np.isnan(x).any():
        x, unit = np.arange(len(x), dtype=float), None
        every = math.ceil(len(x) / _MOST_ROWS)
        labels = [plain(point.label, _NAME_LETTERS) for point in found.points[::every]]
        crowded = sum(map(len, labels)) > 36
        axes.set_xticks(x[::every], labels, rotation=90 if crowded else 0)
        figure.set_figheight(2.5 + 0.06 * crowded * max(map(len, labels)))
    elif unit == "W" and (x > 0).all():
        x, unit = np.array([dbm(power_w) for power_w in x]), "dBm"
        key = "Transmitted power" if key == "Power" else key
    elif unit == "Hz":
        x, unit = (x / 1e9, "GHz") if x.max() >= 1e9 else (x / 1e6, "MHz")
    elif unit == "deg":
        unit = "degrees"
    elif unit and unit != "dB":
        factor, unit = si_scale(np.abs(x).max(), unit)
        x = factor * x
    axes.set_xlabel(plain(f"{key} ({unit})" if unit else key))
    return figure, axes, x
