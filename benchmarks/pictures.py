"""Draws docs/img/feedback.png and docs/img/focusing.png."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from benchmarks import peers, scenes
from benchmarks.runner import CACHE, HERE, Job, sample
from bitbeam import create_method
from controller.report import plotting
from controller.studies.in_process import ideal_w
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from sim_devices.physics.room import Room

TITLES = {
    "I": "In a room, in plain sight",
    "hidden-noisy": "Hidden behind furniture",
    "G": "Rayleigh fading",
}
TICKS = (10, 30, 100, 300, 1000)
SHOWN_AT = (1, 16, 32, 128)
ACROSS_M, DEPTH_M = np.linspace(-2.5, 2.5, 150), np.linspace(0.15, 4, 120)


def focusing() -> Figure:
    """The shipped room's surface as `adaptive` brings it into focus."""
    config = load_bench("room")
    bench = OfflineBench(config)
    method = create_method("adaptive", bench.capabilities)
    answers = [method.best() for _ in bench.steps(method)]
    shown = {min(count, len(answers)): answers[:count][-1] for count in SHOWN_AT}

    room = Room(config, np.random.default_rng(0))
    receiver_m, patterns = room.receiver_m, np.array([s.reflection for s in shown.values()])
    reflected = np.empty((len(shown), len(DEPTH_M), len(ACROSS_M)))
    for row, column in np.ndindex(reflected.shape[1:]):
        room.place_receiver([ACROSS_M[column], DEPTH_M[row], receiver_m[2]])
        reflected[:, row, column] = np.abs(patterns @ room.cascaded[:, 0]) ** 2
    room.place_receiver(receiver_m)
    full_scale = 1.5 * abs(patterns[-1] @ room.cascaded[:, 0]) ** 2

    figure = Figure((8, 3.7))
    panels = figure.subplots(2, len(shown), height_ratios=(1, 0.95))
    for (count, setting), power, (top, bottom) in zip(
        shown.items(), reflected, panels.T, strict=True
    ):
        share = bench.harvested_w(setting) / ideal_w(bench)
        top.set_title(f"{count} bit{'s' * (count > 1)}: {share:.0%} of ideal")
        front = setting.reflection.real.reshape(config.grouping.rows, -1)
        top.imshow(front, cmap=ListedColormap([plotting.COLOURS[0], "#dcebf5"]), vmin=-1, vmax=1)
        extent = (ACROSS_M[0], ACROSS_M[-1], DEPTH_M[-1], DEPTH_M[0])
        bottom.imshow(np.sqrt(power / full_scale), cmap="inferno", extent=extent, vmin=0, vmax=1)
        bottom.plot(*receiver_m[:2], "o", color="#56B4E9", fillstyle="none", ms=11, mew=2)
    for axes in panels.flat:
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
    panels[0, 0].set_ylabel("the surface")
    panels[1, 0].set_ylabel("the room, from above")
    return figure


def feedback(folder: Path) -> Figure:
    """What the single bit costs: `adaptive` and the best peer, on bits and on readings."""
    figure, every = Figure((10, 3.9)), scenes.chosen(["*"])
    panels = figure.subplots(1, len(TITLES), sharey=True)
    for axes, (name, title) in zip(panels, TITLES.items(), strict=True):
        kinds = {"readings": (f"{name}+readings", peers.ON_READINGS), "bits": (name, peers.ON_BITS)}
        for colour, (kind, (case, rivals)) in zip(plotting.COLOURS, kinds.items(), strict=False):
            ours = sample(Job(every[case], cache=folder))
            tenth, median = np.percentile(ours["shares"], [10, 50], axis=0)
            axes.plot(ours.marks, median, color=colour, lw=2.4, label=f"adaptive, from {kind}")
            axes.fill_between(ours.marks, tenth, median, color=colour, alpha=0.15, lw=0)
            if reached := ours.reaches(peers.SHARE):
                axes.plot(reached, peers.SHARE, "o", color=colour, ms=5)
                side = "right" if kind == "readings" else "left"
                axes.text(reached, 1.02, f" {reached:,} ", color=colour, ha=side, weight="bold")
            fitting = [rival for rival in rivals if peers.suits(rival, every[name].scene)]
            curves = {rival: peers.curve(rival, every[name], folder) for rival in fitting}
            best = max(
                curves, key=lambda r: (min(max(curves[r].values()), peers.SHARE), -len(curves[r]))
            )
            budgets, shares = zip(*curves[best].items(), strict=True)
            axes.plot(budgets, shares, "--", color=colour, label=f"best peer, from {kind}")
            axes.text(1.08 * budgets[-1], shares[-1], best, color=colour, va="top", size="small")
        axes.axhline(peers.SHARE, color=plotting.GREY, linestyle=":", linewidth=1)
        axes.set(xscale="log", xlim=(6, 6000), ylim=(0, 1.1), title=title, xlabel="intervals")
        plotting.tick_only(axes.xaxis, TICKS, [f"{tick:,}" for tick in TICKS])
    panels[0].set_ylabel("median share of the ideal power")
    plotting.legend_below(figure, 4)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=CACHE, help="the folder that keeps the runs")
    parser.add_argument("--out", type=Path, default=HERE / "docs/img")
    given = parser.parse_args()
    with plotting.house_style():
        for name, figure in {"feedback": feedback(given.cache), "focusing": focusing()}.items():
            (given.out / f"{name}.png").write_bytes(plotting.render(figure, "png", dpi=110))


if __name__ == "__main__":
    main()
