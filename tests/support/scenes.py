"""Channels and detectors to run a method on, with the truth to judge it by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from controller.methods import create_method
from controller.methods.base import Method, Setting
from controller.numerics.ideal import ideal_setting, received_w
from drivers.bench.config import BenchConfig, load_bench
from drivers.bench.grouping import Grouping
from sim_devices.offline import OfflineBench
from sim_devices.physics.channel import Channel
from sim_devices.physics.harvester import Harvester
from tests.support.offline import gaussian

ONE_BIT = (1, -1)
TWO_BIT = (1, 1j, -1, -1j)
UNEVEN = (1, 0.4 * np.exp(2.6j))  # 8 dB and 150° apart
NOISY = {"reading_noise": 0.05, "flipped_bits": 0.02}
# A harvester's readings scatter by about 0.2 dB, and each is correlated with the last.
HARVESTER = {"reading_noise": 0.045, "reading_noise_correlation": 0.5}
ONE_BEAM = {"max_beams": 1, "peak_hold": False}
FIRST_SEED = 1000
_IDEAL_SPACING = 25  # intervals; drift changes the ideal power far more slowly than its setting
_LIMITS = ("states", "off_state", "power_w")
_ideals: dict[tuple[Any, ...], float] = {}  # the search for one takes longer than most runs


@dataclass(frozen=True)
class Scene:
    """The setup `room` with changes, or from `fading` the paper's."""

    rows: int = 16
    columns: int = 16
    antennas: int = 1
    states: Sequence[complex] | None = ONE_BIT
    simulation: dict[str, Any] = field(default_factory=dict)
    """Fields of `SimulationKeys`."""
    of_ideal: dict[str, float] = field(default_factory=dict)
    """The same, for powers given as a share of the ideal."""
    bench: dict[str, Any] = field(default_factory=dict)
    """Further capabilities."""
    feedback: str = "bits"
    counts: bool = False
    """The detector gives whole counts of a rectenna's voltage, by a law that no method knows."""
    setup: str = "room"
    grouping: int | str = "elements"
    """As in a bench file, or `pairs` of elements drawn from anywhere."""
    wiring: str = "true"
    """What the layout says, against the truth: or `serpentine`, or `shuffled`."""

    # These reshape a channel that stays still.
    static: float | None = None
    """The static path's amplitude, over the most that the surface alone can deliver."""
    dead_antennas: int = 0
    panel: int = 0
    """The side of panels that each have a phase of their own."""
    misfit: tuple[float, float] | None = None
    """The range of the power added by scatter and a second focus, over the room's own."""
    traced: tuple[str, range] | None = None
    """A file of channels to use, and which of its receivers. See `_traced`."""

    def draws(self, count: int, first_seed: int = FIRST_SEED) -> list[Draw]:
        return [Draw(self, seed) for seed in range(first_seed, first_seed + count)]

    def config(self, seed: int) -> BenchConfig:
        changes = {
            "static_path": self.setup == "room" or self.static is not None,
            "transmitter.antennas": self.antennas,
            "surface.rows": self.rows,
            "surface.columns": self.columns,
            "surface.groups": "elements" if self.grouping == "pairs" else self.grouping,
            "surface.states": "continuous" if self.states is None else [*map(complex, self.states)],
            "surface.off_state": False,
            "receiver.peak_hold": self.setup == "paper",
        }
        config = load_bench(self.setup, changes)
        config.simulation = replace(config.simulation, seed=seed, **self.simulation)
        return config


def fading(groups: int, antennas: int, states: Any = None, *more: Any, **named: Any) -> Scene:
    """The paper's channel, with at least 64 elements, several beams and peak hold."""
    columns = max(64, groups) // 8
    return Scene(8, columns, antennas, states, *more, setup="paper", grouping=groups, **named)


