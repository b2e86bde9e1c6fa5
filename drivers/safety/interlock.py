"""Owns every change of a transmitter's output while its bench is open.

    off --work begins--> paused <--> on        paused --work ends--> off        any --stop--> off

A *stop* is a person's doing, or the guard's: `Bench.stop`, `bitbeam off`, an output that went off
by itself, a sleep of the computer, or a program's own call of `off` while the loop is at work. From
then on `transmit` and `verify` raise, until the bench is opened again.

RF is *paused* whenever it is off and the work is not over: between two steps, for Ctrl-Z, or for a
run that has stalled. The next `transmit` ends the pause.

While the loop has RF on, it says by when it will be back (`expect_progress`). A thread pauses RF
if it is late, and beats to the guard for as long as it could do so. If the beats end, because the
process is suspended or a transmitter's call hangs, the guard switches off and posts a stop.
RF that a program switches on by itself is not watched.
"""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from drivers.errors import DoubtfulInterval, OutputSwitchedOff, RunStopped, blame
from drivers.interfaces import ComplexArray, Transmitter
from drivers.safety.guard import Guard
from drivers.safety.job import current_job
from drivers.safety.rf_history import RfHistory
from drivers.safety.rf_state import RfState, state_after_off, warn_rf_may_be_on
from drivers.safety.signals import before_suspending, shield
from drivers.safety.stop_requests import StopRequests

_WATCH_EVERY_S = 0.05
_WAIT_FOR_COMMAND_S = 2.0
_QUERIES_TO_RULE_OUT_A_STOP = 9
_ASK_AGAIN_S = 0.02
_FITTED = ("transmit", "verify", "off")
log = logging.getLogger("bitbeam")


