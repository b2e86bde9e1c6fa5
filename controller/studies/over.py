"""What `measure --over` steps through: a key or the angle, and the bench at each of its values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from controller.studies import values as stepped
from controller.studies.stepping import note_raised_power
from controller.studies.values import ANGLE
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig
from drivers.errors import InputError, naming
from drivers.files.ranges import expand_range
from drivers.notes import note

_SHORT_KEYS = {"power": "transmitter.power"}
_SET_AT_THE_SOURCE = ("frequency", "transmitter.power")
_LEAVE_THE_RECEIVER = (ANGLE, *_SET_AT_THE_SOURCE, "simulation.receiver_position")


@dataclass(frozen=True)
class Point:
    label: str
    value: float | None
    config: BenchConfig
    angle_deg: float | None


class Over:
    """Every value is checked before any device is touched."""

    def __init__(self, config: BenchConfig, key: str, values: Iterable[object] | str) -> None:
        self.config, self.key, self._dotted = config, key, _SHORT_KEYS.get(key, key)
        self.is_angle = key == ANGLE
        with naming(key):
            listed = _listed(values)
            self.values = stepped.angles(listed) if self.is_angle else stepped.expand(listed)
        numbers, units = zip(*map(stepped.quantity, self.values), strict=True)
        self.unit = "deg" if self.is_angle else next(filter(None, units), None)
        self.points = [
            Point(
                stepped.label(value, self.unit),
                number,
                config if self.is_angle else self._config_at(value, place),
                number if self.is_angle else None,
            )
            for place, (value, number) in enumerate(zip(self.values, numbers, strict=True))
        ]

    @property
    def may_change_the_receiver(self) -> bool:
        """Whether its test at one value says nothing of the next, as with `settle`."""
        return self._dotted not in _LEAVE_THE_RECEIVER

    def to_json(self) -> dict[str, Any]:
        """For a record, whose copy of the bench file is in another folder."""
        return {"key": self.key, "values": stepped.beside(self.config.folder, self.values)}

    def check(self, bench: Bench) -> None:
        """Refuse or warn, where this bench cannot take the steps and hold a setting."""
        if self.is_angle:
            bench.check_angles(point.angle_deg or 0.0 for point in self.points)
            return
        if self._dotted in _SET_AT_THE_SOURCE and not bench.transmitter.switchable:
            raise InputError(
                f"bitbeam cannot change the {self.key} of a source that is set by hand; "
                "set it yourself, and measure once for each value"
            )
        table = self._dotted.partition(".")[0]
        if table in ("method", "geometry", "positioner", "simulation") and not (
            bench.is_simulated and table in ("geometry", "simulation")
        ):
            note(f"{self.key} changes nothing that is measured here: every point is the same.")
        note_raised_power(self.config.power_w, max(point.config.power_w for point in self.points))
        if bench.capabilities.antennas > 1 and not bench.transmitter.keeps_phase:
            note(
                "each value retunes this transmitter, and a retune shifts the phases between its "
                "antennas. Only a setting on one antenna is then truly held."
            )

    def _config_at(self, value: object, place: int) -> BenchConfig:
        own = self.config
        # The same noise at every value would draw a curve that is smoother than it is true.
        changes: dict[str, object] = {"simulation.noise_seed": own.simulation.noise_seed + place}
        if own.simulation.channel == "room" and not own.simulation.design_frequency_hz:
            changes["simulation.design_frequency"] = f"{own.frequency_hz!r} Hz"  # the same board
        config = own.changed(changes | {self._dotted: value})
        if _shape(config) != _shape(own):
            raise InputError(
                f"{self.key} = {value} changes the antennas, the groups or the number of states, "
                "so the settings cannot be held; step the angle, frequency or power"
            )
        return config


def _listed(values: Iterable[object] | str) -> list[object]:
    if isinstance(values, str):
        values = [values] if expand_range(values) else []
    if not (listed := list(values) if isinstance(values, Iterable) else []):
        raise InputError(
            'give a list of values, such as ["2.4 GHz", "2.5 GHz"], or a range, as "-60:5:60 deg"'
        )
    return listed


def _shape(config: BenchConfig) -> tuple[object, ...]:
    return config.antennas, config.grouping.layout, len(config.states or ()), config.off_state
