"""A sweep's ranking, as tables and as curves of gain against intervals."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.record.measurement import gain_in_words
from controller.record.ranking import GainCurve, Ranking
from controller.record.sweep import Sweep
from controller.report import plotting
from controller.report.pages import fill
from controller.report.parts import Plot

_MOST_PLOTS = 60


class SweepReport:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._ranking = sweep, Ranking(sweep)
        self.plots = [
            Plot(
                f"gain-{number}", condition or "Gain against intervals", partial(self._draw, curves)
            )
            for number, (condition, curves) in enumerate(self._ranking.curves.items(), start=1)
        ][:_MOST_PLOTS]

    def tables(self) -> dict[str, list[dict[str, str]]]:
        """The rows in words, by condition."""
        tables: dict[str, list[dict[str, str]]] = defaultdict(list)
        for row in self._ranking.rows():
            nearly = row["within_1_db_at"]
            missed = "not known" if row["gain_db"] is None else "not reached"
            tables[row["condition"]].append(
                {
                    "Method": f"{row['rank'] or '-'}. {row['method']}",
                    "Feedback": row["feedback"],
                    "Gain": _gain_in_words(row),
                    "Within 1 dB of the best at": f"{nearly:,}" if nearly else missed,
                    "Intervals used": f"{row['intervals']:,.0f}",
                }
            )
        return tables

    def page(self) -> bytes:
        return fill(
            "ranking.html",
            plan=self._sweep.plan,
            tables=self.tables(),
            plots=dict(zip(self._ranking.curves, self.plots, strict=False)),
            finished=len(self._sweep.cells),
            total=len(self._sweep.plan.labels()),
        )

    def figure_files(self) -> dict[str, bytes]:
        kinds = ("pdf", "svg", "png")
        return {f"{plot.name}.{kind}": plot.file(kind) for plot in self.plots for kind in kinds}

    def _draw(self, curves: list[GainCurve]) -> Figure:
        figure = Figure((plotting.COLUMN_IN, 2.5))
        axes = figure.subplots()
        for curve in curves:
            style = plotting.series_style(self._sweep.plan.methods.index(curve.method))
            label = plotting.plain(curve.method)
            plotting.line_with_band(axes, curve.intervals, curve.gain_db, label=label, **style)
        axes.set(xscale="log", xlabel="Intervals", ylabel="Gain over uniform (dB)")
        means = np.concatenate([[0], *(curve.gain_db.mean for curve in curves)])
        # A few seeds give bands so wide that they would flatten the curves.
        axes.set_ylim(np.nanmin(means) - 2, np.nanmax(means) + 3)
        plotting.plain_log_ticks(axes.xaxis)
        plotting.legend_for_column(figure)
        return figure


def _gain_in_words(row: dict[str, Any]) -> str:
    words = gain_in_words(row["gain_db"], row["low_db"], row["high_db"])
    for count, what in ((row["bounds_only"], "only a bound"), (row["unknown"], "no gain")):
        words += f"; {count} of {row['runs']} runs gave {what}" if count else ""
    return words
