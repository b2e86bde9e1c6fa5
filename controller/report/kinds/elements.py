"""A map of each group's effect, from `check --elements`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure

from controller.procedures.checks.element_map import ElementMap, map_from_json
from controller.procedures.checks.liveness import DEAD, LIVE, UNKNOWN
from controller.record.answer import element_groups
from controller.record.layout import LOG_FILE
from controller.record.reader import Record
from controller.report.kinds.shared import power_plots
from controller.report.parts import Account, Headline, Part, Plot, Table, Words
from controller.report.plotting import COLOURS
from controller.report.setting_figures import draw_front, front_figure
from drivers.errors import InputError
from drivers.interfaces import IntArray

_HEADING = "Check of the elements"
_PHASES = (
    "On a line of sight, a board that is wired as its file says shows smooth stripes or rings. "
    "A common offset and the sign are arbitrary. Grey groups are not known to be live."
)


def account(record: Record) -> Account:
    if "findings" not in record.outcome:
        return Account(_HEADING, [Headline("Map", "not finished")], power_plots(record))
    groups = element_groups(record)
    try:
        found = map_from_json(record.outcome)
        if found.verdicts.size and found.verdicts.shape != groups.shape:
            raise ValueError("the map's shape")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{record.folder / LOG_FILE}: its map is damaged ({error}); restore it from a copy"
        ) from None
    failed = [finding for finding in found.findings if finding.cause]
    headlines = [Headline("Failed", ", ".join(finding.subject for finding in failed) or "nothing")]
    lead: list[Part] = [
        Words(f"{f.subject}: {f.text}. Likely cause: {f.cause}.", "warning") for f in failed
    ]
    if found.verdicts.size:
        dead, unknown = (len(np.unique(groups[found.verdicts == v])) for v in (DEAD, UNKNOWN))
        detail = f"Could not tell for {unknown}." * (unknown > 0)
        headlines.append(Headline("Dead groups", f"{dead} of {record.capabilities.groups}", detail))
        sizes = f"By {found.by}. A dead group is expected to show about {found.noise_db:.0f} dB."
        lead += [
            Plot(
                "effects",
                "Each group's effect, from the front",
                partial(_sizes, found, groups),
                sizes,
            ),
            Plot("phases", "Its phase", partial(_phases, found, groups), _PHASES),
        ]
    rows = [{"Test": f.subject, "Outcome": f.mark, "Found": f.text} for f in found.findings]
    sections: dict[str, Sequence[Part]] = {
        "Every test": [Table(rows)],
        "Power over time": power_plots(record),
    }
    return Account(_HEADING, headlines, lead, sections)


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
