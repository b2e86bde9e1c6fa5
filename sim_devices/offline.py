"""A simulated bench with no sockets and no second process, for thousands of runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig, Tables, with_changes
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray, Device, Receiver, Surface, Transmitter
from drivers.readings import as_feedback, is_power, pass_on
from sim_devices.world import World

# `controller` lies above this package, so its Method, Probe and Setting cannot be named here.
AnyMethod: TypeAlias = Any
AnyProbe: TypeAlias = Any
AnySetting: TypeAlias = Any


class OfflineTransmitter(Transmitter):
    def __init__(self, world: World, max_beams: int | None) -> None:
        self._world, self.max_beams = world, max_beams

    def transmit(self, beams: ComplexArray) -> None:
        self._world.transmit(np.array(beams, dtype=np.complex128))

    def off(self) -> None:
        self._world.off()


class OfflineSurface(Surface):
    def __init__(self, world: World, config: BenchConfig) -> None:
        self._world, self._config = world, config

    def elements(self, reflection: ComplexArray) -> ComplexArray:
        """The coefficient that each element really takes."""
        real = self._world.real_states(np.asarray(reflection, complex), self._config.states)
        return self._config.grouping.expand(real)

    def write(self, reflection: ComplexArray) -> None:
        self._world.set_elements(self.elements(reflection))


class OfflineReceiver(Receiver):
    def __init__(self, world: World, peak_hold: bool, unit: str | None) -> None:
        self._world, self.peak_hold = world, peak_hold
        self.reading_unit = unit or "W"
        self.feedback = "bits" if unit is None else "power" if is_power(unit) else "level"

    def law(self, power_w: float) -> float:
        """What the detector makes of a power. Replace it to simulate another kind."""
        return power_w

    def compare(self, hold_peak: bool = False) -> bool:
        value = self.law(self._world.measure())
        self.reading = None if self.feedback == "bits" else value
        return bool(self._world.harvester.compare(value, hold_peak))

    def reset(self) -> None:
        self._world.reset_reference()


class OfflineBench(Bench):
    """Gives the bits and readings that `bitbeam run` would get from the same `sim` devices.

    `run` and `steps` drive a method directly, with no loop, record or checks of the receiver.
    Opened by `with`, it also serves every procedure, as any other bench does.
    """

    surface: OfflineSurface
    receiver: OfflineReceiver

    def __init__(self, config: BenchConfig, unit: str | None = "W", **abilities: Any) -> None:
        """`unit` is that of the readings, or None for a receiver that has only the bit.

        `abilities` replace fields of `Capabilities`, such as `feedback` or `power_control`.
        """
        self.world = World(config)
        self._unit, self._abilities = unit, abilities
        self._fits: Capabilities | None = None
        super().__init__(config)
        if not config.has_surface:
            self.surface = OfflineSurface(self.world, config)  # of no elements
        self.transmitter.power_control = abilities.get("power_control", True)

    @classmethod
    def on_channel(cls, channel: ComplexArray, direct: ComplexArray, fits: Capabilities) -> Self:
        """A clean receiver behind a grouped channel, shape (groups, antennas), that stays still."""
        tables: Tables = {role: {"driver": "sim"} for role in ("transmitter", "receiver")}
        sizes = {"transmitter.antennas": fits.antennas, "transmitter.power": f"{fits.power_w} W"}
        if fits.groups:
            tables["surface"] = {"driver": "sim", "rows": 1, "columns": fits.groups}
        bench = cls(BenchConfig(with_changes(tables, sizes), "channel", Path()), **vars(fits))
        bench.world.channel.cascaded, bench.world.channel.direct = channel, direct
        return bench

    @property
    def capabilities(self) -> Capabilities:
        return replace(super().capabilities, **self._abilities)

    def channel(self) -> tuple[ComplexArray, ComplexArray]:
        """The true grouped channel and static path, as they are now."""
        channel = self.world.channel
        return self.config.grouping.combine(channel.cascaded), channel.direct

    def harvested_w(self, setting: AnySetting) -> float:
        """The true DC power that a setting would deliver now."""
        self.check(setting)
        beams = np.asarray(setting.beams, complex)
        return self.world.evaluate(beams, self.surface.elements(setting.reflection))

    def interval(self, probe: AnyProbe) -> tuple[bool, float | None]:
        """Put a probe on air. Returns its bit, and its reading unless the feedback is bits."""
        fits = self.check(probe)
        if probe.hold_peak and not fits.peak_hold:
            raise InputError("the method asks for hold_peak, which this receiver does not have")
        self.transmitter.transmit(probe.beams)
        self.surface.write(probe.reflection)
        rose = self.receiver.compare(bool(probe.hold_peak))
        if fits.feedback == "bits" or (reading := self.receiver.reading) is None:
            return rose, None
        return rose, as_feedback(reading, self.receiver.reading_unit)

    def steps(self, method: AnyMethod) -> Iterator[str]:
        """Run a method, and yield each interval's stage once the method has been told of it."""
        while (probe := method.ask()) is not None:
            stage = method.stage
            pass_on(method, *self.interval(probe))
            yield stage

    def check_angles(self, angles_deg: Iterable[float]) -> None:
        self.world.check_angles(list(map(self._turning.within_limits, angles_deg)))

    def turn_to(self, angle_deg: float, ask: object = None) -> None:
        """At once, whatever the bench's positioner is."""
        self.check_angles([angle_deg])
        self.world.turn_to(angle_deg)

    def run(self, method: AnyMethod) -> AnySetting:
        """Run a method to its end, and return its answer."""
        for _ in self.steps(method):
            pass
        return method.best()

    def check(self, setting: AnySetting) -> Capabilities:
        """Refuse a setting that the bench cannot put on air. Returns its capabilities."""
        self._fits = fits = self._fits or self.capabilities  # too slow to make in each interval
        fits.check(setting.beams, setting.reflection)
        return fits

    def _build(self, role: str) -> Device:
        keys = self.config.devices[role].arguments | self._abilities
        if role == "transmitter":
            return OfflineTransmitter(self.world, keys.get("max_beams"))
        if role == "surface":
            return OfflineSurface(self.world, self.config)
        return OfflineReceiver(self.world, keys.get("peak_hold", True), self._unit)

    def _needs_guard(self) -> bool:
        return False
