"""The only place where a method meets devices: probe out, one observation back.

An interval is: put the probe on air, settle, compare, verify. If a device suspects a fault, or RF
was paused meanwhile, the receiver's reference is put back on air and the interval is redone. Any
other error ends the work, and a stop (`RunStopped`) is one of those.
"""

from __future__ import annotations

import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

import numpy as np

from controller.methods.base import Method, Probe, Setting
from controller.methods.feedback import tell
from controller.procedures.interval import Observation
from controller.procedures.receiving import Reception
from controller.procedures.sending import Sender, Waiting
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError, RunStopped, blame, role_of
from drivers.interfaces import ComplexArray

T = TypeVar("T")

STALL_S = 3.0
"""RF is paused if the loop is this late, beyond `interval` and `settle`."""
# Handing work to a thread costs about 0.1 ms, which a quicker receiver would not win back.
_WORTH_PLANNING_S = 1e-3


class TimeUp(Exception):
    """The time that `Interlock.end_after` allowed has passed. The interval under way is void."""


class _PausedError(Exception):
    """We had RF off for some of this interval."""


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
        self._waiting = partial(Waiting, self.spent_s)
        self._sender = Sender(bench, self.spent_s, STALL_S, overlap)
        self.reference: Setting | None = None
        """The setting whose energy the receiver holds."""
        self._reference_is_stored = True
        self._reception = Reception(bench)
        self._last_comparison_s = 0.0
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
            self._sender.put(setting, surface_checks=True)
            self._sender.verify()

        self._with_retries(put_and_verify)

    def off(self) -> None:
        """Switch off. The method is then at rest too, even after an error, and can be asked."""
        self._sender.forget(pattern=False)
        self._plan_ahead = None
        try:
            self._bench.interlock.end_work()
        except Exception as error:
            blame(error, "transmitter", "off")
            raise
        finally:
            planning, self._planning = self._planning, None
            wait([planning] if planning else [])

    def leave_pattern(self, reflection: ComplexArray) -> None:
        """The last write to the surface."""
        self._with_retries(lambda: self._sender.write_last(reflection))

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
                self._sender.forget()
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
        if self._sender.has_beams_on_air and suspecting_role != "transmitter":
            try:
                self._sender.verify_transmitter()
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
        self._sender.put(setting, surface_checks)
        if self._plan_ahead is not None:  # only now: it would slow the writes, by holding the GIL
            self._planning, self._plan_ahead = self._planning_thread.submit(self._plan_ahead), None
        interlock.expect_progress(max(self._sender.patience_s, self._reception.longest_s))
        seen = self._receive(hold_peak)
        interlock.expect_progress(self._sender.patience_s)
        self._sender.verify()
        if interlock.time_left_s <= 0:
            raise TimeUp
        if interlock.stalls != stalls:
            self._sender.patience_s *= 2  # a device may just be slower than the bench file says
        if interlock.pauses != self._sender.pauses_seen:
            raise _PausedError
        return seen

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
