"""A map of each group's effect, from `check --elements`."""

from __future__ import annotations

from functools import partial

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure

from controller.description import describe
from controller.description.records import element_map_of
from controller.procedures.checks.element_map import ElementMap
from controller.procedures.checks.liveness import DEAD, LIVE, UNKNOWN
from controller.record.answer import element_groups
from controller.record.reader import Record
from controller.report.kinds.shared import power_plots
from controller.report.parts import Account, Plot
from controller.report.plotting import COLOURS
from controller.report.setting_figures import draw_front, front_figure
from drivers.interfaces import IntArray

_HEADING = "Check of the elements"
_PHASES = (
    "On a line of sight, a board that is wired as its file says shows smooth stripes or rings. "
    "A common offset and the sign are arbitrary. Grey groups are not known to be live."
)


def account(record: Record) -> Account:
    told, found = describe(record), element_map_of(record)
    if found is None or not found.verdicts.size:
        return Account(_HEADING, told, power_plots(record))
    groups = element_groups(record)
    sizes = f"By {found.by}. A dead group is expected to show about {found.noise_db:.0f} dB."
    lead = [
        Plot(
            "effects", "Each group's effect, from the front", partial(_sizes, found, groups), sizes
        ),
        Plot("phases", "Its phase", partial(_phases, found, groups), _PHASES),
    ]
    return Account(_HEADING, told, lead, {"Power over time": power_plots(record)})


def _sizes(found: ElementMap, groups: IntArray) -> Figure:
    figure = front_figure(*groups.shape)
    axes = figure.subplots()
    scale = ScalarMappable(Normalize(-30, 6), matplotlib.colormaps["Blues"])
    draw_front(axes, np.asarray(scale.to_rgba(found.effect_db), float), groups)
    figure.colorbar(scale, ax=axes, label="Effect against the mean (dB)", extend="both", shrink=0.8)
    size = float(np.clip(100 / max(groups.shape), 1.5, 7))
    marks = ((DEAD, "dead", "x", COLOURS[1]), (UNKNOWN, "could not tell", ".", "black"))
    for verdict, label, marker, colour in marks:
        rows, columns = np.nonzero(found.verdicts == verdict)
        if len(rows):
            axes.plot(
                columns + 1, rows + 1, marker, color=colour, ms=size, mew=size / 5, label=label
            )
    if (found.verdicts != LIVE).any():
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def _phases(found: ElementMap, groups: IntArray) -> Figure:
    figure = front_figure(*groups.shape)
    axes = figure.subplots()
    scale = ScalarMappable(Normalize(-180, 180), matplotlib.colormaps["twilight"])
    colours = np.asarray(scale.to_rgba(found.phase_deg), float)
    colours[found.verdicts != LIVE] = to_rgba_array("#888888")
    draw_front(axes, colours, groups)
    figure.colorbar(scale, ax=axes, label="Phase (degrees)", ticks=range(-180, 181, 90), shrink=0.8)
    return figure
