"""The observations as the JSON object that the page draws. It is made in the server's thread."""

from __future__ import annotations

import base64
import math
from datetime import timedelta
from typing import Any

import numpy as np

from controller.description.words import reading_in_words
from controller.live.observations import Curve, Observations
from controller.methods.base import Setting
from controller.procedures.named_setting import state_codes
from drivers.bench.bench import Bench
from drivers.files.units import dbm
from drivers.safety.rf_state import RfState

_MOST_LISTED_STATES = 4
_OFF_SHADE = 255  # the others are a state's code, or a phase in 255 steps from -180 degrees
_NOT_KNOWN_OFF = {
    RfState.UNCONFIRMED: "Switching off was not confirmed. Do it by hand.",
    RfState.MANUAL: "bitbeam cannot switch this source. Switch it off by hand.",
    RfState.ON: "It was on when this page stopped following.",
}


def snapshot(seen: Observations) -> dict[str, Any]:
    ended = seen.ended  # first, so that all else in a last snapshot is final too
    bench = seen.bench
    return {
        "title": seen.title,
        "ended": ended,
        "stop_pressed": seen.stop_pressed,
        "rf": rf_notice(seen.benches, ended, seen.stop_pressed),
        "bench": bench and _described(bench),
        "elapsed": str(timedelta(seconds=round(seen.elapsed_s))),
        "stage": seen.activity,
        "progress": seen.progress.text,
        "fraction": seen.progress.fraction,
        "outcome": _laid_out(seen),
        "best": _drawn(seen.best, bench),
        "probe": _drawn(seen.probe, bench),
        "bits": list(seen.bits.copy()),
        "readings": _readings(seen, str(bench.receiver.reading_unit) if bench else ""),
        "simulated": _harvest(seen.simulated_w),
        "faults": seen.faults,
        "recent_faults": list(seen.recent_faults.copy()),
    }


def rf_notice(benches: tuple[Bench, ...], ended: bool, stopped: bool) -> dict[str, str]:
    """RF is off for good only once the program has ended, or Stop was pressed."""
    states = {bench.rf_state for bench in benches}
    if not benches:
        return _notice("unknown", "RF state unknown", "No work has begun on a bench.")
    if RfState.ON in states and not ended:
        return _notice("on", "RF is ON", "")
    for state, advice in _NOT_KNOWN_OFF.items():
        if state in states:
            return _notice("unknown", "RF may be on", advice)
    if ended:
        return _notice("left-off", "RF was left off", "It is not watched any more.")
    if stopped and states == {RfState.OFF}:
        return _notice("off", "RF is off", "It stays off: the work was stopped.")
    return _notice(
        "paused", "RF is paused", "It can come back on at any moment. Stop keeps it off."
    )


def _notice(kind: str, text: str, detail: str) -> dict[str, str]:
    return {"kind": kind, "text": text, "detail": detail}


def _described(bench: Bench) -> str:
    config = bench.config
    played = " (simulated)" if bench.is_simulated else ""
    return f"{config.source}{played}, {config.frequency_hz / 1e6:g} MHz"


def _level(power_w: float, bench: Bench) -> str:
    if not bench.config.power_is_known:
        return "as set by hand"
    return f"{dbm(power_w):z.1f} dBm" if power_w else "none"


def _laid_out(seen: Observations) -> dict[str, Any] | None:
    """The result's description, and what ended the work."""
    last_lines = [text for text in (seen.cause, seen.how_to_resume) if text]
    if (told := seen.outcome) is None:
        return {"title": "", "lines": [], "tables": [], "notes": last_lines} if last_lines else None
    said = " ".join(told.warnings).lower()
    last_lines = [text for text in last_lines if text.lower().rstrip(".") not in said]
    record = [f"Record: {told.record}"] if told.record else []
    return {
        "title": told.title + (f" ({', '.join(told.conditions)})" if told.conditions else ""),
        "lines": [*map(str, told.headlines), *told.warnings],
        "tables": [
            [t.headings, *([str(row.get(name, "")) for name in t.headings] for row in t.rows)]
            for t in told.tables
        ],
        "notes": [*(f"Note: {note}" for note in told.notes), *record, *last_lines],
    }


def _readings(seen: Observations, unit: str) -> dict[str, Any] | None:
    if not (points := _points(seen.readings)):
        return None
    label, value = seen.reading_shown or ("Readings", None)
    stated = "" if value is None else reading_in_words(value, unit)
    if unit == "FS":  # the axis is labelled in dB, so it is drawn in dB
        points, unit = [(t, 10 * math.log10(level)) for t, level in points if level > 0], "dBFS"
    return {"label": label, "stated": stated, "unit": unit, "points": points} if points else None


def _harvest(curve: Curve) -> dict[str, Any] | None:
    if not (points := _points(curve)):
        return None
    label, stated = "Simulated harvest of the best setting", reading_in_words(points[-1][1], "W")
    return {"label": label, "stated": stated, "unit": "W", "points": points}


def _points(curve: Curve) -> list[tuple[float, float]]:
    latest = curve.latest
    return [] if latest is None else [*curve.points, latest]


def _drawn(setting: Setting | None, bench: Bench | None) -> dict[str, Any] | None:
    if setting is None or bench is None:
        return None
    grouping, states = bench.config.grouping, bench.config.states
    reflection, beams = np.asarray(setting.reflection), np.asarray(setting.beams)
    if len(reflection) != grouping.groups:  # another bench has just begun
        return None
    legend = None
    if states is not None and len(states) <= _MOST_LISTED_STATES:
        shades = state_codes(reflection, np.array(states))
        legend = [f"{code}: {np.angle(state, deg=True):z.0f}°" for code, state in enumerate(states)]
    else:
        shades = np.rint((np.angle(reflection) / (2 * np.pi) + 0.5) * 255).astype(np.intp) % 255
    if 0 not in (states or ()):
        shades[reflection == 0] = _OFF_SHADE
    powers_w = np.sum(np.abs(beams) ** 2, axis=1)
    return {
        "rows": grouping.rows,
        "columns": grouping.columns,
        "shades": base64.b64encode(shades.astype(np.uint8)[grouping.labels].tobytes()).decode(),
        "legend": legend,
        "beams": beams.shape[1],
        "antennas": [
            {
                "share": float(power_w / bench.config.power_w),
                "power": _level(power_w, bench),
                "phase": f"{np.angle(row[0], deg=True):z.0f}°" if power_w and len(row) == 1 else "",
            }
            for power_w, row in zip(powers_w, beams, strict=True)
        ],
    }
