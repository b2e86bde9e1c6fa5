"""A measurement: each setting's gain over the first, at one point or along a curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from controller.description import describe
from controller.record.measurement import Gain, Measurement
from controller.record.reader import Record
from controller.report import gain_figures
from controller.report.kinds.shared import pattern_plot, power_plots
from controller.report.parts import Account, Facts, Part, Plot

_RANGES = (
    "Bars are 95% confidence intervals. A triangle is a bound: the value lies on the side that it "
    "points to."
)


def account(record: Record) -> Account:
    typed, record = list(record.settings), _with_short_names(record)
    found = record.measurement
    sections: dict[str, Sequence[Part]] = {
        "The settings, from the front": [
            pattern_plot(record, setting, f"pattern-{number}", name)
            for number, (name, setting) in enumerate(record.settings.items(), start=1)
        ],
        "Power over time": power_plots(record),
    }
    if typed != list(record.settings):
        sections["Where they came from"] = [
            Facts(dict(zip(record.settings, typed, strict=True)), "sources")
        ]
    heading = f"Measurement over {found.over}" if found and found.over else "Measurement"
    return Account(heading, describe(record), gain_plots(found) if found else (), sections)


def gain_plots(found: Measurement) -> list[Plot]:
    plots = []
    compared = [point.settings for point in found.points] or [found.settings]
    if any(gain_figures.is_drawable(gain) for gains in compared for gain in gains[1:]):
        draw = gain_figures.gain_curves if found.points else gain_figures.gains_figure
        title = f"Gain over {compared[0][0].name}"
        plots.append(Plot("gains", title, partial(draw, found), _RANGES))
    if any(gain.reading is not None for point in found.points for gain in point.settings):
        readings = partial(gain_figures.reading_curves, found)
        plots.append(Plot("mean-readings", "Mean readings", readings, _RANGES))
    return plots


def _with_short_names(record: Record) -> Record:
    """Settings are named as they were typed, and a figure has no room for folders."""
    short = {name: PurePath(name).name or name for name in record.settings}
    if len(set(short.values())) < len(short) or (found := record.measurement) is None:
        return record

    def renamed(gains: Sequence[Gain]) -> tuple[Gain, ...]:
        return tuple(replace(gain, name=short.get(gain.name, gain.name)) for gain in gains)

    points = tuple(replace(point, settings=renamed(point.settings)) for point in found.points)
    return replace(
        record,
        stage=np.array([short.get(stage, stage) for stage in record.stage.tolist()], dtype=str),
        settings={short[name]: setting for name, setting in record.settings.items()},
        measurement=replace(found, settings=renamed(found.settings), points=points),
    )
