"""Holds one setting on air, to deliver power with it."""

from __future__ import annotations

import logging
import math
import os
import time
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from controller.methods.base import Probe, Setting, checked_setting
from controller.procedures.energy import EnergyMeter
from controller.procedures.interval import OnInterval
from controller.procedures.journal import Journal, journal_of, status_after
from controller.procedures.loop import Loop, TimeUp
from controller.procedures.named_setting import SETTING_KINDS, SettingName, named_setting
from controller.record.display import Shown
from drivers.bench.bench import Bench
from drivers.errors import InputError, RunStopped, describe, role_of

STAGE = "apply"
_VERIFY_EVERY_S = 0.25
# Readings thin out as time passes, so that a day's record holds some 7,000.
_READINGS_PER_E_FOLD = 1000
log = logging.getLogger("bitbeam")


@dataclass(frozen=True, kw_only=True, repr=False)
class Delivery(Shown):
    """What `apply` did.

    Attributes:
        on_air_s: How long the setting was on air.
        reading: The receiver's last reading in `reading_unit`, or None if it gives none.
        reading_unit: Such as "W", "V" or "counts".
        simulated_w: The power that the simulator says was harvested. None on equipment.
        record: The record's folder, if one was kept.
        mean_power_w: The mean power received, or None if that is not known.
        energy_j: That power times the time on air.
        energy_by: Where those two come from: "readings" in watts, or the "simulation".
        status: As in `Result`.
        notes: The warnings that bear on this result.
        simulated: Whether any device was simulated.
    """

    on_air_s: float
    reading: float | None
    reading_unit: str
    simulated_w: float | None
    record: Path | None
    mean_power_w: float | None = None
    energy_j: float | None = None
    energy_by: str | None = None
    status: str = "done"
    notes: tuple[str, ...] = ()
    simulated: bool = False


def apply(
    bench: Bench,
    setting: Setting | SettingName,
    duration_s: float | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    on_interval: OnInterval | None = None,
    name: str | None = None,
) -> Delivery:
    """Hold a setting on air. RF is off afterwards, whatever happens.

    The devices are asked four times a second whether the setting still holds, and a receiver that
    gives readings is read.

    Args:
        bench: An open bench.
        setting: A `Setting` or `Result`, with beams of shape (antennas, n_beams) in sqrt(W) and a
            reflection of shape (groups,). Or a name as the command takes it: a record's folder,
            "uniform", "steer:30", a file of codes or phases, or an export.
        duration_s: How long. The guard keeps to it even if this process is suspended.
            None: until Ctrl-C or a stop.
        out: A new folder for the record.
        on_interval: Is shown an `Interval` about four times a second.
        name: What the record calls the setting.

    Returns:
        The time on air, and what the receiver got.

    Raises:
        InputError: The bench is not open, the setting does not fit it, or `out` is in use.
        RunStopped: A person or the guard stopped RF.
        DeviceError: The transmitter or the surface failed.
    """
    with bench.rf_off_afterwards():
        duration_s = checked_duration(duration_s)
        probe = _checked(setting, bench)
        name = name or (os.fspath(setting) if isinstance(setting, str | os.PathLike) else "setting")
        with journal_of(bench, STAGE, out, on_interval, {name: probe}) as journal:
            return _Holder(journal, probe).hold(duration_s)


def checked_duration(duration_s: object) -> float:
    """Infinite for None. Refused unless it is a positive number."""
    if duration_s is None:
        return math.inf
    if (
        isinstance(duration_s, bool)
        or not isinstance(duration_s, Real)
        or not float(duration_s) > 0
    ):
        raise InputError(f"duration_s must be a positive number or None, not {duration_s!r}")
    return float(duration_s)


def _checked(setting: Setting | SettingName, bench: Bench) -> Probe:
    if isinstance(setting, str | os.PathLike):
        setting = named_setting(setting, bench)
    if not isinstance(setting, Setting):
        raise InputError(
            f"a {type(setting).__name__} is no setting; give a Setting(beams, reflection), "
            f"a Result, {SETTING_KINDS}"
        )
    checked = checked_setting("the setting", setting, bench.capabilities)
    return Probe(checked.beams, checked.reflection)


class _Holder:
    def __init__(self, journal: Journal, probe: Probe) -> None:
        self._journal = journal
        self._bench = journal.bench
        self._probe = probe
        self._loop = Loop(self._bench, self._note_fault)
        self._reading: float | None = None
        self._next_reading = 0.0
        self._unit = self._bench.receiver.reading_unit
        self._meter = EnergyMeter(self._bench.receiver, time.monotonic())

    def hold(self, duration_s: float) -> Delivery:
        truth, probe = self._bench.truth, self._probe
        simulated_w = truth.evaluate(probe.beams, probe.reflection) if truth else None
        try:
            with self._bench.rf_off_afterwards():
                self._keep_on_air(duration_s)
        except BaseException as error:
            self._conclude(error, simulated_w)
            raise
        return self._conclude(None, simulated_w)

    def _conclude(self, error: BaseException | None, simulated_w: float | None) -> Delivery:
        journal = self._journal
        self._loop.stop_reporting()
        on_air_s = journal.on_air_s
        journal.outcome = {
            "on_air_s": on_air_s,
            "reading": self._reading,
            "simulated_w": simulated_w,
            **self._meter.fields(on_air_s, simulated_w),
        }
        journal.result = delivery = Delivery(
            reading_unit=self._unit,
            record=journal.folder,
            status=status_after(error),
            notes=journal.notes,
            simulated=self._bench.is_simulated,
            **journal.outcome,
        )
        return delivery

    def _keep_on_air(self, duration_s: float) -> None:
        self._loop.start_from(self._probe)
        self._loop.deliver(self._probe)
        start = time.monotonic()
        end = start + duration_s
        self._bench.interlock.end_after(duration_s)
        self._journal.held(self._probe, STAGE)
        while (now := time.monotonic()) < end:
            if now >= self._next_reading:
                self._next_reading = now + (now - start) / _READINGS_PER_E_FOLD
                self._read()
            else:
                self._loop.deliver(self._probe)  # sends nothing, unless a device lost its setting
                self._journal.held(self._probe, STAGE)
            time.sleep(max(0.0, min(end - time.monotonic(), _VERIFY_EVERY_S)))
        self._bench.raise_if_stopped()

    def _read(self) -> None:
        """Delivering needs no receiver, so one that fails or has only bits is left alone."""
        try:
            seen = self._loop.interval(self._probe)
        except TimeUp:
            return
        except Exception as error:
            if isinstance(error, RunStopped) or role_of(error) != "receiver":
                raise
            self._note_fault("receiver", f"{describe(error)}; going on without readings")
            self._next_reading = math.inf
            return
        if seen.reading is None:
            self._next_reading = math.inf
            return
        self._reading = seen.reading
        self._meter.add(seen)
        self._journal.interval(self._probe, seen, STAGE)
        self._loop.deliver(self._probe)  # a VNA that was triggered then sweeps freely again

    def _note_fault(self, device: str, what: str) -> None:
        log.warning("%s: %s", device, what)
        self._journal.fault(device, what)