class Draw(OfflineBench):
    """The offline bench in one draw of a scene."""

    def __init__(self, scene: Scene, seed: int) -> None:
        self.seed, rng, config = seed, np.random.default_rng([seed, 3]), scene.config(seed)
        if scene.grouping == "pairs":
            labels = rng.permutation(scene.rows * scene.columns) // 2
            config.grouping = Grouping(scene.rows, scene.columns, labels)
        abilities = {"layout": _told_layout(scene, config, rng), "feedback": scene.feedback}
        super().__init__(config, **abilities | scene.bench)
        self._reshape(scene, self.world.channel, rng)
        self._ideal: tuple[object, int, float] | None = None
        if scene.of_ideal or scene.counts:
            keys = config.simulation
            ideal_w = keys.efficiency * self.ideal_w()
            levels = {key: share * ideal_w for key, share in scene.of_ideal.items()}
            self.world.harvester = Harvester(replace(keys, **levels))
            if scene.counts:
                self.receiver.law = lambda power_w: _counts(power_w / ideal_w)

    def method(self, name: str = "adaptive", **options: Any) -> Method:
        """A new method, before a receiver that has no reference yet."""
        self.receiver.reset()
        return create_method(name, self.capabilities, seed=self.seed, **options)

    def move(self) -> None:
        self.world.channel.move()
        self._ideal = None

    def ideal_w(self) -> float:
        """The most RF power that could arrive now."""
        cascaded, now = self.world.channel.cascaded, self.world.intervals
        if self._ideal is not None:
            found_for, then, ideal_w = self._ideal
            moved = any(then < at <= now for at in self.config.simulation.moves_at)
            if found_for is cascaded or (now - then < _IDEAL_SPACING and not moved):
                return ideal_w
        channel = self.channel()
        key = (
            channel[0].tobytes(),
            channel[1].tobytes(),
            *map(vars(self.capabilities).get, _LIMITS),
        )
        if key not in _ideals:
            _ideals[key] = received_w(*channel, *ideal_setting(*channel, self.capabilities))
        self._ideal = cascaded, now, _ideals[key]
        return _ideals[key]

    def share(self, setting: Setting) -> float:
        """Of the ideal RF power, so that a saturating rectifier flatters nobody."""
        self.check(setting)
        channel, elements = self.world.channel, self.surface.elements(setting.reflection)
        return (
            received_w(channel.cascaded, channel.direct, setting.beams, elements) / self.ideal_w()
        )

    def curve(self, method: Method, marks: Sequence[int], enough: float = 2.0) -> list[float]:
        """The share of the answer at each mark, or at the method's end, or once it is `enough`."""
        steps, shares = self.steps(method), []
        for mark in marks:
            before = method.intervals
            while method.intervals < mark and max(shares, default=0) < enough:
                if next(steps, None) is None:
                    break
            ended = shares and method.intervals == before
            shares.append(shares[-1] if ended else self.share(method.best()))
        return shares

    def delivered(self, method: Method, intervals: int) -> np.ndarray:
        """The share on air in each of the next intervals. A method that ends leaves its answer."""
        steps, shares = self.steps(method), []
        for _ in range(intervals):
            shares.append(self.share(method.ask() or method.best()))
            if next(steps, None) is None:
                self.world.measure()
        return np.array(shares)

    def _reshape(self, scene: Scene, channel: Channel, rng: np.random.Generator) -> None:
        if scene.traced is not None:
            channel.cascaded, channel.direct = _traced(*scene.traced, self.seed)
        if scene.panel:
            phases = rng.uniform(0, 2 * np.pi, np.array([scene.rows, scene.columns]) // scene.panel)
            turns = np.kron(np.exp(1j * phases), np.ones((scene.panel, scene.panel)))
            channel.cascaded = channel.cascaded * turns.reshape(-1, 1)
        if scene.misfit is not None:
            _roughen(channel, Channel(scene.config(self.seed + 500_000)), scene.misfit, rng)
        alive = np.arange(scene.antennas) >= scene.dead_antennas
        channel.cascaded, channel.direct = channel.cascaded * alive, channel.direct * alive
        if scene.static is not None:
            grouped, direct = self.channel()
            pattern = ideal_setting(grouped, 0 * direct, self.capabilities)[1]
            surface = np.linalg.norm(pattern @ grouped)
            channel.direct = direct * scene.static * surface / np.linalg.norm(direct)


def _told_layout(scene: Scene, config: BenchConfig, rng: np.random.Generator) -> np.ndarray:
    layout = np.array(config.grouping.layout)
    if scene.wiring == "serpentine":
        return np.where(np.arange(scene.rows)[:, None] % 2, layout[:, ::-1], layout)
    if scene.wiring == "shuffled":
        return rng.permutation(layout.ravel()).reshape(layout.shape)
    return layout


def _roughen(
    channel: Channel, other: Channel, misfit: tuple[float, float], rng: np.random.Generator
) -> None:
    """As on measured surfaces, the static path is then -23 to 12 dB from a random pattern."""
    own = channel.cascaded
    power, scatter = np.exp(rng.uniform(*np.log(misfit))), rng.random()
    parts = (gaussian(rng, *own.shape), scatter), (other.cascaded, 1 - scatter)
    size = np.linalg.norm(own) * power**0.5
    channel.cascaded = own + sum(size * w**0.5 * part / np.linalg.norm(part) for part, w in parts)
    gain = 10 ** (np.clip(rng.normal(2, 7), -23, 12) / 20) * np.linalg.norm(channel.cascaded)
    channel.direct = channel.direct * gain / np.linalg.norm(channel.direct)


def _traced(path: str, receivers: range, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """From an .npz file with `sender` and `receiver`, each (places, elements), and `direct`.

    `direct` has shape (senders, receivers). Consecutive seeds go through every pair in turn.
    """
    with np.load(path) as lab:
        turn, place = divmod(seed, len(receivers))
        sender, receiver = (turn + place) % len(lab["sender"]), receivers[place]
        cascaded = 0.5 * lab["sender"][sender] * lab["receiver"][receiver]
        return cascaded.astype(complex)[:, None], np.array(
            [lab["direct"][sender, receiver]], complex
        )


def _counts(share: float) -> float:
    """A 12-bit converter with an offset, on a diode: square-law at first, and then linear."""
    return float(round(40 + 300 * (np.sqrt(1 + 100 * max(share, 0)) - 1)))
