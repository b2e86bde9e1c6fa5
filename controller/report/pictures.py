"""A record, a result or a measurement as one picture, for a notebook."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave
from numpy.typing import NDArray

from controller.description import describe
from controller.description.parts import Description
from controller.record.measurement import Measurement
from controller.record.reader import Record
from controller.record.result import Result
from controller.report.kinds import account_of
from controller.report.kinds.measure import gain_plots
from controller.report.plotting import COLUMN_IN, house_style, plain, render
from controller.report.setting_figures import surface_figure, weights_figure
from drivers.interfaces import Capabilities

_MOST_PANELS = 2
_SCREEN_DPI = 110
_CAPTION_LETTERS = 100
_MOST_ROWS = 6


def picture(shown: object) -> bytes | None:
    """A PNG of the leading figures side by side, or None if there is nothing to draw."""
    if isinstance(shown, Result):
        drawings = _of_result(shown)
    elif isinstance(shown, Measurement):
        drawings = [plot.draw for plot in gain_plots(shown)]
    else:
        drawings = [p.draw for p in account_of(shown).plots] if isinstance(shown, Record) else []
    if not drawings:
        return None
    with house_style(column=True):
        figures = [_caption(describe(shown)), *(draw() for draw in drawings[:_MOST_PANELS])]
        caption, *panels = (imread(io.BytesIO(render(f, "png", _SCREEN_DPI))) for f in figures)
    file = io.BytesIO()
    imsave(file, _joined([caption, _joined(panels, axis=1)], axis=0), format="png")
    return file.getvalue()


def _caption(told: Description) -> Figure:
    """A notebook shows the picture in place of the words, so it carries them."""
    lines = [
        plain(piece, _CAPTION_LETTERS)
        for line in told.text(_MOST_ROWS).splitlines()
        for piece in textwrap.wrap(line, _CAPTION_LETTERS, subsequent_indent="    ") or [""]
    ]
    figure = Figure((_MOST_PANELS * COLUMN_IN, 0.15 + 0.16 * len(lines)))
    style = {"family": "monospace", "size": 8}  # tables keep their columns
    figure.text(0.01, 0.5, "\n".join(lines), style, va="center", linespacing=1.4)
    return figure


def _joined(images: list[NDArray[Any]], axis: int) -> NDArray[Any]:
    """Along `axis`, filled up with white."""
    across = max(image.shape[1 - axis] for image in images)
    filled = []
    for image in images:
        margins = np.zeros((3, 2), int)
        margins[1 - axis, 1] = across - image.shape[1 - axis]
        filled.append(np.pad(image, margins, constant_values=1))
    return np.concatenate(filled, axis)


def _of_result(result: Result) -> list[Callable[[], Figure]]:
    """A result that does not know its surface shows the groups in one row."""
    antennas, groups = len(result.beams), len(result.reflection)
    fits = result.capabilities or Capabilities(antennas=antennas, groups=groups)
    layout = None if fits.layout is None else np.array(fits.layout)
    drawings: list[Callable[[], Figure]] = []
    if groups:
        drawings.append(partial(surface_figure, result.reflection, layout, fits))
    if antennas > 1:
        drawings.append(partial(weights_figure, result.beams))
    return drawings
