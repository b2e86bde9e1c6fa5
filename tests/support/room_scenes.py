"""Rooms that a method can play against without a server, and ways in which real ones are worse."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from controller.methods import create_method
from controller.methods.base import Method, Setting
from controller.numerics.ideal import ideal_setting, received_w
from drivers.bench.config import load_bench
from drivers.bench.grouping import Grouping
from drivers.interfaces import Capabilities, ComplexArray, FloatArray
from sim_devices.physics.channel import Channel
from sim_devices.physics.harvester import Harvester
from tests.support.adaptive_scenes import FIRST_SEED, NOISY, ONE_BIT, TWO_BIT
from tests.support.offline import gaussian

_IDEAL_SPACING = 50  # intervals; a walk changes the ideal far more slowly than the best setting
UNEVEN = (1, 0.4 * np.exp(2.6j))  # 8 dB and 150° apart
# A harvester's readings scatter by about 0.2 dB, and each is correlated with the last.
HARVESTER = {"reading_noise": 0.045, "reading_noise_correlation": 0.5}


@dataclass(frozen=True)
class RoomScene:
    """The setup `room`, with changes."""

    rows: int = 16
    columns: int = 16
    antennas: int = 1
    states: Sequence[complex] | None = ONE_BIT
    simulation: dict[str, Any] = field(default_factory=dict)
    """Fields of `SimulationKeys`."""
    of_ideal: dict[str, float] = field(default_factory=dict)
    """The same, for powers given as a share of the room's ideal."""
    bench: dict[str, Any] = field(default_factory=dict)
    """Further capabilities."""
    grouping: str = "elements"
    """Or `columns`, `tiles` of 2 x 2, or `pairs` of elements drawn from anywhere."""
    wiring: str = "true"
    """What the layout says, against the truth: or `serpentine`, or `shuffled`."""
    panel: int = 0
    """The side of panels that each have a phase of their own."""
    misfit: tuple[float, float] | None = None
    """The range of the power added by scatter and a second focus, over the room's own."""


ROOMS = {
    "H": RoomScene(),
    "I": RoomScene(simulation=NOISY),
    "J": RoomScene(32, 32),
    "K": RoomScene(32, 32, simulation=NOISY),
    "L": RoomScene(antennas=4, states=TWO_BIT),
    "M": RoomScene(simulation=NOISY, bench={"power_control": False}),
    "N": RoomScene(64, 64),
}


