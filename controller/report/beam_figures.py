"""A beam pattern, drawn: power against angle, in polar and in plain axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.numerics.beam_pattern import HALF_POWER_DB, BeamPattern
from controller.record.measurement import Measurement
from controller.report import gain_figures
from controller.report.plotting import COLUMN_IN, draw_bounds, legend_for_column

_DEPTH_DB = 40  # deeper nulls would squeeze the lobes


def plain_figure(found: Measurement) -> Figure:
    """With each setting's peak, width and highest side lobe marked, where they are known."""
    figure = gain_figures.reading_curves(found, legend=False)
    axes = figure.axes[0]
    for pattern in found.beam_patterns:
        _mark(axes, pattern, gain_figures.offset_db(found))
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, top - _DEPTH_DB - 10), top)
    legend_for_column(figure)
    return figure


def polar_figure(found: Measurement) -> Figure:
    """Broadside is up, and positive angles are to the right. With no powers, it shows the gains."""
    curves = gain_figures.readings(found) if found.beam_patterns else gain_figures.gains(found)
    angles = np.array([point.value for point in found.points], float)
    order = np.argsort(angles)
    known = np.array([curve.values for curve in curves])
    shown = np.where(np.isnan(known[:, :1]), known, known[:, :1])
    top = 5 * np.ceil(np.nanmax(shown) / 5 + 0.1)
    bottom = max(top - _DEPTH_DB, min(top - 10, 5 * np.floor(np.nanmin(shown) / 5)))
    half = bool(np.abs(angles).max() <= 90)
    figure = Figure((COLUMN_IN, 2.25 if half else 3.5))
    axes: Any = figure.add_axes(
        (0.1, -0.17, 0.8, 1.3) if half else (0.12, 0.14, 0.76, 0.76), polar=True
    )
    axes.set(theta_zero_location="N", theta_direction=-1)
    for curve in curves:
        theta, values = np.radians(angles[order]), np.maximum(curve.values[:, order], bottom)
        axes.plot(theta, values[0], label=curve.label, ms=2.5, **curve.style)
        draw_bounds(axes, theta, list(values), curve.style["color"])
    ticks = (
        range(-90, 91, 30)
        if half
        else range(-150, 181, 30)
        if angles.min() < 0
        else range(0, 360, 30)
    )
    axes.set_thetagrids(
        [tick % 360 if not half else tick for tick in ticks], [f"{t}°" for t in ticks]
    )
    if half:
        axes.set_thetalim(-np.pi / 2, np.pi / 2)
    axes.set_rlim(bottom, top)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    quantity = gain_figures.reading_label(found) if found.beam_patterns else "Gain (dB)"
    axes.text(0.5, 0.1 if half else -0.15, quantity, ha="center", transform=axes.transAxes)
    return figure


def _mark(axes: Axes, pattern: BeamPattern, offset_db: float) -> None:
    if pattern.peak_deg is None or pattern.peak_reading is None:
        return
    peak_db = 10 * np.log10(pattern.peak_reading) + offset_db
    ring: dict[str, Any] = {"ls": "", "mfc": "none", "mec": "black", "ms": 8}
    axes.plot(pattern.peak_deg, peak_db, marker="o", label="peak", **ring)
    if pattern.half_power_deg is not None:
        level = [peak_db - HALF_POWER_DB] * 2
        axes.plot(pattern.half_power_deg, level, "|-", color="black", label="3 dB width")
    if pattern.side_lobe_deg is not None and pattern.side_lobe_db is not None:
        lobe_db = peak_db + pattern.side_lobe_db
        axes.plot(pattern.side_lobe_deg, lobe_db, marker="s", label="side lobe", **ring)
