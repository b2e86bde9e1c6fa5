"""What was measured, when and with what."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePath
from typing import Any

from controller.description.parts import Row
from controller.description.words import UNKNOWN, duration
from controller.record.layout import is_simulated
from controller.record.reader import Record
from controller.report.run_facts import elapsed_s, events, level, stepped_unit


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
        "Time": duration(elapsed_s(record)),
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


def when(created: object) -> str:
    """A record's time, to the minute."""
    try:
        return f"{datetime.fromisoformat(str(created)):%Y-%m-%d %H:%M %Z}".strip()
    except ValueError:
        return ""


def listed(pairs: dict[str, Any], form: str) -> str:
    return "; ".join(form.format(k, v) for k, v in pairs.items() if v not in (None, ""))


def _origin(record: Record) -> tuple[str, ...]:
    bench, stepped = record.header["bench"], stepped_unit(record)
    return (
        _bench(record),
        "" if stepped == "Hz" else f"{bench['frequency_hz'] / 1e6:g} MHz",
        "" if stepped == "W" else f"power limit {level(record, record.capabilities.power_w)}",
        when(record.header.get("created")),
        listed(bench["drivers"], "{}: {}"),
    )


def _bench(record: Record) -> str:
    return str(record.header["bench"]["source"]) + " (simulated)" * is_simulated(record.header)
