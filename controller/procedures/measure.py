"""Compares settings on the bench."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence

from controller.methods.base import Setting, checked_setting
from controller.methods.options import whole_number
from controller.procedures.gain import Effort, GainMeasurement
from controller.procedures.interval import OnInterval
from controller.procedures.journal import Journal, journal_of, status_after
from controller.procedures.loop import Loop
from controller.procedures.named_setting import UNIFORM, HeldSetting, SettingName, named_setting
from controller.procedures.prober import Prober
from controller.record.measurement import Gain, Measurement, measurement_to_json
from drivers.bench.bench import Bench
from drivers.errors import InputError

Choice = SettingName | Setting
Choices = Sequence[Choice] | Mapping[str, Choice]

_USUAL_EFFORT = Effort(enough_db=0.3, intervals=2000)
_FEWEST_INTERVALS = 100
_CLOSEST_DB = 0.05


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
            `Setting`, a `Result`, a run's folder, "uniform", or a CSV file of state codes laid
            out like the front. One alone is compared with "uniform".
        intervals: About the most to spend on each setting, for as close a range as they give.
            Without it, ranges of ±0.3 dB will do, or whatever 2,000 give.
        out: A new folder for the record. Without it none is kept.
        on_interval: Called with an `Interval` after each one.

    Returns:
        Each setting's gain over the first, with its 95% range.

    Raises:
        InputError: If the bench is not open, or a setting does not fit it.
        DeviceError: If a device fails, or the detector proves inverted or late.
        RunStopped: If a person or the guard switches RF off.
    """
    with bench.rf_off_afterwards():
        return Measuring(settings, bench, intervals).once(bench, out, on_interval)


class Measuring:
    """Compares settings at one point, as often as it is asked."""

    def __init__(self, choices: Choices, bench: Bench, intervals: int | None) -> None:
        """Checks the settings against the bench, which need not be open."""
        self._effort = _USUAL_EFFORT
        if intervals is not None:
            self._effort = Effort(
                _CLOSEST_DB, whole_number("intervals", intervals, _FEWEST_INTERVALS)
            )
        self.settings = _resolve(choices, bench)
        self._held = [HeldSetting.of(s, bench.capabilities) for s in self.settings.values()]
        self.reading_unit: str | None = None
        """None until readings have been taken."""

    def once(
        self,
        bench: Bench,
        out: str | os.PathLike[str] | None,
        on_interval: OnInterval | None = None,
    ) -> Measurement:
        """Measure on an open bench, recording in `out` if it is given."""
        found = Measurement(status="unfinished")
        with (
            journal_of(bench, "measure", out, on_interval, self.settings) as journal,
            concluding(journal, lambda: found),
        ):
            gains = self.compare(journal)
            found = dataclasses.replace(found, settings=gains, reading_unit=self.reading_unit)
        assert isinstance(journal.result, Measurement)
        return journal.result

    def compare(self, journal: Journal) -> tuple[Gain, ...]:
        """On the journal's bench, with the settings' codes and weights held. RF is then off."""
        bench = journal.bench
        loop = Loop(bench, journal.fault, overlap=True)
        try:
            with bench.rf_off_afterwards():
                settings = [held.on(bench.capabilities) for held in self._held]
                prober = Prober(loop, journal)
                comparison = GainMeasurement(prober, list(self.settings), settings, self._effort)
                gains = tuple(comparison.gains())
        finally:
            loop.stop_reporting()
        if comparison.readings:
            self.reading_unit = prober.reading_unit
        return gains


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


def _resolve(choices: Choices, bench: Bench) -> dict[str, Setting]:
    """Each setting by a name of its own."""
    if isinstance(choices, str | os.PathLike | Setting):
        choices = [choices]
    if isinstance(choices, Mapping):
        named = [(str(name), choice) for name, choice in choices.items()]
    else:
        named = [(_name_of(choice, number), choice) for number, choice in enumerate(choices, 1)]
    if not named:
        raise InputError('no setting to measure; give some, such as ["uniform", "runs/first"]')
    if len(named) == 1:
        named.insert(0, (UNIFORM, UNIFORM))
    settings: dict[str, Setting] = {}
    for number, (name, choice) in enumerate(named, 1):
        while name in settings:
            name += f" ({number})"
        settings[name] = _checked(name, choice, bench)
    return settings


def _name_of(choice: Choice, number: int) -> str:
    if isinstance(choice, str | os.PathLike):
        return os.fspath(choice)
    return str(getattr(choice, "record", None) or f"setting {number}")


def _checked(name: str, choice: Choice, bench: Bench) -> Setting:
    if isinstance(choice, str | os.PathLike):
        return named_setting(choice, bench)
    if not isinstance(choice, Setting):
        raise InputError(
            f"{name} is a {type(choice).__name__}; give a Setting(beams, reflection), a Result, "
            'a run\'s folder, "uniform" or a CSV file of state codes'
        )
    return checked_setting(name, choice, bench.capabilities)
