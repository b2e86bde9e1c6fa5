"""A bench's positioner: checked and opened at first use, and stopped if a move goes wrong."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cached_property
from numbers import Real
from typing import cast

from drivers.bench.arrival import await_arrival
from drivers.bench.asking import Ask
from drivers.bench.config import BenchConfig
from drivers.bench.equipment import lock_names
from drivers.bench.truth import SimulatedArc
from drivers.errors import DeviceError, InputError, blame, describe
from drivers.interfaces import Device
from drivers.notes import note
from drivers.positioner import Positioner
from drivers.safety.job import current_job
from drivers.safety.locks import locked
from drivers.safety.rf_state import RfState
from drivers.safety.signals import shield

_HEED_STOPS_S = 0.02
log = logging.getLogger("bitbeam")


class Turning:
    def __init__(self, config: BenchConfig, heed_stops: Callable[[], None] = lambda: None) -> None:
        self.config = config
        self.arc: SimulatedArc | None = None
        """Set if the receiver is simulated, and so has to follow."""
        self._heed_stops = heed_stops
        self._is_open = False

    @cached_property
    def positioner(self) -> Positioner:
        self.config.refuse_placeholders("positioner")
        positioner = cast(Positioner, self.config.build("positioner"))
        positioner.wait = self._wait
        return positioner

    def check(self, angles_deg: Iterable[object]) -> None:
        angles = list(map(self.within_limits, angles_deg))
        self.positioner  # noqa: B018 - making it checks its table
        if self.arc is not None:
            self.arc.check_angles(angles)
        elif not self.config.simulation.control and self.config.devices["receiver"].driver != "sim":
            self._refuse_sim()

    def open(self, others: Iterable[Device], held: ExitStack) -> None:
        """Lock and open it, until `held` is closed."""
        if self._is_open:
            return
        if self.arc is None:  # a simulator that was started apart is known only by now
            self._refuse_sim()
        names = self._lock_names()
        for other in others:  # a lab's own drivers may share a link, and so its lock
            with self.config.reader.at("positioner"):
                if other.owns_port and names & set(other.addresses):
                    raise InputError("its port is another device's too; give each one of its own")
            names -= set(other.addresses)
        lock = job.locked if (job := current_job()) else locked
        with shield, ExitStack() as stack:
            stack.enter_context(lock("positioner", names))
            try:
                self.positioner.open()
            except Exception as error:
                blame(error, "positioner", "open")
                raise
            self._is_open = True
            stack.callback(self._close)
            held.enter_context(stack.pop_all())

    def turn_to(self, angle_deg: float, ask: Ask, rf_state: RfState) -> None:
        """With RF off, as far as bitbeam can switch it."""
        positioner, keys = self.positioner, self.config.positioner
        if rf_state is RfState.MANUAL and positioner.motorised:
            note("bitbeam cannot switch this source, so RF stays on while the positioner moves")
        positioner.ask = ask
        self._heed_stops()
        try:
            positioner.turn(keys.to_motor(angle_deg))
            await_arrival(positioner, keys, keys.to_motor(angle_deg))
        except BaseException as error:
            self._stop_motor()
            if isinstance(error, InputError) and self.arc is not None and not positioner.motorised:
                hint = "or let the simulator turn: --set positioner.driver=sim"
                raise InputError(f"{error}, {hint}") from None
            blame(error, "positioner", "turn")
            raise
        if self.arc is not None:
            self.arc.turn_to(angle_deg)
            if not self.config.simulation.is_room:
                note(
                    "this simulated channel has no positions, so the angle changes nothing; "
                    'add [geometry], or set simulation.channel = "room"'
                )

    def stop_from_outside(self) -> None:
        """For a motor that a killed or suspended controller has left turning."""
        if not self.positioner.motorised:
            return
        with ExitStack() as stack:
            try:
                stack.enter_context(locked("positioner", self._lock_names()))
                is_held = False
            except DeviceError:
                is_held = True
            try:
                stack.enter_context(self.positioner).stop()
            except Exception as error:
                if not is_held:  # its holder may have the only connection, and stops it itself
                    warn_motor_may_be_moving(error)

    def within_limits(self, angle: object) -> float:
        if isinstance(angle, bool) or not isinstance(angle, Real):
            raise InputError(f"{angle!r} is not an angle; give a number of degrees")
        low, high = self.config.positioner.limits_deg
        with self.config.reader.at("positioner", "limits"):
            if not low <= float(angle) <= high:
                raise InputError(f"{float(angle):g} deg is outside {low:g} to {high:g} deg")
        return float(angle)

    def _refuse_sim(self) -> None:
        with self.config.reader.at("positioner", "driver"):
            if self.config.positioner.driver == "sim":
                raise InputError('"sim" moves only a simulated receiver; use "manual" or a motor')

    def _lock_names(self) -> set[str]:
        return set(lock_names(self.positioner, self.config.tables.get("positioner", {})))

    def _wait(self, duration_s: float) -> None:
        end = time.monotonic() + duration_s
        self._heed_stops()
        while (left_s := end - time.monotonic()) > 0:
            time.sleep(min(left_s, _HEED_STOPS_S))
            self._heed_stops()

    def _stop_motor(self) -> None:
        with shield:
            try:
                self.positioner.stop()
            except Exception as error:
                warn_motor_may_be_moving(error)

    def _close(self) -> None:
        self._is_open = False
        try:
            self.positioner.close()
        except Exception as error:
            log.warning("Closing the positioner failed: %s", error)


def warn_motor_may_be_moving(error: Exception) -> None:
    log.warning("warning: the positioner may still be moving: %s", describe(error))
