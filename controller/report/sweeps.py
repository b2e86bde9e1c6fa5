"""A sweep's page: each method's best setting so far against intervals, and the ranking."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from controller.description import describe, words
from controller.description.parts import Row, Table
from controller.record.ranking import GainCurve, Ranking
from controller.record.sweep import Sweep
from controller.report import plotting
from controller.report.pages import Page
from controller.report.parts import Account, Facts, Folded, Part, Plot, Words
from controller.report.provenance import listed, when

_MOST_PLOTS = 12
_SIMULATED = "Each gain is the simulator's true one, for the setting that the method held best."
_MEASURED = "Each gain was measured, for the setting that the method held best."
_STATISTICS = (
    "Points are means over the seeds, in dB. Bands and brackets are 95% confidence intervals; "
    "where two overlap, the order of those methods is not settled. A triangle is a bound."
)


def sweep_page(sweep: Sweep) -> Page:
    ranking, plan = Ranking(sweep), sweep.plan
    known = {c: curves for c, curves in ranking.curves.items() if any(map(_is_known, curves))}
    drawn = dict(list(known.items())[:_MOST_PLOTS])
    lead: list[Part] = [
        Plot(
            f"gain-{n}", condition or "Best setting so far", partial(_figure, curves, plan.methods)
        )
        for n, (condition, curves) in enumerate(drawn.items(), start=1)
    ]
    lead.append(Words(f"{_MEASURED if sweep.on_equipment else _SIMULATED} {_STATISTICS}", "note"))
    if len(drawn) < len(known):
        lead.append(
            Words(f"The first {len(drawn)} of {len(known):,} conditions are drawn.", "note")
        )
    sections: dict[str, list[Part]] = {}
    if points := [row for item in drawn.items() for row in _points(*item)]:
        sections["The curves"] = [Folded("Every point", [Table(points, "curves")])]
    provenance = {
        "Study": plan.study,
        "Bench file": sweep.bench or words.UNKNOWN,
        "Created": sweep.created or words.UNKNOWN,
        "Methods": ", ".join(plan.methods),
        "Software": listed(sweep.versions, "{} {}") or words.UNKNOWN,
    }
    sections["Provenance"] = [Facts(provenance, "provenance")]
    origin = " · ".join(
        filter(None, (sweep.bench and f"Bench: {sweep.bench}", when(sweep.created)))
    )
    return Page(Account(f"Methods compared: {plan.study}", describe(sweep), lead, sections, origin))


def _is_known(curve: GainCurve) -> bool:
    return bool(np.isfinite(curve.gain_db).any())


def _points(condition: str, curves: Sequence[GainCurve]) -> list[Row]:
    return [
        ({"condition": condition} if condition else {})
        | {"method": curve.method, "feedback": curve.feedback, "intervals": intervals}
        | {
            name: "" if math.isnan(value) else round(float(value), 2)
            for name, value in zip(("gain_db", "low_db", "high_db"), gains, strict=True)
        }
        for curve in curves
        for intervals, *gains in zip(curve.intervals, *curve.gain_db, strict=True)
    ]


def _figure(curves: Sequence[GainCurve], methods: list[str]) -> Figure:
    figure = Figure((plotting.COLUMN_IN, 2.5))
    axes = figure.subplots()
    shown = [np.zeros(1)]
    for curve in filter(_is_known, curves):
        style = plotting.series_style(methods.index(curve.method))
        style |= {"ls": "--", "mfc": "white"} if curve.feedback == "readings" else {}
        label = plotting.plain(words.method_name(curve.method, curve.feedback))
        plotting.line_with_band(axes, curve.intervals, curve.gain_db, label=label, **style)
        plotting.draw_bounds(axes, np.array(curve.intervals), curve.gain_db, style["color"])
        mean, low, high = curve.gain_db
        shown += [np.where(np.isnan(mean), end, mean) for end in (low, high)]
    axes.set(xscale="log", xlabel="Intervals", ylabel="Gain over uniform (dB)")
    # A few seeds give bands so wide that they would flatten the curves.
    axes.set_ylim(np.nanmin(np.concatenate(shown)) - 2, np.nanmax(np.concatenate(shown)) + 3)
    plotting.plain_log_ticks(axes.xaxis)
    plotting.legend_for_column(figure)
    return figure
