"""A setting, drawn: the surface as it looks from the front, and the antennas' weights."""

from __future__ import annotations

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from controller.report.plotting import COLOURS, COLUMN_IN, si_scale
from drivers.interfaces import Capabilities, ComplexArray, FloatArray, IntArray

_STATE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#F0E442")
_OFF_COLOUR = "#888888"
_PHASE_TICKS = (-180, -90, 0, 90, 180)
_MOST_NUMBERED_SIDE = 8
_MOST_OUTLINED_SIDE = 32


def surface_figure(reflection: ComplexArray, layout: IntArray | None, fits: Capabilities) -> Figure:
    """`layout` holds each element's group, shape (rows, columns). None: the groups in a row."""
    groups = np.arange(len(reflection))[None] if layout is None else layout
    rows, columns = groups.shape
    figure = front_figure(rows, columns)
    axes = figure.subplots()
    values = reflection[groups]
    if fits.states is not None and len(fits.states) <= len(_STATE_COLOURS):
        colours, numbers = _by_state(figure, values, np.array(fits.states))
    else:
        colours, numbers = _by_phase(figure, axes, values)
    is_off = (values == 0) & (0 not in (fits.states or ()))
    colours[is_off] = to_rgba_array(_OFF_COLOUR)
    draw_front(axes, colours, groups)
    if max(rows, columns) <= _MOST_NUMBERED_SIDE:
        for (row, column), number in np.ndenumerate(numbers):
            is_dark = colours[row, column, :3] @ (0.299, 0.587, 0.114) < 0.5
            axes.text(
                column + 1,
                row + 1,
                "off" if is_off[row, column] else str(number),
                color="white" if is_dark else "black",
                fontsize=7,
                ha="center",
                va="center_baseline",
                in_layout=False,
            )
    if layout is None:
        axes.set(xlabel="Group", ylabel="", yticks=[])
    return figure


def front_figure(rows: int, columns: int) -> Figure:
    return Figure((COLUMN_IN, float(np.clip(2.6 * rows / columns + 1, 1.7, 4))))


def draw_front(axes: Axes, colours: FloatArray, groups: IntArray) -> None:
    """`colours` has shape (rows, columns, 4). The axes count rows and columns from 1."""
    rows, columns = groups.shape
    axes.imshow(
        colours,
        extent=(0.5, columns + 0.5, rows + 0.5, 0.5),
        interpolation="nearest",
        aspect="equal" if 1 / 8 <= rows / columns <= 8 else "auto",
    )
    if max(rows, columns) <= _MOST_OUTLINED_SIDE:
        _outline_groups(axes, groups)
    axes.set(xlabel="Column, from the left", ylabel="Row, from the top" if rows > 2 else "Row")
    axes.grid(visible=False)
    axes.spines[:].set_visible(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def weights_figure(beams: ComplexArray) -> Figure:
    """Several beams have no one phase an antenna, so they show only the power."""
    figure = Figure((COLUMN_IN, 1.8))
    panels = figure.subplots(1, 2 if beams.shape[1] == 1 else 1, sharex=True, squeeze=False)[0]
    antennas = np.arange(1, len(beams) + 1)
    powers_w = np.sum(np.abs(beams) ** 2, axis=1)
    factor, unit = si_scale(powers_w.max(), "W")
    panels[0].bar(antennas, factor * powers_w, color=COLOURS[0], width=0.7)
    panels[0].set(ylabel=f"Power ({unit})", xlim=(0.4, len(beams) + 0.6))
    for axes in panels[1:]:
        on = powers_w > 0
        axes.plot(antennas[on], np.angle(beams[on, 0], deg=True), "o", color=COLOURS[0], ms=5)
        axes.set(ylabel="Phase (degrees)", ylim=(-200, 200), yticks=_PHASE_TICKS)
    for axes in panels:
        axes.set_xlabel("Antenna")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _by_state(
    figure: Figure, values: ComplexArray, states: ComplexArray
) -> tuple[FloatArray, IntArray]:
    codes = np.abs(values[..., None] - states).argmin(axis=-1)
    patches = [
        Patch(color=colour, label=f"{code}: {abs(state):.2f} at {np.angle(state, deg=True):z.0f}°")
        for code, (state, colour) in enumerate(zip(states, _STATE_COLOURS, strict=False))
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=2)
    return np.asarray(to_rgba_array(list(_STATE_COLOURS))[codes], dtype=float), codes


def _by_phase(figure: Figure, axes: Axes, values: ComplexArray) -> tuple[FloatArray, IntArray]:
    phases = np.angle(values, deg=True)
    scale = ScalarMappable(Normalize(-180, 180), matplotlib.colormaps["twilight"])
    figure.colorbar(scale, ax=axes, label="Phase (degrees)", ticks=_PHASE_TICKS, location="bottom")
    return np.asarray(scale.to_rgba(phases), dtype=float), np.rint(phases).astype(np.intp)


def _outline_groups(axes: Axes, groups: IntArray) -> None:
    upright = np.argwhere(np.diff(groups, axis=1)) + np.array([0.5, 1.5])
    level = np.argwhere(np.diff(groups, axis=0)) + np.array([1.5, 0.5])
    edges = [[(x, y), (x, y + 1)] for y, x in upright] + [[(x, y), (x + 1, y)] for y, x in level]
    width = 1.0 if max(groups.shape) <= _MOST_NUMBERED_SIDE else 0.3
    axes.add_collection(LineCollection(edges, colors="white", linewidths=width))
