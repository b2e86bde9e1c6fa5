"""What a comparison of settings found."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.numerics.beam_pattern import BeamPattern, Reading, beam_pattern
from controller.record.display import Shown
from drivers.readings import WATTS, as_feedback, is_power


@dataclass(frozen=True, kw_only=True)
class Gain:
    """One setting's power over a reference setting's. Confidence intervals are at 95%.

    Attributes:
        name: The setting's name.
        gain_db: The gain, or None if it is not known to within a few dB; `note` then says why.
        low_db: The lower end of its confidence interval, or None. Alone, it is a lower bound.
        high_db: The upper end, or None. Alone, it is an upper bound.
        by: "readings", or "bits": attenuating the stronger setting until the two tie.
        note: Why there is no figure, or what limits it.
        stronger: Whether it beats the reference. None if the two could not be told apart.
        reading: The receiver's mean reading with this setting on air, in the receiver's unit.
        reading_low: The lower end of the reading's confidence interval. None at the receiver's
            floor, where `reading_high` is an upper bound.
        reading_high: The upper end. None at full scale, where `reading_low` is a lower bound.
        rank: Its place among all the settings as measured, 1 for the strongest. None if not known.
    """

    name: str
    gain_db: float | None = None
    low_db: float | None = None
    high_db: float | None = None
    by: str = "bits"
    note: str | None = None
    stronger: bool | None = None
    reading: float | None = None
    reading_low: float | None = None
    reading_high: float | None = None
    rank: int | None = None

    def __str__(self) -> str:
        return gain_in_words(self.gain_db, self.low_db, self.high_db)


@dataclass(frozen=True, kw_only=True)
class MeasuredPoint:
    """The settings' gains at one value of the key that was stepped.

    Attributes:
        label: The value as it was typed, such as "2.4 GHz".
        value: The same in SI units or degrees, or None if it is not a number.
        settings: As in `Measurement`.
        power_w: The transmitter's power limit at this point, or None if it is not known.
        frequency_hz: The frequency at this point, or None if it is not known.
    """

    label: str
    value: float | None
    settings: tuple[Gain, ...]
    power_w: float | None = None
    frequency_hz: float | None = None

    @property
    def best(self) -> str | None:
        """The name of the strongest setting at this point, or None if that is not known."""
        return _best_of(self.settings)


@dataclass(frozen=True, kw_only=True, repr=False)
class Measurement(Shown):
    """Settings compared on a bench.

    Attributes:
        status: As in `Result`.
        settings: Each setting's gain over the first, in the order given. With `over`, those of
            the first point.
        reading_unit: The unit of the readings, or None if the receiver gives bits alone.
        over: The bench file's key that was stepped, such as "frequency", or None.
        over_unit: The SI unit of each point's `value`, such as "Hz" or "W".
        points: One for each value of `over` that was measured.
        intervals: How many intervals it took.
        record: The record's folder, if one was kept.
        notes: The warnings that bear on it.
        simulated: Whether the bench was simulated.
    """

    status: str
    settings: tuple[Gain, ...] = ()
    reading_unit: str | None = None
    over: str | None = None
    over_unit: str | None = None
    points: tuple[MeasuredPoint, ...] = ()
    intervals: int = 0
    record: Path | None = None
    notes: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def best(self) -> str | None:
        """The name of the strongest setting. None if that is not known, or there are `points`."""
        return None if self.points else _best_of(self.settings)

    @property
    def beam_patterns(self) -> tuple[BeamPattern, ...]:
        """Over angle, with powers read: each one's `peak_deg`, `width_deg` and `side_lobe_db`."""
        unit = self.reading_unit or ""
        trusted = any(gain.by == "readings" for point in self.points for gain in point.settings)
        if self.over != "angle" or not (trusted and is_power(unit)):
            return ()
        angles = [point.value or 0.0 for point in self.points]
        return tuple(
            beam_pattern(own[0].name, angles, [linear_reading(gain, unit) for gain in own])
            for own in zip(*(point.settings for point in self.points), strict=True)
        )


def linear_reading(gain: Gain, unit: str) -> Reading:
    """Its reading and that reading's ends, in `linear_unit(unit)`."""
    mean, low, high = (
        None if value is None else as_feedback(value, unit) * WATTS.get(unit, 1.0)
        for value in (gain.reading, gain.reading_low, gain.reading_high)
    )
    return mean, low, high


def linear_unit(unit: str) -> str:
    """A lab's own driver may read in dBm or mW, say."""
    return "W" if unit in WATTS else unit.removeprefix("dB") or "relative"


def _best_of(gains: tuple[Gain, ...]) -> str | None:
    return next((gain.name for gain in gains if gain.rank == 1), None)


def gain_in_words(gain_db: float | None, low_db: float | None, high_db: float | None) -> str:
    """Such as "12.3 dB (12.1 to 12.5)", "at least 9.0 dB" or "not known"."""
    if gain_db is not None:
        known = low_db is not None and high_db is not None
        return f"{gain_db:z.1f} dB" + (f" ({low_db:z.1f} to {high_db:z.1f})" if known else "")
    if low_db is not None and high_db is not None:
        return f"between {low_db:z.1f} and {high_db:z.1f} dB"
    if low_db is not None:
        return f"at least {low_db:z.1f} dB"
    return "not known" if high_db is None else f"at most {high_db:z.1f} dB"


def measurement_to_json(measurement: Measurement) -> dict[str, Any]:
    """As the record's end line and `--json` have it."""
    fields = dataclasses.asdict(measurement) | {"best": measurement.best}
    fields["points"] = list(map(point_to_json, measurement.points))
    if measurement.over == "angle":
        fields["beam_patterns"] = list(map(dataclasses.asdict, measurement.beam_patterns))
    return fields


def point_to_json(point: MeasuredPoint) -> dict[str, Any]:
    """As a measurement's `points` have it, and the record's line for a finished point."""
    return dataclasses.asdict(point) | {"best": point.best}


def point_from_json(fields: dict[str, Any]) -> MeasuredPoint:
    """The inverse of `point_to_json`."""
    return MeasuredPoint(
        label=str(fields["label"]),
        value=number_or_none(fields["value"]),
        settings=tuple(map(_gain, fields["settings"])),
        power_w=number_or_none(fields.get("power_w")),
        frequency_hz=number_or_none(fields.get("frequency_hz")),
    )


def measurement_from_json(fields: dict[str, Any], record: Path) -> Measurement:
    """From the end line of the record in the folder `record`."""
    return Measurement(
        status=str(fields["status"]),
        settings=tuple(map(_gain, fields.get("settings", ()))),
        reading_unit=fields.get("reading_unit"),
        over=fields.get("over"),
        over_unit=fields.get("over_unit"),
        points=tuple(map(point_from_json, fields.get("points", ()))),
        intervals=int(fields["intervals"]),
        record=record,
        notes=tuple(map(str, fields.get("notes", ()))),
        simulated=bool(fields.get("simulated")),
    )


def number_or_none(value: Any) -> float | None:
    """A JSON value that must be a number or null."""
    return None if value is None else float(value)


def _gain(fields: dict[str, Any]) -> Gain:
    known = {name: fields[name] for name in Gain.__dataclass_fields__ if name in fields}
    for name in known:
        if name.endswith("_db") or name.startswith("reading"):
            known[name] = number_or_none(known[name])
    if known.get("rank") is not None:
        known["rank"] = int(known["rank"])
    return Gain(**known)
