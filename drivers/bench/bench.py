"""A bench's devices, opened together and always left with RF off."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from drivers.bench.asking import Ask, ask_person
from drivers.bench.config import BenchConfig, Changes, load_bench
from drivers.bench.devices import BenchDevices
from drivers.bench.equipment import equipment_names, file_names, lock_names, transmitter_locks
from drivers.bench.turning import Turning
from drivers.errors import InputError, RunStopped, blame, describe
from drivers.interfaces import Device, Transmitter
from drivers.notes import collecting_notes
from drivers.positioner import Positioner
from drivers.readings import has_readings
from drivers.safety.guard import Guard
from drivers.safety.interlock import Interlock
from drivers.safety.job import current_job
from drivers.safety.locks import locked
from drivers.safety.rf_state import RfState, once_ended, warn_rf_may_be_on
from drivers.safety.signals import shield, signals_raise
from drivers.safety.stop_requests import StopRequests

# A built-in driver gives up on a command within about this many of its timeouts.
_TIMEOUTS_TO_GIVE_UP = 4
log = logging.getLogger("bitbeam")


class Bench(BenchDevices):
    """The devices, from `open_bench`. Entering locks and opens them; leaving switches RF off.

    Attributes:
        transmitter: Its driver.
        surface: Its driver. With no `[surface]`, one that takes an empty pattern.
        receiver: Its driver.
        config: The bench file, checked and in SI units.
    """

    def __init__(self, config: BenchConfig) -> None:
        super().__init__(config)
        self.unopened = set(config.devices)
        """The devices that have never opened."""
        self._opened: dict[str, Device] = {}
        self._guard: Guard | None = None
        self._interlock: Interlock | None = None
        self._opened_by: int | None = None
        self._held = ExitStack()
        self._turning = Turning(config, self.raise_if_stopped)

    @property
    def positioner(self) -> Positioner:
        """Its driver, which is made at first use, and opened by `check_angles` or `turn_to`."""
        return self._turning.positioner

    @property
    def is_open(self) -> bool:
        """Whether its `devices` are open, and locked for this process."""
        return len(self._opened) == len(self.config.devices) and self._opened_by == os.getpid()

    @property
    def rf_state(self) -> RfState:
        """How RF stands, as far as bitbeam knows. Any thread may ask, also after closing."""
        if self._interlock is not None:
            return self._interlock.state
        return RfState.UNCONFIRMED if self.transmitter.switchable else RfState.MANUAL

    @property
    def interlock(self) -> Interlock:
        """For the loop, which tells it what to expect."""
        self.require_open()
        assert self._interlock is not None
        return self._interlock

    def require_open(self) -> None:
        """Refuse work on a bench that has no locks and no guard.

        Raises:
            InputError: The bench is not yet open, is closed, or was opened by another process.
        """
        if not self.is_open:
            raise InputError(
                "the bench is not open; use it inside `with open_bench(...) as bench:`"
            )

    @contextmanager
    def rf_off_afterwards(self) -> Iterator[None]:
        """A block of work on the open bench, which ends with RF off whatever happens.

        Raises:
            InputError: The bench is not open.
            DeviceError: Switching off could not be confirmed, and nothing else went wrong.
        """
        with collecting_notes(), self.interlock.at_work():
            try:
                yield
            except BaseException:
                self._switch_off()
                raise
            if failure := self._switch_off():
                raise failure

    def pause_rf(self) -> None:
        """Switch RF off between two steps of work. Unlike `stop`, it lets the work go on.

        Raises:
            InputError: The bench is not open.
            DeviceError: Switching off could not be confirmed.
        """
        self.interlock.pauses += 1  # so that a loop sends its beams again
        if failure := self._switch_off():
            raise failure

    def check_angles(self, angles_deg: Iterable[float]) -> None:
        """Refuse a list of angles before the first move. An open bench opens its positioner.

        Args:
            angles_deg: The receiver's azimuths, positive to the right.

        Raises:
            InputError: One is outside the limits, or the table `[positioner]` is wrong.
            DeviceError: The positioner cannot be opened.
        """
        self._turning.check(angles_deg)
        if self.is_open:
            self._turning.open(self.devices.values(), self._held)

    def turn_to(self, angle_deg: float, ask: Ask | None = None) -> None:
        """Switch RF off, turn the positioner, and return once it has arrived and settled.

        Args:
            angle_deg: The receiver's azimuth, positive to the right.
            ask: Takes the terminal's place if a person is needed. It is given the words, and
                must return only once that is done.

        Raises:
            InputError: The bench is not open, or the angle is refused.
            RunStopped: There was a stop. The motor has been stopped too.
            DeviceError: The positioner failed or stalled.
        """
        self.require_open()
        self.check_angles([angle_deg])
        with self.interlock.at_work():
            self.pause_rf()
            self._turning.turn_to(
                float(angle_deg), lambda words: ask_person(words, self, ask), self.rf_state
            )

    def stop(self, reason: str = "Bench.stop() was called") -> None:
        """Switch RF off now, and keep it off until the bench is opened again.

        Any thread may call it. Whatever runs on the bench then raises `RunStopped`, and a recorded
        run can be resumed. `rf_state` tells whether switching off has succeeded.

        Args:
            reason: Why, for the message and the record.
        """
        if self._interlock is not None:
            self._interlock.stop(RunStopped("stopped", reason))

    def raise_if_stopped(self) -> None:
        """Let a stop end a wait of your own.

        Raises:
            RunStopped: There has been a stop since the bench was opened.
        """
        if self._interlock is not None:
            self._interlock.raise_if_stopped()

    def __enter__(self) -> Self:
        if self._opened:
            raise InputError("the bench is open already; one `with` block is enough")
        try:
            with collecting_notes() as notes:
                failures = list(self._open_all().values())
            self.notes += notes
            if failures:
                for other in failures[1:]:
                    failures[0].add_note(describe(other))
                raise failures[0]
            if self.config.wants_readings and not has_readings(self.receiver):
                self._refuse_readings()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._opened_by not in (None, os.getpid()):
            return  # a fork, whose parent still uses the equipment
        with self._held, shield:
            opened, self._opened = self._opened, {}
            transmitter = opened.pop("transmitter", None)
            unconfirmed = self._shut_down(transmitter)
            if (
                isinstance(error, KeyboardInterrupt | RunStopped)
                and transmitter
                and not unconfirmed
            ):
                error.add_note(once_ended(self.rf_state).sentence)
            failures: list[BaseException] = [unconfirmed] if unconfirmed else []
            if self._guard is not None:
                self._guard.release(rf_is_off=not unconfirmed)
                self._guard = None
            failures += filter(None, (_close(role, device) for role, device in opened.items()))
        if failures and error is None:
            raise failures[0]

    def _needs_guard(self) -> bool:
        return self.transmitter.switchable

    def _open_all(self) -> dict[str, Exception]:
        """Open every device that will, and return the failures of the others by role."""
        self._opened_by, self._interlock = os.getpid(), None
        self._held.enter_context(signals_raise())
        failures: dict[str, Exception] = {}
        locks: set[str] = set()
        names = {r: lock_names(d, self.config.tables[r]) for r, d in self.devices.items()}
        names["transmitter"] = transmitter_locks(self.transmitter, self.config)
        equipment = equipment_names(self.transmitter, self.config)
        requests = StopRequests([*equipment, *file_names(self.config.source, self.config.folder)])
        lock = job.locked if (job := current_job()) else locked
        for role in names:  # all locks first: nothing is touched while any device is another's
            self._held.enter_context(lock(role, set(names[role]) - locks))
            locks.update(names[role])
        if self._needs_guard():
            self._guard = Guard(self.config, names["transmitter"], equipment)
        for role, device in self.devices.items():
            try:
                with shield:
                    device.__enter__()
                    self._opened[role] = device
                    self.unopened.discard(role)
                    if device is self.transmitter:
                        self._fit_interlock(requests)
            except Exception as error:
                blame(error, role, "open")
                failures[role] = error
        return failures

    def _fit_interlock(self, requests: StopRequests) -> None:
        timeout_s = self.config.devices["transmitter"].arguments.get("timeout_s")
        retry_s = _TIMEOUTS_TO_GIVE_UP * timeout_s if isinstance(timeout_s, int | float) else 0.0
        reports_stops = self.transmitter.reports_stops
        self._interlock = Interlock(self.transmitter, requests, self._guard, retry_s, reports_stops)
        self._interlock.fit()

    def _switch_off(self) -> BaseException | None:
        """Returns the error if RF may still be on."""
        with shield:
            try:
                if self._interlock is None:
                    self.transmitter.off()
                else:
                    self._interlock.end_work()
            except BaseException as error:  # an interruption too: the guard must then take over
                blame(error, "transmitter", "off")
                warn_rf_may_be_on(error)
                return error
        return None

    def _shut_down(self, transmitter: Device | None) -> BaseException | None:
        """Switch off and close. Returns the error if RF may still be on."""
        if not isinstance(transmitter, Transmitter):
            return None
        try:
            return self._switch_off()
        finally:
            if self._interlock is not None:
                self._interlock.remove()
            _close("transmitter", transmitter)


def _close(role: str, device: Device) -> Exception | None:
    try:
        device.__exit__(None, None, None)
    except Exception as error:
        blame(error, role, "close")
        log.warning("Closing the %s failed: %s", role, error)
        return error
    return None


def open_bench(bench: str | os.PathLike[str], changes: Changes | None = None) -> Bench:
    """Read and check a bench file. No device is touched until the `with` block is entered.

    Args:
        bench: A bench file, or a shipped setup's name.
        changes: Keys of the file to replace, such as `{"surface.groups": 16}`. None removes one.

    Returns:
        The bench, for a `with` block.

    Raises:
        InputError: If the file, or one that it names, is wrong.
    """
    return Bench(load_bench(bench, changes))
