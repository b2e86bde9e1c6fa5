"""Draws docs/img/focusing.png: the shipped room's surface as `adaptive` brings it into focus."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from bitbeam import create_method
from controller.report import plotting
from controller.studies.in_process import ideal_w
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from sim_devices.physics.room import Room

SHOWN_AT = (1, 16, 32, 128)
ACROSS_M, DEPTH_M = np.linspace(-2.5, 2.5, 150), np.linspace(0.15, 4, 120)


def main() -> None:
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

    with plotting.house_style():
        figure = Figure((8, 3.7))
        panels = figure.subplots(2, len(shown), height_ratios=(1, 0.95))
        for (count, setting), power, (top, bottom) in zip(
            shown.items(), reflected, panels.T, strict=True
        ):
            share = bench.harvested_w(setting) / ideal_w(bench)
            top.set_title(f"{count} bit{'s' * (count > 1)}: {share:.0%} of ideal")
            front = setting.reflection.real.reshape(config.grouping.rows, -1)
            top.imshow(
                front, cmap=ListedColormap([plotting.COLOURS[0], "#dcebf5"]), vmin=-1, vmax=1
            )
            extent = (ACROSS_M[0], ACROSS_M[-1], DEPTH_M[-1], DEPTH_M[0])
            bottom.imshow(
                np.sqrt(power / full_scale), cmap="inferno", extent=extent, vmin=0, vmax=1
            )
            bottom.plot(*receiver_m[:2], "o", color="#56B4E9", fillstyle="none", ms=11, mew=2)
        for axes in panels.flat:
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set_visible(False)
        panels[0, 0].set_ylabel("the surface")
        panels[1, 0].set_ylabel("the room, from above")
        path = Path(__file__).parents[1] / "docs" / "img" / "focusing.png"
        path.write_bytes(plotting.render(figure, "png", dpi=110))


if __name__ == "__main__":
    main()
