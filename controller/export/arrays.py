"""Everything that an export holds, as named arrays. docs/reports.md lists them."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.export.channel import channel_arrays
from controller.methods.base import Setting
from controller.numerics.ideal import alphabet
from controller.record.answer import VOID_BITS, element_groups, replayed
from controller.record.measurement import Measurement
from controller.record.reader import Record
from drivers.interfaces import Capabilities, ComplexArray, IntArray

FORMAT = 1
_GAIN_FIELDS = ("gain_db", "low_db", "high_db", "reading", "reading_low", "reading_high")
Arrays = dict[str, Any]
log = logging.getLogger("bitbeam")


def record_arrays(record: Record) -> Arrays:
    """Numbers and text only, so that no file needs a pickle. What is not known is left out."""
    fits = record.capabilities
    arrays: Arrays = {
        "format": FORMAT,
        "kind": record.kind,
        "method": record.header["method"]["name"],
        "status": record.status,
        "frequency_hz": float(record.header["bench"]["frequency_hz"]),
        "power_w": float(fits.power_w),
        "power_is_known": bool(record.header["bench"].get("power_is_known", True)),
        "element_groups": element_groups(record),
        "states": alphabet(fits),
        "bits": record.rose,
        "hold_peak": record.hold_peak,
        "stage": record.stage,
        "time_s": record.time_s,
        "readings": record.reading,
        "reading_unit": record.reading_unit,
        "simulated_w": record.simulated_w if np.isfinite(record.simulated_w).any() else None,
        "point": points_of(record),
        "probe_weights": record.beams,
        "probe_reflection": record.reflection,
        "probe_codes": codes_of(record.reflection, fits),
    }
    if record.kind == "run":
        arrays |= _learned(record)
    elif len(record.settings) == 1:
        arrays |= _setting(record, *record.settings.values())
    if record.kind != "run" and record.settings:
        arrays |= _named_settings(record)
    if record.measurement is not None:
        arrays |= _gains(record.measurement, list(record.settings))
    return {name: value for name, value in arrays.items() if value is not None}


def points_of(record: Record) -> IntArray | None:
    """Which value of a stepped key each interval belongs to. None if no key was stepped."""
    starts = [event["n"] for event in record.events if event["event"] == "point"]
    return np.searchsorted(starts, np.arange(len(record.rose)), "right") - 1 if starts else None


def codes_of(reflection: ComplexArray, fits: Capabilities) -> NDArray[np.int16] | None:
    """Each coefficient's index in the table of states. None on a surface of any phase."""
    if (states := alphabet(fits)) is None:
        return None
    # A state at a time: all at once, a long run on 256 states would not fit in memory.
    codes, nearest = np.zeros(reflection.shape, np.int16), np.full(reflection.shape, np.inf)
    for code, state in enumerate(states):
        distance = np.abs(reflection - state)
        codes[distance < nearest] = code
        nearest = np.minimum(nearest, distance)
    return codes


def _setting(record: Record, setting: Setting) -> Arrays:
    front = setting.reflection[element_groups(record)]
    codes = codes_of(front, record.capabilities)
    return {
        "pattern": front if codes is None else codes,
        "reflection": setting.reflection,
        "weights": setting.beams,
    }


def _learned(record: Record) -> Arrays:
    result = record.result
    best: Setting | None = result
    estimator: object = result
    estimates = record.header["method"]["name"] == "ce"  # whose estimate bitbeam 0.1 did not save
    if result is None or (estimates and result.channel_estimate is None):
        method, obstacle = replayed(record)
        if method is None:
            lost = "final setting" if result is None else "channel estimate"
            log.warning("warning: the export has no %s: none was saved, and %s.", lost, obstacle)
        else:
            best, estimator = result or method.best(), method
    if best is None:
        return {}
    if record.outcome.get("bits_are_void"):
        log.warning("warning: %s", VOID_BITS)
    elif record.status != "done":
        log.warning("warning: this run did not finish; exporting the best that it found.")
    arrays = _setting(record, best) | channel_arrays(record, estimator, best)
    if result is not None:
        arrays |= {
            "gain_db": result.gain_db,
            "low_db": result.gain_low_db,
            "high_db": result.gain_high_db,
            "gain_reference": result.gain_reference,
            "received_w": result.received_w,
        }
    return arrays


def _named_settings(record: Record) -> Arrays:
    each = [_setting(record, setting) for setting in record.settings.values()]
    most = max(one["weights"].shape[1] for one in each)
    return {
        "setting_names": np.array(list(record.settings)),
        "setting_patterns": np.array([one["pattern"] for one in each]),
        "setting_weights": np.array(
            [np.pad(w := one["weights"], ((0, 0), (0, most - w.shape[1]))) for one in each]
        ),
    }


def _gains(measurement: Measurement, names: list[str]) -> Arrays:
    """Shape (points, settings), with one point unless a key was stepped. NaN where not known."""
    rows = [point.settings for point in measurement.points] or [measurement.settings]
    by_name = [{gain.name: gain for gain in row} for row in rows]
    arrays: Arrays = {
        field.replace("reading", "mean_reading"): np.array(
            [[getattr(row.get(name), field, None) for name in names] for row in by_name], float
        )
        for field in _GAIN_FIELDS
    }
    if measurement.points:
        arrays |= {
            "over": measurement.over,
            "over_unit": measurement.over_unit,
            "over_labels": np.array([point.label for point in measurement.points]),
            "over_values": np.array([point.value for point in measurement.points], float),
        }
    return arrays
