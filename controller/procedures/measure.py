"""Compares settings on the bench."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator

from controller.procedures.interval import OnInterval
from controller.procedures.journal import Journal, journal_of, status_after
from controller.procedures.measuring import Choices, Measuring
from controller.record.measurement import Measurement, measurement_to_json
from drivers.bench.bench import Bench


def measure(
    bench: Bench,
    settings: Choices,
    *,
    intervals: int | None = None,
    out: str | os.PathLike[str] | None = None,
    on_interval: OnInterval | None = None,
) -> Measurement:
    """Compare settings, interleaved so that drift cancels. RF is off afterwards.

    It uses the receiver's readings where they are powers, and its bits otherwise.

    Args:
        bench: An open bench.
        settings: The reference, then the others; or a mapping of names to them. Each is a
            `Setting`, a `Result`, or a name such as "uniform", "steer:20", a run's folder, a file
            or a codebook. One alone is compared with "uniform".
        intervals: About the most to spend on each setting. A few will do with readings, and bits
            need 100 for a gain in dB. Without it, confidence intervals of ±0.3 dB will do, or
            whatever 2,000 give; of over 32 settings, only the best four are measured so closely.
        out: A new folder for the record. Without it none is kept.
        on_interval: Called with an `Interval` after each one.

    Returns:
        Each setting's gain over the first, with its 95% confidence interval, and the `best`.

    Raises:
        InputError: If the bench is not open, or a setting does not fit it.
        DeviceError: If a device fails, or the detector proves inverted, late or too slow.
        RunStopped: If a person or the guard switches RF off.
    """
    with bench.rf_off_afterwards():
        return measure_once(Measuring(settings, bench, intervals), bench, out, on_interval)


def measure_once(
    measuring: Measuring,
    bench: Bench,
    out: str | os.PathLike[str] | None,
    on_interval: OnInterval | None = None,
) -> Measurement:
    """Measure on an open bench, recording in `out` if it is given."""
    found = Measurement(status="unfinished")
    with (
        journal_of(bench, "measure", out, on_interval, measuring.settings) as journal,
        concluding(journal, lambda: found),
    ):
        gains = measuring.compare(journal)
        found = dataclasses.replace(found, settings=gains, reading_unit=measuring.reading_unit)
    assert isinstance(journal.result, Measurement)
    return journal.result


@contextlib.contextmanager
def concluding(journal: Journal, so_far: Callable[[], Measurement]) -> Iterator[None]:
    """However the block ends, what has been found becomes the journal's result."""
    error = None
    try:
        yield
    except BaseException as raised:
        error = raised
        raise
    finally:
        journal.result = found = dataclasses.replace(
            so_far(),
            status=status_after(error),
            intervals=journal.counts["n"],
            record=journal.folder,
            notes=journal.notes,
            simulated=journal.bench.is_simulated,
        )
        journal.outcome = measurement_to_json(found)