class Interlock:
    """Replaces three methods on the driver itself.

    A wrapper would be plainer, but would miss the driver's calls of its own `off` and `transmit`,
    and those of any code that holds the driver. A stop made that way would then be undone.
    """

    def __init__(
        self,
        transmitter: Transmitter,
        requests: StopRequests,
        guard: Guard | None,
        retry_s: float,
        reports_stops: bool,
    ) -> None:
        """`retry_s` is how long the driver may take to give up on a command by itself.

        Unless it `reports_stops`, its `DoubtfulInterval` may mean that a person switched off.
        """
        self.pauses = 0
        """Counts up before RF goes off for a pause, so an interval can tell that it met one."""
        self.stalls = 0
        """How many of the pauses were for a stall."""
        self.history = RfHistory()
        self._job = current_job()
        self._works = 0
        self._transmitter = transmitter
        self._driver_transmit = transmitter.transmit
        self._driver_verify = transmitter.verify
        self._driver_off = transmitter.off
        self._requests = requests
        self._guard = guard
        self._retry_s = retry_s
        self._reports_stops = reports_stops
        self._state = RfState.OFF
        self._stop: RunStopped | None = None
        self._stop_is_served = False
        self._in_driver = False
        self._due = math.inf
        self._end = math.inf
        self._commanding = threading.RLock()
        self._telling = threading.RLock()
        self._fitting = contextlib.ExitStack()
        self._removed = threading.Event()

    @property
    def state(self) -> RfState:
        if not self._transmitter.switchable:
            return state_after_off(self._transmitter)
        return self._own_state()

    @property
    def time_left_s(self) -> float:
        """Of what `end_after` allowed. Infinite if there is no limit."""
        return self._end - time.monotonic()

    @contextlib.contextmanager
    def at_work(self) -> Iterator[None]:
        """A block in which RF that is off may come on again."""
        self._works += 1
        try:
            self._note_state()
            yield
        finally:
            self._works -= 1
            self._note_state()

    def fit(self) -> None:
        """Once the transmitter is open."""
        attributes = vars(self._transmitter)
        own = {name: attributes[name] for name in _FITTED if name in attributes}
        self._fitting.callback(attributes.update, own)
        for name, method in zip(_FITTED, (self._transmit, self._verify, self._off), strict=True):
            attributes[name] = method
            self._fitting.callback(attributes.pop, name, None)
        self._fitting.enter_context(before_suspending(self._pause_for_suspension))
        threading.Thread(target=self._watch, name="bitbeam interlock", daemon=True).start()

    def remove(self) -> None:
        """Before the transmitter is closed."""
        self._removed.set()
        with self._between_commands():
            self._fitting.close()

    def stop(self, why: RunStopped) -> None:
        """From any thread. Returns once RF is off, or the guard has the job as a command hangs."""
        if not self._is_stopped():  # a request explains an output that went off
            self._stop = why
        self._serve_stop(_WAIT_FOR_COMMAND_S)
        if not self._stop_is_served and self._guard is not None:
            self._guard.take_over()

    def raise_if_stopped(self) -> None:
        if self._is_stopped():
            assert self._stop is not None
            self._serve_stop(_WAIT_FOR_COMMAND_S)
            stop = self._stop  # raised afresh, free of earlier notes
            kind = OutputSwitchedOff if isinstance(stop, OutputSwitchedOff) else RunStopped
            raise kind(stop.device, stop.problem, stop.command)

    def expect_progress(self, within_s: float) -> None:
        """Watch RF until `end_work`, and pause it unless this is called again in time."""
        was_watched, self._due = self._due < math.inf, time.monotonic() + within_s
        if not was_watched:
            self._tell_guard()

    def end_after(self, duration_s: float) -> None:
        """Have watched RF off by then, whatever becomes of this process. `end_work` lifts that."""
        self._end = time.monotonic() + duration_s
        self._tell_guard()

    def end_work(self) -> None:
        """Switch off, and stop watching. It is no stop, so more work may follow."""
        with shield, self._commanding:
            self._end = math.inf
            self._switch_off()
            self._due = math.inf
            self._note_state()

    def _own_state(self) -> RfState:
        is_in_job = self._job is not None and not self._job.is_over
        may_return = (self._works or self._due < math.inf or is_in_job) and self._stop is None
        return RfState.PAUSED if self._state is RfState.OFF and may_return else self._state

    def _note_state(self) -> None:
        with self._telling:  # or another thread's older state could land last
            self.history.note(self._own_state())

    def _transmit(self, beams: ComplexArray) -> None:
        with shield, self._commanding:  # a signal waits, so that `off` never meets half a command
            self.raise_if_stopped()
            if time.monotonic() > self._end:
                return
            if self._state is not RfState.ON:
                self._state = RfState.ON
                self._note_state()
                self._tell_guard()
            self._heeding_stops(lambda: self._driver_transmit(beams))

    def _verify(self) -> None:
        with shield, self._commanding:
            self._heeding_stops(self._verify_output)

    def _verify_output(self) -> None:
        try:
            self._driver_verify()
        except DoubtfulInterval as fault:
            if self._reports_stops or self.state is not RfState.ON or self._fault_passes():
                raise
            problem = (
                f"{fault.problem}. That lasts, so someone may have switched it off. If its driver "
                "raises OutputSwitchedOff for that, give its class `reports_stops = True`"
            )
            raise OutputSwitchedOff(fault.device, problem, fault.command) from fault

    def _fault_passes(self) -> bool:
        """With nothing sent. A glitch passes by itself, but an output that is off stays off."""
        for _ in range(_QUERIES_TO_RULE_OUT_A_STOP):
            with contextlib.suppress(DoubtfulInterval):
                self._driver_verify()
                return True
            time.sleep(_ASK_AGAIN_S)
        return False

    def _off(self) -> None:
        with shield, self._commanding:
            if self._in_driver:  # a step of its own `transmit`, which may switch on again
                self._driver_off()
                return
            if self._due < math.inf and not self._is_stopped():
                self._stop = RunStopped("stopped", "transmitter.off() was called during the work")
            self.end_work()

    def _command(self, command: Callable[[], None]) -> None:
        outer, self._in_driver = self._in_driver, True
        try:
            command()
        finally:
            self._in_driver = outer

    def _heeding_stops(self, command: Callable[[], None]) -> None:
        try:
            self._command(command)
        except Exception as error:
            # A request comes first: it explains an output that went off, or a link that was taken.
            if not self._is_stopped() and isinstance(error, RunStopped):
                self._stop = error
            self.raise_if_stopped()
            raise
        self.raise_if_stopped()

    def _switch_off(self) -> None:
        try:
            self._command(self._driver_off)
        except BaseException:
            self._state = RfState.UNCONFIRMED
            self._note_state()
            if self._guard is not None:
                self._guard.take_over()
            raise
        self._state = RfState.OFF
        self._note_state()
        self._tell_guard()
        if self._is_stopped():
            self._requests.confirm_off()

    def _is_stopped(self) -> bool:
        if self._stop is None and (reason := self._requests.pending()):
            self._stop = RunStopped("stopped", reason)
        if self._stop is None and (slept_s := self.history.slept_at_work_s):
            slept = timedelta(seconds=round(slept_s))
            self._stop = RunStopped("stopped", f"the computer slept for {slept} during the work")
        return self._stop is not None

    def _serve_stop(self, wait_s: float) -> None:
        with self._between_commands(wait_s) as free:
            if free and not self._stop_is_served and not self._removed.is_set():
                self._stop_is_served = True  # if this fails, closing the bench tries again
                self._try_to_switch_off()

    def _pause(self) -> None:
        self.pauses += 1
        try:  # once we have switched off, nothing shows that a person did so first
            self._command(self._verify_output)
        except RunStopped as stop:
            self._stop = self._stop or stop
        except Exception as error:
            log.debug("The transmitter did not verify before a pause: %s", error)
        finally:
            self._try_to_switch_off()

    def _pause_for_suspension(self) -> None:
        with self._between_commands() as free:
            if free and self.state is RfState.ON:
                self._pause()
                log.warning("Suspended. %s", self.state.sentence)

    def _try_to_switch_off(self) -> None:
        try:
            self._switch_off()
        except Exception as error:
            blame(error, "transmitter", "off")
            warn_rf_may_be_on(error)
            self._stop = self._stop or RunStopped("stopped", "switching RF off failed")

    @contextlib.contextmanager
    def _between_commands(self, wait_s: float = _WAIT_FOR_COMMAND_S) -> Iterator[bool]:
        """Yields whether the driver became free in time."""
        with shield:
            free = self._commanding.acquire(timeout=wait_s)
            try:
                yield free and not self._in_driver
            finally:
                if free:
                    self._commanding.release()

    def _tell_guard(self) -> None:
        if self._guard is None:
            return
        with self._telling:  # or a late "rest" could follow a "beat"
            if self._due < math.inf and self._state is not RfState.OFF:
                self._guard.beat(self._end - time.monotonic())
            else:
                self._guard.rest()

    def _watch(self) -> None:
        while not self._removed.wait(_WATCH_EVERY_S):
            if self._is_stopped() and not self._stop_is_served:
                self._serve_stop(_WATCH_EVERY_S)
            elif self._stop and self._state is RfState.OFF and self._requests.pending():
                self._requests.confirm_off()
            elif self._is_overdue():
                self._pause_for_stall()
            if self._state is not RfState.ON or time.monotonic() < self._due + self._retry_s:
                self._tell_guard()

    def _is_overdue(self) -> bool:
        # At the end of its time, the loop's own `off` goes first.
        deadline = min(self._due, self._end + _WATCH_EVERY_S)
        return self.state is RfState.ON and time.monotonic() > deadline

    def _pause_for_stall(self) -> None:
        with self._between_commands(_WATCH_EVERY_S) as free:
            if free and self._is_overdue() and not self._removed.is_set():
                self.stalls += 1
                self._pause()
                if self.stalls == 1 and time.monotonic() < self._end and not self._stop:
                    log.warning("The run has stalled. %s", self.state.sentence)
