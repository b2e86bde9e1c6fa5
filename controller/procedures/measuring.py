"""Compares settings at one point: one state of the bench, such as a frequency or an angle."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from controller.methods.base import Setting, checked_setting
from controller.methods.options import whole_number
from controller.procedures.gain import codebook, wording
from controller.procedures.gain.comparison import Comparison, Effort, KnownReceiver
from controller.procedures.journal import Journal
from controller.procedures.loop import Loop
from controller.procedures.named_setting import (
    SETTING_KINDS,
    UNIFORM,
    HeldSetting,
    SettingName,
    named_settings,
    uniform_setting,
)
from controller.procedures.prober import Prober
from controller.procedures.receiver.faults import require_sound
from controller.record.measurement import Gain
from drivers.bench.bench import Bench
from drivers.errors import InputError
from drivers.notes import note
from drivers.readings import feedback_of

Choice = SettingName | Setting
Choices = Sequence[Choice] | Mapping[str, Choice]

_USUAL_EFFORT = Effort(enough_db=0.3, intervals=2000)
_CLOSEST_DB = 0.05


class Measuring:
    """Holds the settings, and what is learned of the receiver, from one point to the next."""

    def __init__(
        self, choices: Choices, bench: Bench, intervals: int | None, alone: bool = False
    ) -> None:
        """Checks the settings against the bench, which need not be open.

        A single choice is compared with the uniform setting. With `alone` it is not, unless the
        receiver has only bits, which give no power.
        """
        self._effort = _USUAL_EFFORT
        if intervals is not None:
            self._effort = Effort(_CLOSEST_DB, whole_number("intervals", intervals, 1))
        named = _named(choices)
        if len(named) == 1 and not (alone and _expects_readings(bench)):
            named.insert(0, (UNIFORM, UNIFORM))
        self.settings = _resolved(named, bench)
        """By name, with each codebook's entries in its place."""
        self.reading_unit: str | None = None
        """None until readings have been taken."""
        self.points_left = 0
        """How many points follow the next, for the time left."""
        self._held = {n: HeldSetting.of(s, bench.capabilities) for n, s in self.settings.items()}
        self._wants_power = alone
        self._screens = intervals is None and len(self.settings) > codebook.MOST_IN_FULL
        self._receiver: KnownReceiver | None = None
        self._ignores_levels = False
        self._spent: list[int] = []

    def retest(self) -> None:
        """The receiver may have changed, so the next point tests it again."""
        self._receiver = None

    def compare(self, journal: Journal) -> tuple[Gain, ...]:
        """Measure on the journal's open bench. RF is off afterwards.

        The receiver is tested at the first point, and at later ones until it is seen to respond.
        """
        bench = journal.bench
        loop = Loop(bench, journal.fault, overlap=True)
        try:
            with bench.rf_off_afterwards():
                return tuple(self._gains(Prober(loop, journal), journal))
        finally:
            loop.stop_reporting()

    def _gains(self, prober: Prober, journal: Journal) -> list[Gain]:
        settings = {name: held.on(prober.capabilities) for name, held in self._held.items()}
        receiver, effort = self._tested(prober, list(settings.values())), self._effort
        if not receiver.has_readings:
            if len(settings) == 1:  # a lab's driver that did not say that it has no readings
                name = _free_name(UNIFORM, 1, settings)
                settings = {name: uniform_setting(prober.capabilities)} | settings
            if self._wants_power:
                note(wording.no_powers(next(iter(settings)), _withholds_readings(prober.bench)))
            if effort.is_too_short_for_bits:
                note(wording.few_bits(prober.capabilities.power_control))
        started = prober.intervals
        each = self._expected_intervals(prober, receiver, len(settings))
        journal.expected = journal.counts["n"] + each * (self.points_left + 1)
        if self._screens:
            gains = codebook.screen_then_compare(prober, receiver, settings, effort)
        else:
            gains = Comparison(prober, receiver, settings, effort).gains()
        self._spent.append(prober.intervals - started)
        if any(gain.reading is not None for gain in gains):
            self.reading_unit = prober.reading_unit
        return gains

    def _tested(self, prober: Prober, settings: list[Setting]) -> KnownReceiver:
        if self._ignores_levels:
            prober.forgo_levels()
        if self._receiver is None or self._receiver.response is None:
            sparing = self._effort.is_sparing or self._screens
            response = require_sound(prober, settings[::-1], sparing=sparing)
            self._receiver = KnownReceiver(prober, response)
            self._ignores_levels = not prober.capabilities.power_control
        return self._receiver

    def _expected_intervals(self, prober: Prober, receiver: KnownReceiver, count: int) -> int:
        """For one point."""
        if self._spent:
            return round(sum(self._spent) / len(self._spent))
        if self._screens:
            screening = count * codebook.screening_intervals(receiver.has_readings)
            return screening + self._effort.expected(prober, receiver, codebook.FINALISTS + 1)
        return self._effort.expected(prober, receiver, count)


def _expects_readings(bench: Bench) -> bool:
    return feedback_of(bench.receiver) != "bits" and not _withholds_readings(bench)


def _withholds_readings(bench: Bench) -> bool:
    """The simulator's own receiver keeps its readings to itself, unless they are the feedback."""
    is_simulated = bench.truth is not None and bench.config.devices["receiver"].driver == "sim"
    return is_simulated and not bench.config.wants_readings


def _named(choices: Choices) -> list[tuple[str, Choice]]:
    if isinstance(choices, str | os.PathLike | Setting):
        choices = [choices]
    if isinstance(choices, Mapping):
        named = [(str(name), choice) for name, choice in choices.items()]
    else:
        named = [(_name_of(choice, number), choice) for number, choice in enumerate(choices, 1)]
    if not named:
        raise InputError('no setting to measure; give some, such as ["uniform", "runs/first"]')
    return named


def _name_of(choice: Choice, number: int) -> str:
    if isinstance(choice, str | os.PathLike):
        return os.fspath(choice)
    return str(getattr(choice, "record", None) or f"setting {number}")


def _resolved(named: list[tuple[str, Choice]], bench: Bench) -> dict[str, Setting]:
    """Each setting by a name of its own."""
    settings: dict[str, Setting] = {}
    for name, choice in named:
        for entry, setting in _entries(name, choice, bench).items():
            settings[_free_name(entry, len(settings) + 1, settings)] = setting
    return settings


def _entries(name: str, choice: Choice, bench: Bench) -> dict[str, Setting]:
    if isinstance(choice, str | os.PathLike):
        entries = named_settings(choice, bench)
        return entries if len(entries) > 1 else {name: next(iter(entries.values()))}
    if not isinstance(choice, Setting):
        raise InputError(
            f"{name} is a {type(choice).__name__}; give a Setting(beams, reflection), a Result, "
            f"or the name of {SETTING_KINDS}"
        )
    return {name: checked_setting(name, choice, bench.capabilities)}


def _free_name(name: str, number: int, taken: Mapping[str, Setting]) -> str:
    while name in taken:
        name += f" ({number})"
    return name
