"""Simulated channels and detectors that a method can play against without a server."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.methods.base import Method, Setting
from controller.numerics.ideal import ideal_setting, received_w
from drivers.bench.config import load_bench
from drivers.interfaces import Capabilities
from sim_devices.physics.channel import Channel
from sim_devices.physics.harvester import Harvester

OUT = Path("benchmarks/out")
FIRST_SEED = 1000  # nothing was tuned on these channels
ONE_BIT = (1, -1)
TWO_BIT = (1, 1j, -1, -1j)
NOISY = {"reading_noise": 0.05, "flipped_bits": 0.02}
ONE_BEAM = {"max_beams": 1, "peak_hold": False}


@dataclass(frozen=True)
class Scene:
    """The paper's geometry and fading, with at least 64 elements."""

    groups: int
    antennas: int
    states: Sequence[complex] | None = None
    simulation: dict[str, Any] = field(default_factory=dict)
    """Fields of `SimulationKeys`."""
    of_ideal: dict[str, float] = field(default_factory=dict)
    """The same, for powers given as a share of the channel's ideal."""
    static: float | None = None
    """The static path's amplitude, over the most that the surface alone can deliver."""
    bench: dict[str, Any] = field(default_factory=dict)
    """Further capabilities. Unless they say otherwise, several beams, peak hold and a layout."""
    dead_antennas: int = 0


CASES = {
    "A": Scene(8, 4),
    "B": Scene(64, 4),
    "C": Scene(16, 4, TWO_BIT),
    "D": Scene(8, 4, ONE_BIT),
    "E": Scene(8, 4, simulation=NOISY),
    "F": Scene(256, 1, ONE_BIT),
    "G": Scene(256, 1, ONE_BIT, NOISY),
}


class Trial:
    """One draw of a scene."""

    def __init__(self, scene: Scene, seed: int) -> None:
        static_path = scene.static is not None
        changes = {"transmitter.antennas": scene.antennas, "static_path": static_path}
        changes |= {"surface.rows": 8, "surface.columns": max(64, scene.groups) // 8}
        config = load_bench("paper", changes | {"surface.groups": scene.groups})
        config.simulation = replace(config.simulation, seed=seed, **scene.simulation)
        layout = config.grouping.labels.reshape(config.grouping.rows, -1)
        self.capabilities = Capabilities(
            antennas=scene.antennas,
            groups=scene.groups,
            states=scene.states,
            static_path=static_path,
            **{"peak_hold": True, "layout": layout} | scene.bench,
        )
        self.channel, self._grouping = Channel(config), config.grouping
        self._alive = np.arange(scene.antennas) >= scene.dead_antennas
        self._static_gain = 0.0
        self.look()
        if scene.static:
            surface = np.sqrt(self.ideal_w() / self.capabilities.power_w)
            self._static_gain = scene.static * surface / np.linalg.norm(self.channel.direct)
            self.look()
        self._first_ideal_w = self.ideal_w()
        harvested_w = config.simulation.efficiency * self._first_ideal_w
        levels = {key: share * harvested_w for key, share in scene.of_ideal.items()}
        self._harvester = Harvester(replace(config.simulation, **levels))

    def look(self) -> None:
        """Catch up with `channel`, after it has drifted or moved."""
        self.grouped = self._grouping.combine(self.channel.cascaded) * self._alive
        self.direct = self._static_gain * self.channel.direct * self._alive

    def ideal_w(self) -> float:
        ideal = ideal_setting(self.grouped, self.direct, self.capabilities)
        return received_w(self.grouped, self.direct, *ideal)

    def received_w(self, setting: Setting) -> float:
        return received_w(self.grouped, self.direct, setting.beams, setting.reflection)

    def share(self, setting: Setting) -> float:
        """Of the ideal RF power, so that a saturating rectifier flatters nobody."""
        return self.received_w(setting) / self._first_ideal_w

    def compare(self, setting: Setting) -> bool:
        self.capabilities.check(setting.beams, setting.reflection)
        reading_w = self._harvester.read(self._harvester.rectify(self.received_w(setting)))
        return self._harvester.compare(reading_w, getattr(setting, "hold_peak", False))

    def shares(self, method: Method, marks: Sequence[int]) -> Iterator[float]:
        """The share of the method's answer after each number of intervals, or at its end."""
        for mark in marks:
            while method.intervals < mark and (probe := method.ask()) is not None:
                method.tell(self.compare(probe))
            yield self.share(method.best())


def ladder(first: int, last: int, ratio: float = 1.06) -> list[int]:
    """Numbers of intervals in even steps of their logarithm."""
    count = 2 + int(np.log(last / first) / np.log(ratio))
    return sorted({round(mark) for mark in np.geomspace(first, last, count)})


def reaches(marks: Sequence[int], shares: Sequence[Sequence[float]], share: float) -> int | None:
    """The first mark at which the median over the channels is at least `share`."""
    there = np.median(shares, axis=0) >= share
    return int(marks[there.argmax()]) if there.any() else None


def save(name: str, figures: object) -> None:
    OUT.mkdir(exist_ok=True)
    (OUT / f"{name}.json").write_text(json.dumps(figures, indent=1), encoding="utf-8")
