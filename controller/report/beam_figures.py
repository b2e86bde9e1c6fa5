"""A beam pattern, drawn: power against angle, in polar and in plain axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.numerics.beam_pattern import HALF_POWER_DB, BeamPattern
from controller.record.measurement import Measurement
from controller.report import gain_figures
from controller.report.plotting import COLUMN_IN, draw_bounds, legend_for_column

_RADIUS_IN = 1.3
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
    curves, quantity = gain_figures.readings_or_gains(found)
    angles = np.array([point.value for point in found.points], float)
    order, half = np.argsort(angles), bool(np.abs(angles).max() <= 90)
    figure = Figure((COLUMN_IN, 2.25 if half else 3.6))
    figure.set_layout_engine("none")
    axes: Any = figure.add_subplot(polar=True, theta_offset=np.pi / 2, theta_direction=-1)
    bottom, top = _radial_limits(curves)
    for label, style, values in curves:
        theta, radii = np.radians(angles[order]), np.maximum(values[:, order], bottom)
        axes.plot(theta, radii[0], label=label, ms=2, **style)
        draw_bounds(axes, theta, list(radii), style["color"], size=3.5)
    first = -90 if half else -150 if angles.min() < 0 else 0
    ticks = np.arange(first, first + (181 if half else 360), 30)
    axes.set_thetagrids(ticks if half else ticks % 360, [f"{tick}°" for tick in ticks])
    if half:
        axes.set_thetalim(-np.pi / 2, np.pi / 2)
    axes.set_rlabel_position(105)
    axes.set_rlim(bottom, top)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    legend_for_column(figure)
    # By hand, since the automatic layout keeps a whole circle's room for half of one.
    height = figure.get_figheight()
    centre = height - 0.35 - _RADIUS_IN
    middle, side = centre + half * _RADIUS_IN / 2, 2 * _RADIUS_IN
    left, lowest = (COLUMN_IN - side) / 2, middle - _RADIUS_IN
    axes.set_position((left / COLUMN_IN, lowest / height, side / COLUMN_IN, side / height))
    figure.text(
        0.5, (centre - (0.4 if half else _RADIUS_IN + 0.45)) / height, quantity, ha="center"
    )
    return figure


def _radial_limits(curves: Sequence[gain_figures.Curve]) -> tuple[float, float]:
    """In steps of 5 dB, around the figures, and the bounds that stand in for them."""
    values = np.array([curve.values for curve in curves])
    shown = np.where(np.isnan(values[:, :1]), values, values[:, :1])
    top = 5 * np.ceil(np.nanmax(shown) / 5 + 0.1)
    return float(np.clip(5 * np.floor(np.nanmin(shown) / 5), top - _DEPTH_DB, top - 10)), float(top)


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
