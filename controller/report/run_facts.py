"""What a record says, as the words and numbers of a page's tables."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np

from controller.description.parts import Row, Table
from controller.description.words import UNKNOWN, duration, percent, some
from controller.methods.base import Setting
from controller.record.layout import is_simulated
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


def short_names(paths: Sequence[str]) -> list[str]:
    """Each one's last part, with as many of its folders as it takes to tell it from the others."""
    parts = [PurePath(path).parts or (path,) for path in paths]
    tails = Counter(own[-length:] for own in set(parts) for length in range(1, len(own) + 1))
    return [
        str(PurePath(*next((own[-n:] for n in range(1, len(own)) if tails[own[-n:]] == 1), own)))
        for own in parts
    ]


def summary(record: Record) -> Row:
    return {
        "Method": record.header["method"]["name"],
        "Feedback": record.feedback if record.kind == "run" else UNKNOWN,
        "Intervals": f"{len(record.rose):,}",
        "Time": elapsed(record),
        "Bench": _bench(record),
        "Status": record.status,
        "Faults": f"{len(events(record, 'fault')):,}",
    }


def origin(*records: Record) -> str:
    """On which bench, at what frequency and power, when, and with which equipment."""
    facts = zip(*map(_origin, records), strict=True)
    benches, frequencies, powers, times, drivers = (sorted(set(filter(None, f))) for f in facts)
    lists = (
        "Bench: " + ", ".join(benches),
        ", ".join(frequencies),
        ", ".join(powers),
        " to ".join(dict.fromkeys(times[:1] + times[-1:])),
        drivers[0] if len(drivers) == 1 else "",
    )
    return " · ".join(filter(None, lists))


def _origin(record: Record) -> tuple[str, ...]:
    bench, stepped = record.header["bench"], stepped_unit(record)
    return (
        _bench(record),
        "" if stepped == "Hz" else f"{bench['frequency_hz'] / 1e6:g} MHz",
        "" if stepped == "W" else f"power limit {level(record, record.capabilities.power_w)}",
        when(record.header.get("created")),
        listed(bench["drivers"], "{}: {}"),
    )


def stepped_unit(record: Record) -> str | None:
    return record.measurement.over_unit if record.measurement else None


def when(created: object) -> str:
    """A record's time, to the minute."""
    try:
        return f"{datetime.fromisoformat(str(created)):%Y-%m-%d %H:%M %Z}".strip()
    except ValueError:
        return ""


def _bench(record: Record) -> str:
    return (
        f"{record.header['bench']['source']}{' (simulated)' if is_simulated(record.header) else ''}"
    )


def elapsed(record: Record) -> str:
    return duration(elapsed_s(record))


def elapsed_s(record: Record) -> float:
    return float(max([record.time_s.max(initial=0), *(e.get("t", 0) for e in record.events)]))


def level(record: Record, power_w: float) -> str:
    """A source that is switched by hand may have a power limit in name only."""
    if not record.header["bench"].get("power_is_known", True):
        return "as set by hand"
    return f"{dbm(power_w):z.1f} dBm" if power_w else "off"


def weights(record: Record, setting: Setting) -> list[Row]:
    powers_w = np.sum(np.abs(setting.beams) ** 2, axis=1)
    rows = [
        {
            "Antenna": number,
            "Power": level(record, power_w),
            "Share": percent(power_w, powers_w.sum()),
        }
        for number, power_w in enumerate(powers_w, start=1)
    ]
    if setting.beams.shape[1] == 1:
        for row, (weight,) in zip(rows, setting.beams, strict=True):
            row["Phase"] = f"{np.angle(weight, deg=True):.1f}°" if weight else UNKNOWN
    return rows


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


def stages(record: Record) -> list[Row]:
    # An interval's time runs from the one before; the first of all has only its own start.
    starts = [event.get("t", 0) for event in events(record, "start")]
    took_s = np.diff(record.time_s, prepend=starts[:1] or [0])
    rows = []
    for stage in dict.fromkeys(record.stage.tolist()):
        within = record.stage == stage
        rows.append(
            {
                "Stage": stage,
                "Bits": f"{within.sum():,}",
                "Of all bits": percent(within.sum(), len(within)),
                "Rose": percent(record.rose[within].sum(), within.sum()),
                "Time": duration(took_s[within].sum()),
            }
        )
    return rows


def time_spent(record: Record) -> list[Row]:
    """Summed over a run's attempts. One that was killed has left no account."""
    spent: dict[str, float] = {}
    for event in events(record, "end"):
        for key, seconds in event.get("spent_s", {}).items():
            activity = _ACTIVITIES.get(key, key)
            spent[activity] = spent.get(activity, 0) + seconds
    if not spent:
        return []
    spent = dict(sorted(spent.items(), key=lambda item: -item[1]))
    spent["all else"] = max(0, elapsed_s(record) - sum(spent.values()))
    return [
        {
            "Spent on": activity,
            "Time": duration(seconds),
            "Share": percent(seconds, sum(spent.values())),
        }
        for activity, seconds in spent.items()
    ]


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


def attempts(record: Record) -> list[Row]:
    rows: list[Row] = []
    for event in record.events:
        if event["event"] == "start":
            rows.append(
                {
                    "Started": event.get("time", UNKNOWN),
                    "At interval": event.get("n", UNKNOWN),
                    "Ended": "unfinished",
                    "Software": listed(event.get("versions", {}), "{} {}"),
                    "Devices said": listed(event.get("devices", {}), "{}: {}"),
                }
            )
        elif event["event"] == "end" and rows:
            rows[-1]["Ended"] = ": ".join(filter(None, (event["status"], event.get("error"))))
    return rows


def provenance(record: Record) -> Row:
    method, bench, fits = record.header["method"], record.header["bench"], record.capabilities
    states = "any phase" if fits.states is None else f"{len(fits.states)} states"
    start = {"from": method["start"].get("name")} if method.get("start") else {}
    options = {key: json.dumps(v, ensure_ascii=False) for key, v in method["options"].items()}
    settings = {"seed": method["seed"], "budget": method["budget"], **start, **options}
    recipe = f"{method['name']}; {listed(settings, '{} = {}')}"
    stand_ins = " (all played by stand-ins)" if bench["twin"] else ""
    _, frequency, power, *_ = _origin(record)
    surface = f"{bench['rows']} × {bench['columns']} elements; groups: {fits.groups}; {states}"
    surface += " and off" * fits.off_state
    on_air = {} if record.on_air_s is None else {"RF was on for": duration(record.on_air_s)}
    return {
        "Record": record.folder.absolute(),
        "Created": record.header.get("created", UNKNOWN),
        "Bench file": bench["source"],
        "Drivers": listed(bench["drivers"], "{}: {}") + stand_ins,
        **({"Method": recipe} if record.kind == "run" else {}),
        "Transmitter": f"antennas: {fits.antennas}; beams at once: {fits.beam_limit}; "
        f"{power or 'the power was stepped'} at {frequency or 'each frequency in turn'}",
        "Surface": surface if fits.groups else "none",
        "Receiver": f"intervals of {duration(bench['interval_s'])}, "
        f"{'with' if fits.peak_hold else 'without'} peak hold",
        "Static path": "yes" if fits.static_path else "no",
        **on_air,
    }


def listed(pairs: dict[str, Any], form: str) -> str:
    return "; ".join(form.format(k, v) for k, v in pairs.items() if v not in (None, ""))
