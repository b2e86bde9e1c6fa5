"""What all figures share: the style, colours for the colour-blind, and text that stays text."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from drivers.interfaces import FloatArray

# Okabe and Ito's palette. Markers differ too, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "D", "P", "X", "p", "d")  # triangles are kept for bounds
LINES = ("-", "--", ":", "-.")
GREY = "#555555"
COLUMN_IN = 3.5
"""The width of a journal's column, and about that of a phone."""
_LONGEST_LABEL = 48
_LEGEND_LETTERS = 50  # across a column
_STYLE: dict[str, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 150,
    "svg.hashsalt": "bitbeam",
}
_COLUMN_STYLE: dict[str, Any] = {
    "font.size": 9,
    "legend.columnspacing": 1.0,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def house_style(column: bool = False) -> Iterator[None]:
    """Draw and render inside this, so that no matplotlibrc changes the figures."""
    style = _STYLE | _COLUMN_STYLE if column else _STYLE
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """As "png", "pdf" or "svg". The same figure gives the same bytes."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return file.getvalue()


def plain(text: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text as a label: on one line, of bounded length, and never read as mathematics."""
    line = "".join(c if c.isprintable() else " " for c in shortened(str(text), longest))
    # A legend leaves out labels that start with an underscore.
    return (" " if line.startswith("_") else "") + line.replace("$", r"\$")


def shortened(text: str, longest: int) -> str:
    """Without its middle, since names tend to differ at their ends."""
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def distinct_labels(names: Sequence[str], longest: int = _LONGEST_LABEL) -> list[str]:
    """As `plain`. If cutting makes two alike, all get their numbers."""
    labels = [plain(name, longest) for name in names]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{number}. {label}" for number, label in enumerate(labels, start=1)]


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def line_with_band(
    axes: Axes, x: Sequence[float], estimate: Sequence[FloatArray], **style: Any
) -> None:
    """`estimate` holds the mean, and the band's lower and upper edges."""
    mean, low, high = estimate
    (line,) = axes.plot(x, mean, **style)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.14, linewidth=0)


def draw_bounds(
    axes: Axes, x: FloatArray, estimate: Sequence[FloatArray], colour: str, size: float = 6
) -> None:
    """Where there is no figure, a hollow triangle at each known end points to the value's side."""
    mean, low, high = estimate
    for end, marker in ((low, "^"), (high, "v")):
        alone = np.isnan(mean) & np.isfinite(end)
        axes.plot(x[alone], end[alone], marker, color=colour, mfc="white", ms=size)


def tick_only(axis: Axis, places: Sequence[float], labels: Sequence[str] | None = None) -> None:
    axis.set_ticks(places, labels or [f"{place:g}" for place in places])
    axis.set_minor_locator(NullLocator())


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with 1, 2, 5, 10 and so on, or if it is long with 1, 10, 100."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, columns: int) -> None:
    """One entry for each label in any panel."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def legend_for_column(figure: Figure) -> None:
    """Below a figure one column wide, which grows to make room for it."""
    labels = {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}
    columns = max(1, _LEGEND_LETTERS // (6 + max(map(len, labels), default=0)))
    figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(labels) / columns))
    legend_below(figure, columns)


def si_scale(largest: float, unit: str) -> tuple[float, str]:
    """The factor and the prefixed unit that put `largest` between 1 and 1000."""
    for step, prefix in enumerate(("", "m", "µ", "n", "p")):
        if largest * 1000**step >= 1:
            return 1000.0**step, prefix + unit
    return 1.0, unit
