"""Feeds a record's bits to its method again, with no devices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods.base import Method, OpenMethod, Probe, Setting
from controller.methods.feedback import tell, told_reading
from controller.record.layout import Recipe
from controller.record.reader import Record
from drivers.errors import InputError
from drivers.loading.lab_code import make_importable

_TOLERANCE = 1e-6  # of full scale: room for another machine's rounding
_LONG_TRACKING, _TRACKING_KEPT = 20_000, 3_000  # intervals


@dataclass(frozen=True)
class Replay:
    """A method that has been told every recorded bit."""

    method: Method
    reference: Setting | None = None
    """The probe whose energy the receiver held at the end."""
    differs_from: int | None = None
    """The first interval whose recorded probe the method would not have asked for, if any."""


def replay(
    record: Record, on_bit: Callable[[Method], None] | None = None, whole: bool = False
) -> Replay:
    """A method that can learn from any probes is given the recorded ones, where its own differ.

    For any other method that raises InputError. `on_bit` is shown the method after each bit.
    Unless the replay must be `whole`, only the end of a long spell of tracking is given.
    """
    recipe = Recipe(**record.header["method"])
    if ":" in recipe.name:
        make_importable(Path(record.header["bench"]["folder"]))
    reference = differs_from = None
    scale = record.reading_unit, any(event.get("reading_falls") for event in record.events)
    with threadpool_limits(1):  # as in the run: more threads may round differently
        method = recipe.create(record.capabilities)
        first = 0 if whole else _first_that_matters(record, method)
        if first:
            method.intervals = differs_from = first
        for index in range(first, len(record.rose)):
            probe, rose = recorded_probe(record, index), bool(record.rose[index])
            reading = None if np.isnan(record.reading[index]) else float(record.reading[index])
            asked = method.ask() if differs_from is None else None
            if (
                asked is not None
                and asked.hold_peak == probe.hold_peak
                and same_setting(asked, probe, record.capabilities.power_w)
            ):
                probe = Probe(np.array(asked.beams), np.array(asked.reflection), asked.hold_peak)
                tell(method, rose, reading, *scale)
            elif isinstance(method, OpenMethod):
                differs_from = index if differs_from is None else differs_from
                _check_fit(record, index, probe)
                method.observe(probe, rose, told_reading(method, reading, *scale))
            else:
                raise InputError(
                    f"{record.folder}: method '{recipe.name}' no longer reproduces the recorded "
                    f"probes, from interval {index} on. The record is unchanged and readable; "
                    "use the versions and kind of machine that its log names, or start a new run"
                )
            if rose or not probe.hold_peak:
                reference = probe
            if on_bit is not None:
                on_bit(method)
        if differs_from is not None:
            method.ask()  # it reads the bits now, and not while RF is on
    return Replay(method, reference, differs_from)


def _first_that_matters(record: Record, method: Method) -> int:
    """A tracker forgets its older bits anyway, and an hour of them would take an hour to learn."""
    count = len(record.rose)
    tracks = isinstance(method, OpenMethod) and record.header["method"]["options"].get("track")
    return count - _TRACKING_KEPT if tracks and count > _LONG_TRACKING else 0


def recorded_probe(record: Record, index: int) -> Probe:
    """Without the zero beams that pad a record's array."""
    beams = record.beams[index]
    used = max(np.flatnonzero(beams.any(axis=0)), default=0) + 1
    return Probe(beams[:, :used], record.patterns[index], bool(record.hold_peak[index]))


def _check_fit(record: Record, index: int, probe: Probe) -> None:
    try:
        record.capabilities.check(probe.beams, probe.reflection)
    except ValueError as error:
        raise InputError(
            f"{record.folder}: the probe of interval {index} does not fit the run's bench "
            f"({error}); restore the record from a copy"
        ) from None


def same_setting(one: Setting, other: Setting, power_w: float) -> bool:
    """Compares covariances, since beams that differ by a rotation put the same on air."""
    covariances = [np.dot(s.beams, np.conj(s.beams).T) / power_w for s in (one, other)]
    return bool(
        np.abs(covariances[0] - covariances[1]).max() <= _TOLERANCE
        and np.abs(one.reflection - other.reflection).max(initial=0) <= _TOLERANCE
    )


def best_setting(record: Record) -> Setting:
    """The saved result, or for a run that was killed, the best that its bits allow."""
    return record.result or replay(record).method.best()
