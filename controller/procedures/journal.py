"""Keeps the counts of one piece of work, and publishes its events. It drives no device."""

from __future__ import annotations

import contextlib
import os
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from controller.methods.base import Method, Probe, Setting
from controller.procedures import events
from controller.procedures.interval import Interval, Observation, OnInterval
from controller.procedures.recording import record_event
from controller.record import layout
from controller.record.writer import Recorder, create_record
from drivers.bench.bench import Bench
from drivers.errors import RunStopped, describe, is_device_fault
from drivers.notes import notes_so_far
from drivers.safety.rf_state import RfState, once_ended
from drivers.safety.signals import shield


def status_after(error: BaseException | None) -> str:
    if error is None:
        return "done"
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, RunStopped):
        return "stopped"
    return "fault" if is_device_fault(error) else "error"


class Journal:
    """The account of one piece of work on an open bench."""

    def __init__(
        self, bench: Bench, recorder: Recorder | None = None, on_interval: OnInterval | None = None
    ) -> None:
        self.bench = bench
        self.folder = recorder.folder if recorder else None
        self.result: object = None
        """What the work has found, for whoever shows its end."""
        self.outcome: dict[str, Any] = {}
        """The same for the record's end line. Anything that JSON can hold."""
        self.can_resume = False
        """Whether `resume` could go on with this work, if it does not finish."""
        self.expected: int | None = None
        """About how many intervals the whole work takes, where no method says so."""
        self.counts: Counter[str] = Counter(n=len(recorder.past.rose) if recorder else 0)
        """The intervals so far, by the counter that their lines carry."""
        self.faults = recorder.earlier_faults if recorder else 0
        self._notes = list(recorder.past.notes) if recorder else []
        self._notes_before = len(notes_so_far())
        self._has_been_on = False
        self._last_fault: str | None = None
        self._started = time.monotonic()
        self._rf = bench.interlock.history.from_now()
        self._earlier_on_air_s = 0.0
        self._record = partial(record_event, recorder) if recorder else None
        self._subscribers: list[events.Subscriber] = []
        if on_interval is not None:
            self._subscribers.append(partial(_call_back, on_interval))

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that bear on this work's result."""
        self._publish_notes()
        return tuple(self._notes)

    @property
    def on_air_s(self) -> float:
        """How long RF has been on since the journal was made."""
        return self._earlier_on_air_s + self._rf.on_air_s

    def start(self) -> None:
        self._publish(events.Began(self.bench, self.folder, self.counts["n"], self.faults))
        self._publish_notes()

    def point(self, bench: Bench, label: str, words: str) -> None:
        """The next intervals are under the condition `label`, on this open bench."""
        self._catch_up()
        self._earlier_on_air_s = self.on_air_s
        self.bench, self._rf = bench, bench.interlock.history.from_now()
        self._publish(events.AtPoint(bench, self.counts["n"], label, words))

    def event(self, name: str, **fields: Any) -> None:
        """Put a fact on the record. Never raises."""
        self._publish_notes()
        self._publish(events.Logged(name, fields))

    def fault(self, device: str, what: str) -> None:
        """The loop's `on_fault`."""
        self.faults += 1
        self._last_fault = f"{device}: {what}"
        self._publish(events.Faulted(self.counts["n"], device, what))

    def interval(
        self,
        probe: Probe,
        seen: Observation,
        stage: str,
        method: Method | None = None,
        counter: str = "n",
    ) -> None:
        """Publish the comparison that has just been made."""
        self._catch_up()
        self._publish(events.Compared(self._shown(probe, seen, stage, method, counter), counter))

    def held(self, setting: Setting, stage: str) -> None:
        """Publish that a setting is still on air, with no comparison."""
        self._catch_up()
        interval = self._shown(Probe(setting.beams, setting.reflection), None, stage, None, "held")
        self.counts["held"] += 1
        self._publish(events.Held(interval))

    def end(self, error: BaseException | None, spent_s: dict[str, float] | None = None) -> None:
        """Once RF is off."""
        ending = {
            "status": status_after(error),
            "intervals": self.counts["n"],
            "faults": self.faults,
            "error": describe(error) if error else None,
            "notes": self.notes,
            "rf": once_ended(self.bench.rf_state),
        }
        fields = self.outcome | ending
        del notes_so_far()[self._notes_before :]  # they do not bear on later work of the same job
        is_cut_short = ending["status"] not in ("done", "error")
        can_resume = self.can_resume and is_cut_short and self.folder is not None
        self._publish(
            events.Ended(self.result, fields, spent_s or {}, self.on_air_s, self.folder, can_resume)
        )

    def _shown(
        self,
        probe: Probe,
        seen: Observation | None,
        stage: str,
        method: Method | None,
        counter: str,
    ) -> Interval:
        limits = (method.expected_intervals(), method.budget) if method else (self.expected,)
        return Interval(
            np.array(probe.beams),  # a method may reuse its arrays, and a subscriber keep these
            np.array(probe.reflection),
            probe.hold_peak,
            n=self.counts[counter],
            stage=stage,
            rose=seen.rose if seen else None,
            reading=seen.reading if seen else None,
            reading_unit=self.bench.receiver.reading_unit,
            time_s=(seen.time_s if seen else time.monotonic()) - self._started,
            expected=min((limit for limit in limits if limit is not None), default=None),
            method=method,
            faults=self.faults,
            last_fault=self._last_fault,
        )

    def _catch_up(self) -> None:
        """Publish what has happened since the last interval, perhaps in another thread."""
        self._publish_notes()
        for state, ago_s in self._rf.new_changes():
            # RF is taken to be on from the first interval to the last, but for these changes.
            if self._has_been_on and self.bench.transmitter.switchable:
                self._publish(events.RfChanged(state, ago_s))
            self._has_been_on |= state is RfState.ON

    def _publish_notes(self) -> None:
        for text in (*self.bench.notes, *notes_so_far()):
            if text not in self._notes:
                self._notes.append(text)
                self._publish(events.Logged("note", {"text": text}))

    def _publish(self, event: events.Event) -> None:
        with shield:  # the count and the record stay in step
            if self._record is not None:
                self._record(event)
            if isinstance(event, events.Compared):
                self.counts[event.counter] += 1
        for subscriber in (*events.subscribers_to_all_work, *self._subscribers):
            subscriber(event)


