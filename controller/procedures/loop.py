"""The only place where a method meets devices: probe out, one observation back.

An interval is: put the probe on air, settle, compare, verify. If a device suspects a fault, or RF
was paused meanwhile, the receiver's reference is put back on air and the interval is redone. Any
other error ends the work, and a stop (`RunStopped`) is one of those.
"""

from __future__ import annotations

import contextvars
import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import numpy as np

from controller.methods.base import Method, Probe, Setting
from controller.methods.feedback import tell
from controller.procedures.interval import Observation
from controller.procedures.receiving import Reception
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError, RunStopped, blame, role_of
from drivers.interfaces import ComplexArray, checked_beams, checked_reflection

T = TypeVar("T")

STALL_S = 3.0
"""RF is paused if the loop is this late, beyond `interval` and `settle`."""
# Handing work to a thread costs about 0.1 ms, which a quicker receiver would not win back.
_WORTH_PLANNING_S = 1e-3


class TimeUp(Exception):
    """The time that `Interlock.end_after` allowed has passed. The interval under way is void."""


class _PausedError(Exception):
    """We had RF off for some of this interval."""


class _Waiting:
    """Times the wait for one part. With a `command`, an error is blamed on that device."""

    def __init__(self, spent_s: dict[str, float], part: str, command: str | None = None) -> None:
        self._spent_s, self._part, self._command = spent_s, part, command

    def __enter__(self) -> None:
        self._started = time.perf_counter()

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._spent_s[self._part] += time.perf_counter() - self._started
        if error is not None and self._command is not None:
            blame(error, self._part, self._command)


