"""Repeats a measurement over angle or a bench's key, for beam patterns, bandwidths and the like."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from controller.procedures.interval import OnInterval
from controller.procedures.journal import Journal, journal_in
from controller.procedures.measure import concluding
from controller.procedures.measuring import Choices, Measuring
from controller.record import layout
from controller.record.log import DAMAGE
from controller.record.measurement import MeasuredPoint, Measurement, point_to_json
from controller.record.reader import Record
from controller.record.saved_bench import bench_of, check_same_bench, retune_voids_setting
from controller.record.writer import Recorder, check_unused, create_record
from controller.studies.over import Over
from controller.studies.stepping import Stepper, stepping
from drivers.bench.bench import Bench
from drivers.bench.config import Changes, load_bench
from drivers.errors import InputError
from drivers.notes import note
from drivers.safety.job import one_job


def measure_over(
    bench: str | os.PathLike[str] | Bench,
    settings: Choices,
    key: str,
    values: Iterable[object] | str,
    *,
    changes: Changes | None = None,
    simulate: bool = False,
    intervals: int | None = None,
    out: str | os.PathLike[str] | None = None,
    on_interval: OnInterval | None = None,
) -> Measurement:
    """Compare settings at each angle, or each value of a key, with their codes and weights held.

    RF is off between the values and afterwards, and the bench stays locked. Over angle it stays
    open too. For any other key it is opened for each value, which retunes the transmitter.

    Args:
        bench: A bench file, or a shipped setup's name. Over angle, also an open bench.
        settings: As for `measure`. Over angle, one alone is measured by itself, given readings.
        key: "angle", "frequency", "power", or any dotted key that leaves the bench's shape alone.
        values: As a bench file would have them, such as `["2.4 GHz", "2.5 GHz"]`, or a range,
            such as `"-60:5:60 deg"`. An angle with no unit is in degrees.
        changes: Keys of the file to replace throughout, such as `{"settle": "5 ms"}`.
        simulate: Use stand-ins in place of the equipment.
        intervals: As for `measure`, at each value.
        out: A new folder for the record, which keeps each point as it ends. Else none is kept.
        on_interval: Called with an `Interval` after each one.

    Returns:
        A measurement with one of its `points` for each value.

    Raises:
        InputError: If a value, the key or a setting does not fit the bench.
        DeviceError: If a device fails, or the receiver proves inverted or late.
        RunStopped: If a person or the guard switches RF off.
    """
    folder = None if out is None else Path(out)
    if folder is not None:
        check_unused(folder)
    with one_job():  # so that a note on the bench file reaches the record
        if not isinstance(bench, Bench):
            over = Over(load_bench(bench, changes), key, values)
            return start(over, settings, simulate, intervals, lambda: folder, on_interval)
        over = Over(bench.config, key, values)
        if not over.is_angle or changes or simulate:
            raise InputError(
                "an open bench can only be turned; to step or change a key, or to simulate, close "
                "it and give its file instead"
            )
        with bench.rf_off_afterwards():
            return start(over, settings, bench.twin, intervals, lambda: folder, on_interval, bench)


def resume_measurement(
    record: str | os.PathLike[str],
    *,
    changes: Changes | None = None,
    on_interval: OnInterval | None = None,
) -> Measurement:
    """Go on with a `measure_over` that was stopped or killed, from the point that was cut short.

    Args:
        record: Its folder.
        changes: Keys of the record's bench to replace, such as a device's new address.
        on_interval: Called with an `Interval` after each one.

    Returns:
        The whole measurement. If it was complete already, nothing is transmitted.

    Raises:
        InputError: If the record is of other work, or the bench now differs from its own.
        DeviceError: As for `measure_over`.
        RunStopped: If a person or the guard switches RF off.
    """
    with contextlib.closing(Recorder(Path(record))) as recorder:
        return resume(recorder, changes or {}, on_interval)


def start(
    over: Over,
    settings: Choices,
    twin: bool,
    intervals: int | None,
    out: Callable[[], Path | None],
    on_interval: OnInterval | None = None,
    opened: Bench | None = None,
) -> Measurement:
    """`out` is asked for the record's folder only once the devices have opened."""
    with stepping(twin, bench=opened) as stepper:
        own = stepper.prepare(over.config)
        over.check(own)
        measuring = Measuring(settings, own, intervals, alone=over.is_angle)
        stepper.open(over.points[0].config)
        recorder = None
        if (folder := out()) is not None:
            # The record's bench is the user's own, whatever is stepped, since `apply` uses it.
            recipe, plan = layout.Recipe("measure", 0, None, {}), over.to_json()
            plan["intervals"] = intervals
            create_record(folder, own, recipe, "measure", measuring.settings, over=plan)
            recorder = Recorder(folder)
        return _measure(over, measuring, stepper, recorder, on_interval)


