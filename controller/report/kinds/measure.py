"""A measurement: each setting's gain over the first, at one point or along a curve."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from controller.description import describe
from controller.description.measurements import MOST_UNRANKED, strongest_first
from controller.record.measurement import Gain, Measurement
from controller.record.reader import Record
from controller.report import beam_figures, gain_figures, run_facts
from controller.report.kinds.shared import power_plots, setting_plots
from controller.report.parts import Account, Facts, Folded, Part, Plot, Words
from controller.report.provenance import short_names

_MOST_DRAWN = 6
_POLAR = "A triangle is a bound, and a point at the centre may lie below the scale."
_BARS = (
    "Bars are 95% confidence intervals. A triangle is a bound: the value lies on the side that it "
    "points to."
)


def account(record: Record) -> Account:
    typed, record = list(record.settings), _with_short_names(record)
    found = record.measurement
    sections: dict[str, Sequence[Part]] = {
        "The settings": _settings(record),
        "The bench at each point": [table] if (table := run_facts.points(record)) else [],
        "Power over time": power_plots(record),
    }
    if typed != list(record.settings):
        sources = Facts(dict(zip(record.settings, typed, strict=True)), "sources")
        sections["Where the settings came from"] = [Folded("Each one's whole name", [sources])]
    heading = "Measurement"
    if found and found.over:
        heading = "Beam pattern" if found.beam_patterns else f"Measurement over {found.over}"
    return Account(heading, describe(record), gain_plots(found) if found else (), sections)


def gain_plots(found: Measurement) -> list[Plot]:
    """Those that have something to draw, the most telling first."""
    if not found.settings:
        return []
    gains, readings = gain_figures.gains(found), gain_figures.readings(found)
    has_gains, has_readings = map(gain_figures.is_drawable, (gains, readings))
    over = f"Gain over {found.settings[0].name}"
    plots = []

    def add(
        name: str, title: str, draw: Callable[[Measurement], Figure], caption: str = _BARS
    ) -> None:
        plots.append(Plot(name, title, partial(draw, found), caption))

    if has_gains and not found.points:
        ranked = ", the strongest first" * (len(found.settings) > MOST_UNRANKED)
        add("gains", over + ranked, gain_figures.gains_figure)
    if len(found.settings) > gain_figures.MOST_CURVES:
        if found.points and (has_gains or has_readings):
            add("codebook", "Every setting", gain_figures.map_figure, "Grey has no figure.")
        elif has_gains or has_readings:
            add("codebook", "Every setting", gain_figures.codebook_figure)
    elif found.points:
        is_pattern, title = has_readings and found.beam_patterns, "Received power against angle"
        if is_pattern:
            add("beam-pattern-polar", f"{title}, polar", beam_figures.polar_figure, _POLAR)
            add("beam-pattern", title, beam_figures.plain_figure)
        elif has_gains and found.over == "angle":
            add("gains-polar", f"{over}, polar", beam_figures.polar_figure, _POLAR)
        if has_gains:
            add("gains", over, gain_figures.gain_curves)
        if has_readings and not is_pattern:
            add("mean-readings", "Mean readings", gain_figures.reading_curves)
    return plots


def _settings(record: Record) -> list[Part]:
    """Of a codebook, the first and the strongest."""
    names, found = list(record.settings), record.measurement
    shown = names
    if len(names) > _MOST_DRAWN:
        ranked = [gain.name for gain in strongest_first(found.settings)] if found else names
        best = [point.best for point in found.points] if found else []
        wanted = dict.fromkeys(name for name in (names[0], *best, *ranked) if name in names)
        shown = list(wanted)[:_MOST_DRAWN]
    parts: list[Part] = [
        plot
        for name in shown
        for plot in setting_plots(record, record.settings[name], f"-{names.index(name) + 1}", name)
    ]
    if parts and len(shown) < len(names):
        text = f"These are the first and the strongest of {len(names):,}. An export has them all."
        parts.append(Words(text, "note"))
    if parts and run_facts.states_change(record):
        text = "The codes were held. Each legend has the first point's states, which change."
        parts.append(Words(text, "note"))
    return parts


def _with_short_names(record: Record) -> Record:
    """Settings are named as they were typed, and a figure has no room for folders."""
    short = dict(zip(record.settings, short_names(list(record.settings)), strict=True))
    if len(set(short.values())) < len(short) or (found := record.measurement) is None:
        return record

    def renamed(gains: Sequence[Gain]) -> tuple[Gain, ...]:
        return tuple(replace(gain, name=short.get(gain.name, gain.name)) for gain in gains)

    points = tuple(replace(point, settings=renamed(point.settings)) for point in found.points)
    return replace(
        record,
        reflection=record.patterns,
        stage=np.array([short.get(stage, stage) for stage in record.stage.tolist()], dtype=str),
        settings={short[name]: setting for name, setting in record.settings.items()},
        measurement=replace(found, settings=renamed(found.settings), points=points),
    )