class RoomTrial:
    """One draw of a scene."""

    def __init__(self, scene: RoomScene, seed: int) -> None:
        self.seed, rng = seed, np.random.default_rng([seed, 3])
        self.channel = _channel(scene, seed)
        layout = _layout(scene, rng)
        self._members = layout.ravel()
        self._offsets = _panel_phases(scene, rng).ravel()[:, None]
        self._added: ComplexArray | float = 0.0
        self._static_gain = 1.0
        if scene.misfit is not None:
            self._roughen(scene, rng)
        if scene.wiring == "serpentine":
            layout = np.where(np.arange(scene.rows)[:, None] % 2, layout[:, ::-1], layout)
        elif scene.wiring == "shuffled":
            layout = rng.permutation(layout.ravel()).reshape(layout.shape)
        self.capabilities = Capabilities(
            antennas=scene.antennas,
            groups=int(layout.max()) + 1,
            states=scene.states,
            **{"static_path": True, "layout": layout} | scene.bench,
        )
        self.look()
        self.find_ideal()
        keys = replace(load_bench("room").simulation, seed=seed, **scene.simulation)
        levels = {key: keys.efficiency * self.ideal_w * of for key, of in scene.of_ideal.items()}
        self._keys = replace(keys, **levels)
        self._harvester = Harvester(self._keys)
        self.method_s = 0.0
        """The processor time that the last method has taken."""

    def look(self) -> None:
        """Catch up with `channel`, after the receiver has walked or moved."""
        self.grouped = np.zeros((self.capabilities.groups, self.capabilities.antennas), complex)
        np.add.at(self.grouped, self._members, self.channel.cascaded * self._offsets + self._added)
        self.direct = self._static_gain * self.channel.direct

    def find_ideal(self) -> None:
        ideal = ideal_setting(self.grouped, self.direct, self.capabilities)
        self.ideal_w = received_w(self.grouped, self.direct, *ideal)

    def method(self, name: str = "adaptive", peak_hold: bool = False, **options: Any) -> Method:
        """A new method, before a detector that has heard nothing yet."""
        self._harvester, self.method_s = Harvester(self._keys), 0.0
        capabilities = replace(self.capabilities, peak_hold=peak_hold)
        return create_method(name, capabilities, seed=self.seed, **options)

    def share(self, setting: Setting) -> float:
        return (
            received_w(self.grouped, self.direct, setting.beams, setting.reflection) / self.ideal_w
        )

    def interval(self, method: Method) -> float | None:
        """Play one. Returns the share that was on air, or None if the method has stopped."""
        began = time.process_time()
        probe = method.ask()
        self.method_s += time.process_time() - began
        if probe is None:
            return None
        self.capabilities.check(probe.beams, probe.reflection)
        share, harvester = self.share(probe), self._harvester
        reading_w = harvester.read(harvester.rectify(share * self.ideal_w))
        rose = harvester.compare(reading_w, probe.hold_peak)
        began = time.process_time()
        method.tell(rose)
        self.method_s += time.process_time() - began
        return share

    def curve(self, method: Method, marks: Sequence[int], enough: float = 2.0) -> list[float]:
        """The share of the answer at each mark, or at the method's end, or once it is `enough`."""
        shares: list[float] = []
        for mark in marks:
            before = method.intervals
            while method.intervals < mark and max(shares, default=0) < enough:
                if self.interval(method) is None:
                    break
            ended = shares and method.intervals == before
            shares.append(shares[-1] if ended else self.share(method.best()))
        return shares

    def delivered(self, method: Method, intervals: int) -> FloatArray:
        """The share on air in each interval, while the receiver walks."""
        shares = []
        for step in range(intervals):
            self.channel.drift()
            self.look()
            if step % _IDEAL_SPACING == 0:
                self.find_ideal()
            shares.append(self.interval(method))
        return np.array(shares, float)

    def _roughen(self, scene: RoomScene, rng: np.random.Generator) -> None:
        """As on measured surfaces, the static path is then -23 to 12 dB from a random pattern."""
        assert scene.misfit is not None
        own, other = self.channel.cascaded, _channel(scene, self.seed + 500_000).cascaded
        power, scatter = np.exp(rng.uniform(*np.log(scene.misfit))), rng.random()
        parts = (gaussian(rng, *own.shape), scatter), (other, 1 - scatter)
        size = np.linalg.norm(own) * power**0.5
        self._added = sum(size * share**0.5 * part / np.linalg.norm(part) for part, share in parts)
        gain = 10 ** (np.clip(rng.normal(2, 7), -23, 12) / 20)
        self._static_gain = gain * np.linalg.norm(own + self._added)
        self._static_gain /= np.linalg.norm(self.channel.direct)


def trials(scene: RoomScene, count: int, first_seed: int = FIRST_SEED) -> list[RoomTrial]:
    return [RoomTrial(scene, seed) for seed in range(first_seed, first_seed + count)]


def _channel(scene: RoomScene, seed: int) -> Channel:
    shape = {"surface.rows": scene.rows, "surface.columns": scene.columns}
    config = load_bench("room", shape | {"transmitter.antennas": scene.antennas})
    config.simulation = replace(config.simulation, seed=seed, **scene.simulation)
    return Channel(config)


def _layout(scene: RoomScene, rng: np.random.Generator) -> np.ndarray:
    rows, columns = scene.rows, scene.columns
    if scene.grouping == "tiles":
        tiles = np.arange(rows * columns // 4).reshape(rows // 2, -1)
        return tiles.repeat(2, axis=0).repeat(2, axis=1)
    if scene.grouping == "pairs":
        return rng.permutation(rows * columns).reshape(rows, columns) // 2
    return np.array(Grouping.create(rows, columns, scene.grouping).layout)


def _panel_phases(scene: RoomScene, rng: np.random.Generator) -> ComplexArray:
    if not scene.panel:
        return np.ones(1, complex)
    phases = rng.uniform(0, 2 * np.pi, (scene.rows // scene.panel, scene.columns // scene.panel))
    return np.kron(np.exp(1j * phases), np.ones((scene.panel, scene.panel)))