class Loop:
    """Runs intervals on an open bench, and redoes those in which a device suspects a fault."""

    def __init__(
        self,
        bench: Bench,
        on_fault: Callable[[str, str], None] | None = None,
        overlap: bool = False,
    ) -> None:
        """`on_fault` is told the device and the fault, each time that something is retried.

        With `overlap`, a surface that allows it works while the transmitter does, and a method
        plans ahead while the receiver integrates.
        """
        self.spent_s: defaultdict[str, float] = defaultdict(float)
        """How long the loop has waited for each part."""
        self.faults = 0
        self._bench = bench
        self._fits = bench.capabilities
        self._on_fault = on_fault
        self._overlap = overlap
        self._waiting = partial(_Waiting, self.spent_s)
        self._beams_on_air: bytes | None = None
        self._pattern_latched: bytes | None = None
        self.reference: Setting | None = None
        """The setting whose energy the receiver holds."""
        self._reference_is_stored = True
        self._pauses_seen = 0
        self._patience_s = STALL_S + bench.config.interval_s + bench.settle_s
        self._reception = Reception(bench)
        self._last_comparison_s = 0.0
        self._surface_thread = ThreadPoolExecutor(1) if overlap and bench.surface.overlaps else None
        self._planning_thread = ThreadPoolExecutor(1)
        self._plan_ahead: Callable[[], None] | None = None
        self._planning: Future[None] | None = None
        for role, device in bench.devices.items():
            device.on_fault = partial(self._fault, role)

    def drive(
        self, method: Method, on_observed: Callable[[Probe, Observation], None] | None = None
    ) -> None:
        """Run a method to its end. `on_observed` sees each observation before the method does."""
        while self.step(method, on_observed):
            pass

    def step(
        self, method: Method, on_observed: Callable[[Probe, Observation], None] | None = None
    ) -> bool:
        """One of the method's intervals. False if it has no more."""
        with self._waiting("method"):
            probe = method.ask()
        if probe is None:
            return False
        seen = self._interval_while_planning(probe, method)
        if on_observed is not None:
            on_observed(probe, seen)
        receiver = self._bench.receiver
        with self._waiting("method"):
            tell(method, seen.rose, seen.reading, receiver.reading_unit, receiver.reading_falls)
        return True

    def interval(self, probe: Probe) -> Observation:
        """Put a probe on air. The bit compares it with the right reference."""
        if not isinstance(probe, Probe):
            raise InputError(
                f"the method gave a {type(probe).__name__}; it must yield Probe(beams, reflection)"
            )
        if probe.hold_peak and not self._fits.peak_hold:
            raise InputError("the method asks for hold_peak, which this receiver does not have")
        seen = self._with_retries(lambda: self._compare_with_reference(probe))
        if seen.rose or not probe.hold_peak:
            self.reference = Setting(np.array(probe.beams), np.array(probe.reflection))
        return seen

    def start_from(self, reference: Setting | None) -> None:
        """Say what the receiver should hold before the next interval. None: nothing, so 0."""
        self.reference = reference
        self._reference_is_stored = reference is None
        if reference is None:
            self._with_retries(self._reset_receiver)

    def deliver(self, setting: Setting) -> None:
        """Put or keep a setting on air, with no comparison."""

        def put_and_verify() -> None:
            self._put(setting, surface_checks=True)
            self._verify()

        self._with_retries(put_and_verify)

    def off(self) -> None:
        """Switch off. The method is then at rest too, even after an error, and can be asked."""
        self._beams_on_air = self._plan_ahead = None
        try:
            self._bench.interlock.end_work()
        except Exception as error:
            blame(error, "transmitter", "off")
            raise
        finally:
            planning, self._planning = self._planning, None
            wait([planning] if planning else [])

    def leave_pattern(self, reflection: ComplexArray) -> None:
        """The last write. It is always sent, in case an interruption left one unchecked."""
        if self._surface_thread is not None:
            self._surface_thread.shutdown()
            self._surface_thread = None
        self._pattern_latched = None
        self._with_retries(lambda: self._write(reflection, checks=True))

    def listen(self) -> None:
        """One comparison with nothing sent, to see that the receiver answers at all."""
        self._with_retries(lambda: self._receive(hold_peak=False))

    def stop_reporting(self) -> None:
        """The bench outlives the run, and closing it may still meet faults."""
        self._on_fault = None

    def _interval_while_planning(self, probe: Probe, method: Method) -> Observation:
        has_plans = type(method).plan_ahead is not Method.plan_ahead
        if has_plans and self._overlap and self._last_comparison_s > _WORTH_PLANNING_S:
            self._plan_ahead = method.plan_ahead
        seen = self.interval(probe)
        if self._planning is not None:
            with self._waiting("method"):
                self._planning.result()
            self._planning = None
        return seen

    def _with_retries(self, step: Callable[[], T]) -> T:
        retries = 0
        while True:
            try:
                return step()
            except RunStopped as stop:  # also from a receiver that shares the source's link
                self._bench.interlock.stop(stop)
                self._bench.raise_if_stopped()  # with the first reason, which may be a request's
                raise
            except _PausedError:
                self._reference_is_stored = False
                self._fault("transmitter", "RF was paused, as the run had stalled; interval redone")
            except DoubtfulInterval as fault:
                role = role_of(fault) or fault.device
                self._look_for_a_stop(role)
                self._beams_on_air = self._pattern_latched = None
                self._reference_is_stored = False
                if retries == self._bench.config.retries:
                    problem = f"{fault.problem}; gave up after {retries} retries"
                    failure = DeviceError(fault.device, problem, fault.command)
                    blame(failure, role, fault.command or "verify")
                    raise failure from fault
                retries += 1
                self._fault(role, f"{fault.problem}; interval redone")

    def _look_for_a_stop(self, suspecting_role: str) -> None:
        """A redo sends the beams again, which must not undo an RF OFF that caused the fault."""
        if self._beams_on_air is not None and suspecting_role != "transmitter":
            try:
                self._verify_transmitter()
            except DoubtfulInterval as fault:
                self._fault("transmitter", f"{fault.problem}; interval redone")

    def _compare_with_reference(self, probe: Probe) -> Observation:
        if self._reference_is_stored:
            # One read-back is enough at the first try. A redo takes every care.
            return self._compare(probe, probe.hold_peak, surface_checks=False)
        if self.reference is None and not self._fits.power_control:
            # Silence cannot be put on air, but any energy reaches a reference of 0.
            seen = self._compare(probe, hold_peak=False)
            self._reference_is_stored = True
            return dataclasses.replace(seen, rose=True)
        silence = Setting(np.zeros_like(probe.beams), probe.reflection)
        self._compare(self.reference or silence, hold_peak=False)
        self._reference_is_stored = True
        return self._compare(probe, probe.hold_peak)

    def _compare(
        self, setting: Setting, hold_peak: bool, surface_checks: bool = True
    ) -> Observation:
        interlock = self._bench.interlock
        stalls = interlock.stalls
        self._put(setting, surface_checks)
        if self._plan_ahead is not None:  # only now: it would slow the writes, by holding the GIL
            self._planning, self._plan_ahead = self._planning_thread.submit(self._plan_ahead), None
        interlock.expect_progress(max(self._patience_s, self._reception.longest_s))
        seen = self._receive(hold_peak)
        interlock.expect_progress(self._patience_s)
        self._verify()
        if interlock.time_left_s <= 0:
            raise TimeUp
        if interlock.stalls != stalls:
            self._patience_s *= 2  # a device may just be slower than the bench file says
        if interlock.pauses != self._pauses_seen:
            raise _PausedError
        return seen

    def _put(self, setting: Setting, surface_checks: bool) -> None:
        """Send what has changed, and let it settle."""
        interlock = self._bench.interlock
        interlock.expect_progress(self._patience_s)
        if (pauses := interlock.pauses) != self._pauses_seen:
            self._pauses_seen, self._beams_on_air = pauses, None
        pattern, beams = (np.asarray(a).tobytes() for a in (setting.reflection, setting.beams))
        write = transmit = None
        if pattern != self._pattern_latched:
            write = partial(self._write, setting.reflection, surface_checks)
        if beams != self._beams_on_air:
            transmit = partial(self._transmit, setting.beams)
        # Taken as sent: if sending fails, the loop forgets both or ends.
        self._pattern_latched, self._beams_on_air = pattern, beams
        self._side_by_side(write, transmit)
        if (write or transmit) and self._bench.settle_s:
            with self._waiting("settle"):
                time.sleep(self._bench.settle_s)

    def _verify(self) -> None:
        self._side_by_side(self._verify_surface, self._verify_transmitter)

    def _side_by_side(
        self, surface: Callable[[], None] | None, transmitter: Callable[[], None] | None
    ) -> None:
        if surface and transmitter and self._surface_thread:
            under_way = self._surface_thread.submit(contextvars.copy_context().run, surface)
            try:
                transmitter()
            except DoubtfulInterval:
                wait([under_way])  # any other error goes straight on, to switch RF off
                raise
            with self._waiting("surface"):
                under_way.result()
            return
        if surface:
            with self._waiting("surface"):
                surface()
        if transmitter:
            transmitter()

    def _write(self, values: ComplexArray, checks: bool) -> None:
        fits, surface = self._fits, self._bench.surface
        reflection = _fitting(checked_reflection, values, fits.groups, fits.states, fits.off_state)
        try:
            if checks:
                surface.write(reflection)
            else:
                surface.write_before_verify(reflection)
        except Exception as error:
            blame(error, "surface", "write")
            raise

    def _verify_surface(self) -> None:
        try:
            self._bench.surface.verify()
        except Exception as error:
            blame(error, "surface", "verify")
            raise

    def _transmit(self, values: ComplexArray) -> None:
        # Checked here too, so that the power limit holds with a lab's own method and driver.
        fits = self._fits
        beams = _fitting(checked_beams, values, fits.antennas, fits.power_w, fits.beam_limit)
        self._bench.interlock.expect_progress(self._patience_s)
        with self._waiting("transmitter", "transmit"):
            self._bench.transmitter.transmit(beams)

    def _verify_transmitter(self) -> None:
        with self._waiting("transmitter", "verify"):
            self._bench.transmitter.verify()

    def _receive(self, hold_peak: bool) -> Observation:
        started = time.perf_counter()
        with self._waiting("receiver", "compare"):
            seen = self._reception.observe(hold_peak)
        self._last_comparison_s = time.perf_counter() - started
        return seen

    def _reset_receiver(self) -> None:
        with self._waiting("receiver", "reset"):
            self._bench.receiver.reset()

    def _fault(self, device: str, what: str) -> None:
        self.faults += 1
        if self._on_fault is not None:
            self._on_fault(device, what)


def _fitting(check: Callable[..., ComplexArray], *arguments: Any) -> ComplexArray:
    """A checked copy, since a driver may work in place."""
    try:
        return check(*arguments).copy()
    except ValueError as error:
        raise InputError(f"the method's setting does not fit the bench: {error}") from None
