"""Sets the transmitter and the surface for the loop, sending only what has changed."""

from __future__ import annotations

import contextvars
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np

from controller.methods.base import Setting
from drivers.bench.bench import Bench
from drivers.errors import DoubtfulInterval, InputError, blame
from drivers.interfaces import ComplexArray, checked_beams, checked_reflection


class Waiting:
    """Times the wait for one part. With a `command`, an error is blamed on that device."""

    def __init__(self, spent_s: dict[str, float], part: str, command: str | None = None) -> None:
        self._spent_s, self._part, self._command = spent_s, part, command

    def __enter__(self) -> None:
        self._started = time.perf_counter()

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._spent_s[self._part] += time.perf_counter() - self._started
        if error is not None and self._command is not None:
            blame(error, self._part, self._command)


class Sender:
    def __init__(
        self, bench: Bench, spent_s: dict[str, float], stall_s: float, overlap: bool
    ) -> None:
        """With `overlap`, a surface that allows it works while the transmitter does."""
        self.patience_s = stall_s + bench.config.interval_s + bench.settle_s
        """RF is paused if the next step takes longer."""
        self.pauses_seen = 0
        """The interlock's count when the beams were last sent."""
        self._bench = bench
        self._fits = bench.capabilities
        self._waiting = partial(Waiting, spent_s)
        self._beams_on_air: bytes | None = None
        self._pattern_latched: bytes | None = None
        self._surface_thread = ThreadPoolExecutor(1) if overlap and bench.surface.overlaps else None

    @property
    def has_beams_on_air(self) -> bool:
        return self._beams_on_air is not None

    def forget(self, pattern: bool = True) -> None:
        """Send the beams again at the next `put`, and the pattern too."""
        self._beams_on_air = None
        if pattern:
            self._pattern_latched = None

    def write_last(self, reflection: ComplexArray) -> None:
        """It is always sent, in case an interruption left a write unchecked."""
        if self._surface_thread is not None:
            self._surface_thread.shutdown()
            self._surface_thread = None
        self._pattern_latched = None
        self._write(reflection, checks=True)

    def put(self, setting: Setting, surface_checks: bool) -> None:
        """Send what has changed, and let it settle."""
        interlock = self._bench.interlock
        interlock.expect_progress(self.patience_s)
        if (pauses := interlock.pauses) != self.pauses_seen:
            self.pauses_seen, self._beams_on_air = pauses, None
        pattern, beams = (np.asarray(a).tobytes() for a in (setting.reflection, setting.beams))
        write = transmit = None
        if pattern != self._pattern_latched:
            write = partial(self._write, setting.reflection, surface_checks)
        if beams != self._beams_on_air:
            transmit = partial(self._transmit, setting.beams)
        # Taken as sent: if sending fails, the loop has both forgotten or ends.
        self._pattern_latched, self._beams_on_air = pattern, beams
        self._side_by_side(write, transmit)
        if (write or transmit) and self._bench.settle_s:
            with self._waiting("settle"):
                time.sleep(self._bench.settle_s)

    def verify(self) -> None:
        self._side_by_side(self._verify_surface, self.verify_transmitter)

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
        self._bench.interlock.expect_progress(self.patience_s)
        with self._waiting("transmitter", "transmit"):
            self._bench.transmitter.transmit(beams)

    def verify_transmitter(self) -> None:
        with self._waiting("transmitter", "verify"):
            self._bench.transmitter.verify()


def _fitting(check: Callable[..., ComplexArray], *arguments: Any) -> ComplexArray:
    """A checked copy, since a driver may work in place."""
    try:
        return check(*arguments).copy()
    except ValueError as error:
        raise InputError(f"the method's setting does not fit the bench: {error}") from None