def _call_back(on_interval: OnInterval, event: events.Event) -> None:
    if isinstance(event, events.Compared | events.Held):
        on_interval(event.interval)


@contextlib.contextmanager
def journal_of(
    bench: Bench,
    kind: str,
    out: str | os.PathLike[str] | None = None,
    on_interval: OnInterval | None = None,
    settings: dict[str, Setting] | None = None,
) -> Iterator[Journal]:
    """The journal of work other than a run, recorded in the new folder `out` if there is one.

    `kind` is "measure", "apply" or "elements", and `settings` are those that the work is about,
    by name.
    """
    if out is not None:
        create_record(Path(out), bench, layout.Recipe(kind, 0, None, {}), kind, settings)
    with journal_in(bench, None if out is None else Recorder(Path(out)), on_interval) as journal:
        yield journal


@contextlib.contextmanager
def journal_in(
    bench: Bench, recorder: Recorder | None, on_interval: OnInterval | None = None
) -> Iterator[Journal]:
    """Takes the recorder over. The work ends however the block does, so switch RF off inside it."""
    with contextlib.closing(recorder) if recorder else contextlib.nullcontext():
        journal = Journal(bench, recorder, on_interval)
        error = None
        try:
            journal.start()
            yield journal
        except BaseException as raised:
            error = raised
            raise
        finally:
            journal.end(error)
    if recorder is not None:
        recorder.check()
