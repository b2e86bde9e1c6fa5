"""A record, a result or a measurement in a line or two."""

from __future__ import annotations

import math

from controller.procedures.delivery import Delivery
from controller.record.measurement import Measurement, gain_in_words
from controller.record.reader import Record
from controller.record.result import Result
from controller.report.run_facts import share_of_ideal
from drivers.files.units import dbm, format_quantity

_MOST_LISTED = 8


def brief(shown: object) -> str:
    if isinstance(shown, Record):
        return _of_record(shown)
    if isinstance(shown, Result):
        lines = [f"Result of {shown.method}: {shown.status} after {shown.intervals:,} intervals"]
        return "\n".join(lines + _of_result(shown))
    if isinstance(shown, Delivery):
        text = f"The setting was held for {format_quantity(shown.on_air_s, 's')}"
        if shown.reading is None:
            return f"{text}."
        return f"{text}; the receiver read {reading_in_words(shown.reading, shown.reading_unit)}."
    assert isinstance(shown, Measurement)
    lines = [f"Measurement: {shown.status} after {shown.intervals:,} intervals"]
    return "\n".join(lines + _of_measurement(shown))


def reference_in_words(result: Result) -> str:
    return "the uniform setting" if result.gain_reference == "uniform" else "the first probe"


def reading_in_words(reading: float, unit: str) -> str:
    if unit == "FS" and reading > 0:
        return f"{10 * math.log10(reading):z.1f} dBFS"
    return format_quantity(reading, unit) if unit in ("W", "V") else f"{reading:z.4g} {unit}"


def final_power(result: Result) -> tuple[str, str, str] | None:
    """What the final setting delivers: the figure's name, its value, and a remark."""
    scores, share = result.simulation or {}, share_of_ideal(result)
    share = share and f"{share} of the ideal"
    simulated = share and f"; {share}, by the simulator"
    if result.received_w is not None:
        level = f"{dbm(result.received_w):z.1f} dBm"
        return "Received power", format_quantity(result.received_w, "W"), level + simulated
    if "harvested_w" in scores:
        return "Simulated harvest", format_quantity(scores["harvested_w"], "W"), share
    if result.reading is not None:
        unit = result.reading_unit or ""
        remark = "not clear of the noise" if unit == "W" else "not a calibrated power"
        return "Final reading", reading_in_words(result.reading, unit), remark
    return None


def _of_record(record: Record) -> str:
    work = record.header["method"]["name"]
    lines = [f"Record {record.folder} of {work}: {record.status}, {len(record.rose):,} intervals"]
    if record.result is not None:
        lines += _of_result(record.result)
    if record.measurement is not None:
        lines += _of_measurement(record.measurement)
    return "\n".join(lines)


def _of_result(result: Result) -> list[str]:
    gain = gain_in_words(result.gain_db, result.gain_low_db, result.gain_high_db)
    lines = [f"Gain over {reference_in_words(result)}: {gain}"]
    if (power := final_power(result)) is not None:
        name, value, remark = power
        lines.append(f"{name}: {value}{remark and f' ({remark})'}")
    return lines


def _of_measurement(found: Measurement) -> list[str]:
    points = [(f" at {point.label}", point.settings) for point in found.points]
    lines = [
        f"{gain.name} over {gains[0].name}{where}: {gain}"
        for where, gains in points or [("", found.settings)]
        for gain in gains[1:]
    ]
    more = len(lines) - _MOST_LISTED
    return lines if more <= 1 else [*lines[:_MOST_LISTED], f"and {more} more"]
