"""The one simulated world that every simulated device and stand-in shares."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from drivers.bench.config import BenchConfig
from drivers.bench.schema import ALL_ROLES
from drivers.errors import InputError
from drivers.interfaces import ComplexArray
from sim_devices.arc import Arc
from sim_devices.faults import Faults
from sim_devices.physics.channel import Channel
from sim_devices.physics.harvester import Harvester
from sim_devices.physics.latency import Latency
from sim_devices.physics.room import Room

_POWER_LOG_LENGTH = 1 << 16


def _as_it_really_is(config: BenchConfig) -> BenchConfig:
    tables = {role: table for role in ALL_ROLES if (table := getattr(config.simulation, role))}
    differences = {f"{r}.{key}": value for r in tables for key, value in tables[r].items()}
    try:
        return config.changed(differences) if differences else config
    except InputError as error:
        names = " and ".join(f"[simulation.{role}]" for role in tables)
        raise InputError(f"{error} (this comes from {names})") from None


class World:
    """What is on air, what the elements are set to, and what the receiver gets from that."""

    def __init__(self, config: BenchConfig) -> None:
        keys = config.simulation
        self.config = _as_it_really_is(config)
        """The bench as it really is, which may differ from what its drivers are told."""
        self.channel = Channel(self.config)
        room = self.channel.propagation
        self._arc = Arc(self.config, room) if isinstance(room, Room) else None
        self.angle_deg: float | None = None
        """Where a positioner last put the receiver."""
        self.has_motor = False
        """Whether a positioner's stand-in carries the receiver."""
        self.harvester = Harvester(keys)
        self._latency = Latency(keys.late_readings_s, config.settle_s, config.interval_s)
        self.faults = {role: Faults(keys, role) for role in ALL_ROLES}
        self.intervals = 0
        self.power_log: deque[float] = deque(maxlen=_POWER_LOG_LENGTH)
        """The power harvested in the latest intervals."""
        self.before_interval: list[Callable[[], None]] = []
        """For stand-ins: to catch up with unacknowledged writes, or to disturb an interval."""
        self.beams: ComplexArray | None = None
        """None while RF is off."""
        self.elements = np.full(
            self.config.grouping.elements, (self.config.states or (1,))[0], dtype=np.complex128
        )
        self._lock = threading.Lock()

    def transmit(self, beams: ComplexArray) -> None:
        """Put orthogonal tones on air: shape (antennas, tones), in sqrt(W)."""
        self.beams = beams

    def off(self) -> None:
        self.beams = None

    def set_elements(self, coefficients: ComplexArray) -> None:
        """Latch one coefficient an element, row by row from the top left."""
        self.elements = coefficients

    def real_states(self, values: ComplexArray, told: tuple[complex, ...] | None) -> ComplexArray:
        """What the surface makes of values from the table `told`, which its own may differ from."""
        real = self.config.states
        if told is None or real in (told, None):
            return values
        codes = np.abs(values[:, None] - np.array([*told, 0])).argmin(axis=1)
        return np.asarray(np.append(np.resize(np.array(real), len(told)), 0)[codes])

    def check_angles(self, angles_deg: Iterable[float]) -> None:
        """Refuse an angle that would take the receiver out of the room."""
        if self._arc is not None:
            for angle_deg in angles_deg:
                self._arc.bench_at(angle_deg)

    def turn_to(self, angle_deg: float) -> None:
        """Carry the receiver to this azimuth. A channel that is not a room stays as it is."""
        with self._lock:
            if self._arc is not None and angle_deg != self.angle_deg:
                self.channel = Channel(self._arc.bench_at(angle_deg))
            self.angle_deg = angle_deg

    def harvested_w(self) -> float:
        """The true DC power at this moment."""
        return self.evaluate(self.beams, self.elements)

    def evaluate(
        self, beams: ComplexArray | None, elements: ComplexArray, strongest_tone: bool = False
    ) -> float:
        """The true DC power that a setting would deliver."""
        if beams is None or beams.size == 0:
            return 0.0
        tones = (elements @ self.channel.cascaded + self.channel.direct) @ beams
        received_w = np.abs(tones).max() ** 2 if strongest_tone else np.vdot(tones, tones).real
        return self.harvester.rectify(float(received_w))

    def measure(self, strongest_tone: bool = False) -> float:
        """Let one interval pass, and return the detector's reading in watts."""
        for catch_up in self.before_interval:
            catch_up()
        keys = self.config.simulation
        with self._lock:
            harvested_w = self.evaluate(self.beams, self.elements, strongest_tone)
            self.power_log.append(harvested_w)
            self.intervals += 1
            self.channel.drift()
            if self.intervals in keys.moves_at:
                self.channel.move()
            if keys.late_readings_s:
                setting = (np.asarray(self.beams).tobytes(), self.elements.tobytes())
                harvested_w = self._latency.delayed_w(harvested_w, setting)
            reading_w = self.harvester.read(harvested_w)
        if keys.realtime:
            time.sleep(self.config.interval_s)
        return reading_w

    def compare(self, hold_peak: bool = False) -> bool:
        """Let one interval pass, and return the comparator's bit."""
        return self.harvester.compare(self.measure(), hold_peak)

    def reset_reference(self) -> None:
        self.harvester.reference_w = 0.0