def resume(recorder: Recorder, changes: Changes, on_interval: OnInterval | None) -> Measurement:
    """As `resume_measurement`, for a record that the caller has taken."""
    record = recorder.past
    key, values, intervals = _plan_of(record)
    if record.measurement is not None and record.status == "done":
        return record.measurement
    with stepping(record.header["bench"]["twin"]) as stepper:
        over = Over(bench_of(record, changes), key, values)
        own = stepper.prepare(over.config)
        check_same_bench(record, own)
        if over.config.frequency_hz != record.header["bench"]["frequency_hz"]:
            raise InputError(f"{record.folder}: was begun at another frequency; undo that change")
        over.check(own)
        if over.is_angle and retune_voids_setting(record, own):
            note(
                "resuming retuned this transmitter, and a retune shifts the phases between its "
                "antennas. The points after it may be those of another beam."
            )
        measuring = Measuring(record.settings, own, intervals, alone=over.is_angle)
        return _measure(over, measuring, stepper, recorder, on_interval)


def _plan_of(record: Record) -> tuple[str, list[object], int | None]:
    if "over" not in record.header:
        raise InputError(
            f"{record.folder}: holds no list of values to go on with, so it cannot be resumed; "
            "give its command again"
        )
    try:
        plan = record.header["over"]
        return str(plan["key"]), list(plan["values"]), plan["intervals"]
    except DAMAGE:
        raise InputError(f"{record.folder / layout.HEADER_FILE}: damaged; restore it") from None


def _measure(
    over: Over,
    measuring: Measuring,
    stepper: Stepper,
    recorder: Recorder | None,
    on_interval: OnInterval | None,
) -> Measurement:
    """The points that the record does not hold yet."""
    earlier = recorder.past.measurement if recorder else None
    found = earlier or Measurement(status="unfinished", over=over.key, over_unit=over.unit)
    first = stepper.open(over.points[min(len(found.points), len(over.points) - 1)].config)
    with journal_in(first, recorder, on_interval) as journal, concluding(journal, lambda: found):
        journal.can_resume = True
        with stepper:  # a failure to switch off belongs on the record
            for number in range(len(found.points), len(over.points)):
                point = _measure_point(over, number, measuring, stepper, journal)
                unit = measuring.reading_unit or found.reading_unit
                points = (*found.points, point)
                found = dataclasses.replace(
                    found, settings=points[0].settings, points=points, reading_unit=unit
                )
                about = {"over": over.key, "over_unit": over.unit, "reading_unit": unit}
                journal.event("measured", **about, **point_to_json(point))
    assert isinstance(journal.result, Measurement)
    return journal.result


def _measure_point(
    over: Over, number: int, measuring: Measuring, stepper: Stepper, journal: Journal
) -> MeasuredPoint:
    point, total = over.points[number], len(over.points)
    bench = stepper.open(point.config)
    journal.point(bench, point.label, f"{over.key} = {point.label} ({number + 1} of {total})")
    stepper.turn_to(point.angle_deg)
    measuring.points_left = total - number - 1
    if over.may_change_the_receiver:
        measuring.retest()
    return MeasuredPoint(
        label=point.label,
        value=point.value,
        settings=measuring.compare(journal),
        power_w=point.config.power_w if point.config.power_is_known else None,
        frequency_hz=point.config.frequency_hz,
    )
