"""What a record says, as the words and numbers of a page's tables."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from controller.description.parts import Row, Table
from controller.description.words import UNKNOWN, duration, percent, some
from controller.methods.base import Setting
from controller.record.reader import Record
from drivers.files.units import dbm
from drivers.json_arrays import from_pairs

_MOST_STATES = 4
_ACTIVITIES = {
    "method": "choosing probes",
    "transmitter": "transmitter",
    "surface": "surface",
    "settle": "waiting to settle",
    "receiver": "receiver, with its intervals",
    "record": "keeping the record",
}


def events(record: Record, kind: str) -> list[Row]:
    return [event for event in record.events if event["event"] == kind]


def stepped_unit(record: Record) -> str | None:
    return record.measurement.over_unit if record.measurement else None


def elapsed_s(record: Record) -> float:
    return float(max([record.time_s.max(initial=0), *(e.get("t", 0) for e in record.events)]))


def level(record: Record, power_w: float) -> str:
    """A source that is switched by hand may have a power limit in name only."""
    if not record.header["bench"].get("power_is_known", True):
        return "as set by hand"
    return f"{dbm(power_w):z.1f} dBm" if power_w else "off"


def weights(record: Record, setting: Setting) -> Table:
    powers_w = np.sum(np.abs(setting.beams) ** 2, axis=1)
    known = record.header["bench"].get("power_is_known", True)
    rows, data = [], []
    for number, (power_w, row) in enumerate(zip(powers_w, setting.beams, strict=True), start=1):
        share = percent(power_w, powers_w.sum())
        rows.append({"Antenna": number, "Power": level(record, power_w), "Share": share})
        data.append({"antenna": number, "power_w": float(power_w) if known else None})
        if len(row) == 1:
            phase = float(np.angle(row[0], deg=True)) if power_w else None
            rows[-1]["Phase"] = UNKNOWN if phase is None else f"{phase:z.1f}°"
            data[-1]["phase_deg"] = phase
    return Table(rows, "weights", data)


def points(record: Record) -> Table | None:
    """Each point's own frequency, power limit and states, if they are not the same at all."""
    # A point that was cut short and resumed has begun twice.
    known = list({e["label"]: e for e in events(record, "point") if "power_w" in e}.values())
    benches = {(e["power_w"], e["frequency_hz"], str(e.get("alphabet"))) for e in known}
    if len(benches) < 2:
        return None
    rows, data = [], []
    for event in known:
        states = from_pairs(event.get("alphabet", []), 1)
        row = {
            "Point": event["label"],
            "Frequency": f"{event['frequency_hz'] / 1e6:g} MHz",
            "Power limit": level(record, event["power_w"]),
        }
        if len(states):
            texts = [f"{abs(s):.2f} at {np.angle(s, deg=True):z.0f}°" for s in states]
            row["States, from code 0"] = some(texts, _MOST_STATES)
        rows.append(row)
        data.append({key: event[key] for key in ("label", "frequency_hz", "power_w")})
        for code, state in enumerate(states):
            data[-1][f"amplitude_{code}"] = float(abs(state))
            data[-1][f"phase_{code}_deg"] = float(np.angle(state, deg=True))
    return Table(rows, "points", data)


def states_change(record: Record) -> bool:
    """A record of bitbeam 0.2 does not say, so a step in frequency is taken to change them."""
    alphabets = {str(event.get("alphabet")) for event in events(record, "point")}
    unsaid = alphabets == {"None"} and record.capabilities.states is not None
    return len(alphabets) > 1 or (unsaid and stepped_unit(record) == "Hz")


def stages(record: Record) -> Table:
    # An interval's time runs from the one before; the first of all has only its own start.
    starts = [event.get("t", 0) for event in events(record, "start")]
    took_s = np.diff(record.time_s, prepend=starts[:1] or [0])
    rows, data = [], []
    for stage in dict.fromkeys(record.stage.tolist()):
        within = record.stage == stage
        count, rose = int(within.sum()), int(record.rose[within].sum())
        time_s = float(took_s[within].sum())
        rows.append(
            {
                "Stage": stage,
                "Intervals": f"{count:,}",
                "Of all": percent(count, len(within)),
                "Rose": percent(rose, count),
                "Time": duration(time_s),
            }
        )
        data.append({"stage": stage, "intervals": count, "rose": rose, "time_s": time_s})
    return Table(rows, "stages", data)


def time_spent(record: Record) -> Table:
    """Summed over a run's attempts. One that was killed has left no account."""
    spent: dict[str, float] = {}
    for event in events(record, "end"):
        for key, seconds in event.get("spent_s", {}).items():
            activity = _ACTIVITIES.get(key, key)
            spent[activity] = spent.get(activity, 0) + seconds
    spent = dict(sorted(spent.items(), key=lambda item: -item[1]))
    if spent:
        spent["all else"] = max(0, elapsed_s(record) - sum(spent.values()))
    rows = [
        {"Spent on": activity, "Time": duration(s), "Share": percent(s, sum(spent.values()))}
        for activity, s in spent.items()
    ]
    return Table(
        rows, "time", [{"activity": activity, "time_s": s} for activity, s in spent.items()]
    )


def faults(record: Record) -> list[Row]:
    """One row for each kind, the commonest first."""
    counts: Counter[tuple[str, str]] = Counter()
    first: dict[tuple[str, str], Any] = {}
    for event in events(record, "fault"):
        kind = (str(event.get("device")), str(event.get("what")))
        counts[kind] += 1
        first.setdefault(kind, event.get("n", UNKNOWN))
    return [
        {"Device": kind[0], "Fault": kind[1], "Times": f"{n:,}", "First at interval": first[kind]}
        for kind, n in counts.most_common()
    ]
