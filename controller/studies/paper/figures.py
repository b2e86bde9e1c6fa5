"""Draws the paper's figures 4 to 10 from their tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.numerics.confidence import estimate
from controller.report.plotting import (
    COLOURS,
    GREY,
    LINES,
    legend_below,
    line_with_band,
    plain_log_ticks,
    series_style,
    tick_only,
)
from controller.studies.paper.claims import bits_to_converge
from controller.studies.paper.experiments import ELEMENTS
from controller.studies.paper.table import FigureData

_MICRO = 1e6
_WIDE = (10, 3.9)
_ITERATIONS = "ACCPM iterations, $N_A$"
_POWER = "Harvested power (µW)"
_BANDS = "Bands are 95% confidence intervals over the channels."


def _accpm(table: FigureData) -> Figure:
    figure = Figure(_WIDE)
    axes = figure.subplots()
    for index, antennas in enumerate(table.axes["antennas"]):
        errors = table.pick("error", antennas=antennas)
        x, style = table.axes["iterations"], series_style(index)
        line_with_band(
            axes, x, estimate(errors, True), label=f"M = {antennas}", markevery=20, **style
        )
        axes.plot(x, errors[:, 0], color=style["color"], linewidth=0.6)
    axes.plot([], [], color=GREY, linewidth=0.6, label="First channel alone")
    axes.set(xlabel=_ITERATIONS, ylabel="Normalised error", yscale="log", xlim=(0, None))
    legend_below(figure, 4)
    return figure


def _ce_error(table: FigureData) -> Figure:
    figure = Figure(_WIDE)
    for axes, antennas in _panels(figure, table, _ITERATIONS, "Normalised error of the channel"):
        for index, size in enumerate(table.axes["group_size"]):
            errors = estimate(table.pick("error", antennas=antennas, group_size=size), True)
            line_with_band(axes, table.axes["iterations"], errors, **_size_style(index, size))
        axes.axhline(0.1, color=GREY, linestyle=":", label="Error 0.1")
        axes.set_yscale("log")
    legend_below(figure, 4)
    return figure


def _ce_power(table: FigureData) -> Figure:
    figure, x = Figure(_WIDE), table.axes["iterations"]
    for axes, antennas in _panels(figure, table, _ITERATIONS, _POWER):
        for index, size in enumerate(table.axes["group_size"]):
            real, ideal, drawn = (
                _MICRO * table.pick(column, antennas=antennas, group_size=size)
                for column in ("harvested_w", "ideal_w", "random_irs_w")
            )
            line_with_band(axes, x, estimate(real), **_size_style(index, size))
            axes.plot(x, ideal.mean(axis=-1), "--", color=COLOURS[index], linewidth=1)
            axes.plot(x, drawn.mean(axis=-1), ":", color=COLOURS[index])
        axes.plot([], [], "--", color=GREY, linewidth=1, label="Ideal")
        axes.plot([], [], ":", color=GREY, label="Random-IRS")
    figure.axes[0].set_ylim(bottom=0)
    legend_below(figure, 5)
    return figure


def _phases(table: FigureData) -> Figure:
    figure, x = Figure((10, 4.8)), table.axes["bits"]
    panels = figure.subplots(2, 4, sharex=True)
    for axes, group in zip(panels.flat, table.axes["group"], strict=True):
        phase, optimum = (
            np.unwrap(table.pick(column, group=group, channel=1), period=360)
            for column in ("phase_deg", "optimum_deg")
        )
        optimum -= 360 * round((optimum[-1] - phase[-1]) / 360)
        axes.plot(x, optimum, color=COLOURS[1], label="Running optimum")
        axes.plot(x, phase, "-.", color=COLOURS[0], label="The group's phase")
        axes.set_title(f"Group {group}")
    for axes in panels[-1]:
        axes.set_xlabel("Feedback bits")
    for axes in panels[:, 0]:
        axes.set_ylabel("Phase (degrees)")
    legend_below(figure, 2)
    return figure


def _convergence(table: FigureData) -> Figure:
    figure = Figure((10, 4.4))
    climbs, costs = figure.subplots(1, 2, width_ratios=(3, 2))
    sizes, steps = table.axes["group_size"], table.axes["step_deg"]
    groups = [ELEMENTS // size for size in sizes]
    for index, size in enumerate(sizes):
        style = _size_style(index, size)
        climbs.plot([], [], **style)
        for line, step in zip(LINES, steps, strict=False):
            power = _MICRO * table.pick("harvested_w", group_size=size, step_deg=step)
            mean = power.mean(axis=-1)
            climbs.plot(table.axes["bits"], mean, ls=line, markevery=[-1], **series_style(index))
    for line, step in zip(LINES, steps, strict=False):
        bits = estimate([bits_to_converge(table, size, step) for size in sizes], True)
        line_with_band(costs, groups, bits, color="black", linestyle=line, label=f"Step {step}°")
    first = estimate(bits_to_converge(table, sizes[0], steps[0]), True).mean
    linear = first * np.divide(groups, groups[0])
    costs.plot(groups, linear, color="#aaaaaa", linewidth=0.8, label="In proportion to J")
    climbs.set(xscale="log", xlabel="Feedback bits", ylim=(0, None))
    climbs.set_ylabel("Harvested power, isotropic covariance (µW)")
    costs.set(xscale="log", yscale="log", xlabel="Groups, J", ylabel="Bits to 95% of final power")
    tick_only(costs.xaxis, groups)
    plain_log_ticks(costs.yaxis)
    climbs.xaxis.set_major_formatter("{x:,g}")
    legend_below(figure, 5)
    return figure


def _dbf_power(table: FigureData) -> Figure:
    figure, x = Figure(_WIDE), table.axes["iterations"]
    for axes, antennas in _panels(figure, table, _ITERATIONS, _POWER):
        for index, trials in enumerate(table.axes["trials"]):
            power = _MICRO * table.pick("harvested_w", antennas=antennas, trials=trials)
            style = series_style(index)
            style.update(label=f"$N_D$ = {trials:,}", markevery=(index, 6))
            if trials == 700:
                line_with_band(axes, x, estimate(power), **style)
            else:
                axes.plot(x, power.mean(axis=-1), **style)
        drawn = _MICRO * table.pick("random_w", antennas=antennas)[0]
        axes.plot(x, drawn.mean(axis=-1), ":", color=GREY, label="Random")
    figure.axes[0].set_ylim(bottom=0)
    legend_below(figure, 7)
    return figure


def _comparison(table: FigureData) -> Figure:
    figure, x = Figure(_WIDE), table.axes["group_size"]
    schemes: dict[str, dict[str, Any]] = {
        "ce_w": {"label": "Channel estimation (ce)", "markersize": 9, "markerfacecolor": "none"},
        "dbf_w": {"label": "Distributed beamforming (dbf)", "linestyle": "--"},
        "beam_training_w": {"label": "Beam training"},
        "random_w": {"label": "Random"},
    }
    for axes, antennas in _panels(figure, table, "Elements in a group, K", _POWER):
        for index, (column, style) in enumerate(schemes.items()):
            power = estimate(_MICRO * table.pick(column, antennas=antennas))
            line_with_band(axes, x, power, **series_style(index), **style)
        axes.set(xscale="log", yscale="log")
        tick_only(axes.xaxis, x)
        plain_log_ticks(axes.yaxis)
    legend_below(figure, 4)
    return figure


def _panels(
    figure: Figure, table: FigureData, xlabel: str, ylabel: str
) -> Iterator[tuple[Axes, int]]:
    panels = figure.subplots(1, len(table.axes["antennas"]), sharey=True)
    panels[0].set_ylabel(ylabel)
    for axes, antennas in zip(panels, table.axes["antennas"], strict=True):
        axes.set(title=f"M = {antennas} antennas", xlabel=xlabel)
        yield axes, antennas


def _size_style(index: int, size: int) -> dict[str, Any]:
    return series_style(index) | {"label": f"K = {size} (J = {ELEMENTS // size})"}


class Drawing(NamedTuple):
    title: str
    caption: str
    draw: Callable[[FigureData], Figure]


DRAWINGS = {
    4: Drawing(
        "Convergence of the ACCPM",
        f"Geometric mean of the analytic centre's error, for one random pattern. {_BANDS}",
        _accpm,
    ),
    5: Drawing(
        "Error of the estimated cascaded channel",
        "Geometric mean, with one whole CE run for each point and channel. The error levels off "
        f"at the resolution of the bisections that find the scale factors. {_BANDS}",
        _ce_error,
    ),
    6: Drawing(
        "Harvested power of CE",
        "Mean power of figure 5's runs. The ideal knows the channel. Random-IRS has a matched beam "
        f"and a random pattern, averaged over 100 patterns a channel. {_BANDS}",
        _ce_power,
    ),
    7: Drawing(
        "Group phases under DBF",
        "The first channel, at M = 4, K = 8 and a step of 2°. A group's running optimum is its "
        "best phase with the other groups as they are. The claim is judged on all channels.",
        _phases,
    ),
    8: Drawing(
        "Convergence of DBF by group size and step",
        "At M = 4. Left: mean power while the surface is learned, with colour for the group size "
        f"and dashes for the step. Right: geometric mean of the bits needed. {_BANDS}",
        _convergence,
    ),
    9: Drawing(
        "Harvested power of DBF",
        "Mean power at K = 8 and a step of 2°. The band is the 95% confidence interval at 700 "
        "trials. 5,000 trials show where the power ends up.",
        _dbf_power,
    ),
    10: Drawing(
        "The four schemes compared",
        "Mean power, with N_A = 130, and for DBF 5,000 trials at a step of 2°. Random is averaged "
        f"over 100 patterns a channel. {_BANDS}",
        _comparison,
    ),
}
