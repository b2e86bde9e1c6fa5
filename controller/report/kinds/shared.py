"""Parts that several kinds of record show."""

from __future__ import annotations

from functools import partial

from controller.methods.base import Setting
from controller.record.answer import element_groups
from controller.record.reader import Record
from controller.report import run_facts
from controller.report.parts import Part, Plot, Words
from controller.report.power_figures import trace_figure, traces
from controller.report.setting_figures import surface_figure, weights_figure


def setting_plots(
    record: Record, setting: Setting, number: str = "", title: str = ""
) -> list[Plot]:
    """The surface's pattern or, with no surface, the antennas' weights."""
    fits = record.capabilities
    if not fits.groups:
        return [_weights_plot(setting, number, title)] if fits.antennas > 1 else []
    groups = element_groups(record)
    has_off = 0 not in (fits.states or ()) and 0 in setting.reflection
    caption = "White lines part the groups. " * (fits.groups < groups.size)
    caption += "Grey elements are switched off." * has_off
    draw = partial(surface_figure, setting.reflection, groups, fits)
    return [Plot(f"pattern{number}", title or "Pattern, from the front", draw, caption)]


def weight_parts(record: Record, setting: Setting) -> list[Part]:
    antennas, beams = setting.beams.shape
    parts: list[Part] = [run_facts.weights(record, setting)]
    if beams > 1:
        note = f"{beams} beams are on air at once, so an antenna has no one phase."
        parts.append(Words(note, "note"))
    if antennas > 1 and record.capabilities.groups:  # or it leads the page
        parts.append(_weights_plot(setting))
    return parts


def _weights_plot(setting: Setting, number: str = "", title: str = "") -> Plot:
    draw = partial(weights_figure, setting.beams)
    return Plot(f"weights{number}", title or "Each antenna's part", draw)


def power_plots(record: Record) -> list[Plot]:
    what = "Each probe" if record.kind == "run" else "Each interval"
    return [
        Plot(
            "simulated-power" if trace.simulated else "readings",
            f"{what}, by {trace.source}",
            partial(trace_figure, record, trace),
        )
        for trace in traces(record)
    ]
