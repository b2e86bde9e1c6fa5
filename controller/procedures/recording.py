"""The record's subscription to the events."""

from __future__ import annotations

from controller.procedures import events
from controller.record import layout
from controller.record.writer import Recorder


def record_event(recorder: Recorder, event: events.Event) -> None:
    match event:
        case events.Compared(interval, counter):
            assert interval.rose is not None
            recorder.interval(
                counter, interval.n, interval.stage, interval, interval.rose, interval.reading
            )
        case events.Began(bench, _, intervals, _):
            recorder.event(
                "start",
                n=intervals,
                time=layout.now(),
                versions=layout.versions(),
                devices={role: str(device.identity) for role, device in bench.devices.items()},
                reading_unit=bench.receiver.reading_unit,
                reading_falls=bool(bench.receiver.reading_falls),
            )
            recorder.check()
        case events.AtPoint(bench, n, label, _):
            recorder.point(n, label, bench)
        case events.Faulted(n, device, what):
            recorder.event("fault", n=n, device=device, what=what)
        case events.RfChanged(state, ago_s):
            recorder.event("rf", ago_s, state=state)
        case events.Logged(name, fields):
            recorder.event(name, **fields)
        case events.Ended(_, fields, spent_s, on_air_s):
            recorder.end(fields | {"rf_on_s": on_air_s}, spent_s)
