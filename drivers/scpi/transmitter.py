"""What generators and VNAs share as a transmitter: one RF output for each antenna."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Sequence

from drivers.errors import DeviceError, DoubtfulInterval, OutputSwitchedOff
from drivers.interfaces import ComplexArray, Transmitter, checked_beams
from drivers.safety.fault_reports import reporting_last
from drivers.scpi.output import RfOutput


class ScpiTransmitter(Transmitter):
    max_beams = 1
    reports_stops = True
    knows_levels = True

    def __init__(
        self, outputs: Sequence[RfOutput], addresses: tuple[str, ...], power_w: float
    ) -> None:
        self.keeps_phase = len(outputs) == 1
        self._outputs = outputs
        self._addresses = addresses
        self._power_w = power_w
        self._is_open = self._is_transmitting = False

    @property
    def addresses(self) -> tuple[str, ...]:
        return self._addresses

    @property
    def is_open(self) -> bool:
        return self._is_open

    def open(self) -> None:
        self.close()
        self._is_open = True
        try:
            self.off()  # all of them, before any one can refuse a setting
            for output in self._outputs:
                output.held()
        except BaseException:
            self.close()
            raise
        self.identity = "; ".join(output.session.description for output in self._outputs)
        self.level_range_db = min(output.level_range_db for output in self._outputs)

    def close(self) -> None:
        self._is_open = self._is_transmitting = False
        with contextlib.ExitStack() as stack:
            for output in self._outputs:
                stack.callback(output.close)

    def transmit(self, beams: ComplexArray) -> None:
        outputs = self._outputs
        weights = checked_beams(beams, len(outputs), self._power_w, 1)[:, 0]
        if not self._is_open:
            raise DeviceError(outputs[0].session.device, "is not open; use it in a `with` block")
        with self.checking_for_stops():
            self._is_transmitting = True
            changes = [
                (o, o.carrier_for(complex(w))) for o, w in zip(outputs, weights, strict=True)
            ]
            # Those that fall go first, so the sum stays within the power limit on the way.
            changes.sort(key=lambda change: change[1].power_w > change[0].held().power_w)
            for output, wanted in changes:
                output.adjust(wanted)
            while still_off := [
                (o, wanted) for o, wanted in changes if wanted.on and not o.held().on
            ]:
                for output in outputs:  # a stop on any one keeps all of them off
                    output.has_held()
                output, wanted = still_off[0]
                output.switch_on(wanted)

    def verify(self) -> None:
        if not self._is_transmitting:
            return
        with self.checking_for_stops():
            changed = [output for output in self._outputs if not output.has_held()]
        if changed:
            problem = "was reset or reported an error during the interval"
            if not self.keeps_phase:
                problem += "; a reset can shift its phase against the other generators"
            raise DoubtfulInterval(changed[0].session.device, problem)

    def off(self) -> None:
        self._switch_all_off()

    def _switch_all_off(self) -> None:
        self._is_transmitting = False
        try:
            with reporting_last(self):
                _switch_off_together(self._outputs)
        finally:
            if not self._is_open:
                self.close()

    def force_off(self) -> None:
        self.off()

    @contextlib.contextmanager
    def checking_for_stops(self) -> Iterator[None]:
        """Refuse to start after a stop on any output, and answer a new one with all of them off."""
        for output in self._outputs:
            if output.stop is not None:
                raise output.stop.with_traceback(None)
        try:
            yield
        except OutputSwitchedOff as stop:
            try:
                self._switch_all_off()  # a bench takes a receiver's call of `off` for another stop
            except DeviceError as error:
                stop.add_note(str(error))
            raise


def _switch_off_together(outputs: Sequence[RfOutput]) -> None:
    """Side by side, so that a silent generator does not hold up the rest."""
    failures: list[Exception] = []

    def switch_off(output: RfOutput) -> None:
        try:
            output.off()
        except Exception as error:
            failures.append(error)

    threads, in_turn = [], list(outputs[:1])
    for output in outputs[1:]:
        thread = threading.Thread(target=switch_off, args=(output,))
        try:
            thread.start()
            threads.append(thread)
        except RuntimeError:  # Python starts no thread while it exits
            in_turn.append(output)
    try:
        for output in in_turn:
            switch_off(output)
    finally:
        for thread in threads:
            thread.join()
    if failures:
        first, *others = failures
        if not isinstance(first, DeviceError):
            raise first
        also = "".join(f"; also {error}" for error in others)
        problem = f"cannot confirm that RF is off: {first.problem}{also}"
        raise DeviceError(first.device, problem, first.command)
