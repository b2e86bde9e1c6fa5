"""What all figures share: the style, colours for the colour-blind, and text that stays text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from drivers.interfaces import FloatArray

# Okabe and Ito's palette. Markers differ too, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
LINES = ("-", "--", ":", "-.")
GREY = "#555555"
_LONGEST_LABEL = 48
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
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and render inside this, so that no matplotlibrc changes the figures."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(figure: Figure, kind: str) -> bytes:
    """As "png" or "pdf". The same figure gives the same bytes."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
    return file.getvalue()


def plain(text: object) -> str:
    """A user's text as a label: on one line, of bounded length, and never read as mathematics."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(line) > _LONGEST_LABEL:
        line = f"{line[: _LONGEST_LABEL // 2]}…{line[1 - _LONGEST_LABEL // 2 :]}"
    # A legend leaves out labels that start with an underscore.
    return (" " if line.startswith("_") else "") + line.replace("$", r"\$")


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def line_with_band(
    axes: Axes, x: Sequence[float], estimate: Sequence[FloatArray], **style: Any
) -> None:
    """`estimate` holds the mean, and the band's lower and upper edges."""
    mean, low, high = estimate
    (line,) = axes.plot(x, mean, **style)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.14, linewidth=0)


def tick_only(axis: Axis, places: Sequence[float], labels: Sequence[str] | None = None) -> None:
    axis.set_ticks(places, labels or [f"{place:g}" for place in places])
    axis.set_minor_locator(NullLocator())


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis of a decade or two with 1, 2, 5, 10 and so on."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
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


def si_scale(largest: float, unit: str) -> tuple[float, str]:
    """The factor and the prefixed unit that put `largest` between 1 and 1000."""
    for step, prefix in enumerate(("", "m", "µ", "n", "p")):
        if largest * 1000**step >= 1:
            return 1000.0**step, prefix + unit
    return 1.0, unit
