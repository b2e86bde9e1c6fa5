"""Ettus USRPs through UHD: one or more coherent transmit channels.

A USRP has no RF switch, so a person stops it by lowering its gain, or by pulling a plug. After a
failure the driver therefore goes on only if the device answers at once, its clock has kept
counting and its gains are unchanged, or if the bench file opts in to recovering from a power cycle.

Sources: the signatures of UHD 4.3's Python binding, its usrp/multi_usrp.py, and UHD's
benchmark_rate.py, stream_python.hpp, b200_impl.cpp, usrp2_impl.cpp and time64_core_200.cpp.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from drivers.bench.schema import Count, Positive, Timeout
from drivers.errors import DeviceError, DoubtfulInterval, InputError, OutputSwitchedOff
from drivers.interfaces import ComplexArray, FloatArray, checked_beams
from drivers.safety.fault_reports import reporting_last
from drivers.sdr.tones import Level, Synthesiser, ToneTransmitter, note_other_rate, plan_tones
from drivers.uhd.library import check_numpy, import_uhd
from drivers.uhd.radio import (
    UNREACHED_ADVICE,
    ClockReading,
    ClockSource,
    Radio,
    addresses_in,
    checked_args,
    one_line,
)
from drivers.uhd.stream import Stream, StreamError

T = TypeVar("T")

_SC16_STEPS = 32767
_ATTEMPTS = 4
_LOCK_CHECK_S = 1.0  # sensors are slow to read
_GAIN_TOLERANCE_DB = 0.1


class UsrpTransmitter(ToneTransmitter):
    """Streams beams without a break, at one gain."""

    def __init__(
        self,
        *,
        args: str,
        antennas: int,
        power_w: float,
        frequency_hz: float,
        interval_s: float,
        full_scale_power_w: Positive = 0.1,
        max_beams: Count | None = None,
        sample_rate_hz: Annotated[float, Field(ge=1e5, le=1e8)] = 1e6,
        lead_s: Annotated[float, Field(ge=1e-3, le=0.5)] = 0.03,
        clock_source: ClockSource | None = None,
        time_source: ClockSource | None = None,
        recover_from_reset: bool = False,
        timeout_s: Timeout = 1.0,
    ) -> None:
        self.max_beams = min(antennas, max_beams or antennas)
        self.keeps_phase = antennas == 1
        self._args = args
        self._name = f"transmitter (uhd, {args})"
        self.before_tuning: Callable[[Radio], None] = lambda _: None
        """For a receiver in the same radio: on a B2xx, its rate can change the master clock."""
        pairs = checked_args(args)
        self._addresses = addresses_in(args)
        self._sources = (
            clock_source or pairs.get("clock_source"),
            time_source or pairs.get("time_source"),
        )
        self._level = Level(antennas, self.max_beams, power_w, full_scale_power_w)
        plan_tones(self.max_beams, sample_rate_hz, interval_s)
        self._frequency_hz = frequency_hz
        self._interval_s = interval_s
        self._rate_hz = sample_rate_hz
        self._lead_s = lead_s
        self._timeout_s = timeout_s
        self._is_open = False
        self._radio: Radio | None = None
        self._streamer: Any = None
        self._stream: Stream | None = None
        self._next_lock_check = 0.0
        self._recovers = recover_from_reset
        self._turn = threading.RLock()  # a receiver in the same radio works on another thread
        self._raised_gains_db: FloatArray | None = None
        self._lost_at: ClockReading | None = None
        self._was_away = False
        self._stopped_because: str | None = None

    @property
    def addresses(self) -> tuple[str, ...]:
        return self._addresses

    def open(self) -> None:
        self.close()
        try:
            self._attempt("open", self._connected, attempts=1)
        except BaseException:
            self.close()
            raise
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        self.drop()
        self._raised_gains_db = self._lost_at = self._stopped_because = None
        self._was_away = False

    def transmit(self, beams: ComplexArray) -> None:
        level = self._level
        beams = checked_beams(beams, level.antennas, level.power_w, level.beams)
        self._require_open()
        for gap in self._attempt("send", lambda: self._play(beams)):
            self.report_fault(f"{gap} between intervals; the stream was started again")
        self._note_on_air(beams)

    def verify(self) -> None:
        with self._turn:
            if self._stream is None or self._radio is None:
                return
            try:
                gaps = self._stream.gaps()
                self._look_at_gains(self._radio)
                self._check_locks(self._radio)
            except Exception as error:  # UHD raises several kinds
                problem = one_line(error)
            else:
                self._raise_if_stopped()
                if gaps:
                    problem = f"{gaps[0]} in this interval; if that is frequent, raise lead"
                    raise DoubtfulInterval(self._name, problem, "send")
                return
            self.drop()
            self._raise_if_stopped()
        raise DoubtfulInterval(self._name, problem, "send")

    def off(self) -> None:
        self._note_on_air(None)
        if self._is_open:
            with reporting_last(self):
                self._attempt("RF off", self._silence)

    def force_off(self) -> None:
        # A USRP stops when its samples do. The lowest gain also quiets the carrier leak.
        self._attempt("RF off", self._silence, attempts=1)
        self.drop()

    def shared_radio(self) -> Radio:
        """For a receiver in the same radio, which must not keep it."""
        self._require_open()
        return self._attempt("open", self._connected)

    def drop(self) -> None:
        """End the stream and let go of the device, which UHD does with its last reference."""
        with self._turn:
            self._end_stream()
            if self._radio is not None and self._is_open:
                self._lost_at = self._lost_at or self._radio.last_clock
            self._streamer = self._radio = None

    def _uhd(self) -> Any:
        """The package whose MultiUSRP is opened."""
        return import_uhd()

    def _require_open(self) -> None:
        if not self._is_open:
            raise DeviceError(self._name, "it is not open; use it in a `with` block")

    def _attempt(self, command: str, action: Callable[[], T], attempts: int = _ATTEMPTS) -> T:
        """Run `action`, letting go of the device after each failure."""
        for attempt in range(1, attempts + 1):
            with self._turn:
                try:
                    return action()
                except InputError as error:
                    raise InputError(f"{self._name}: {error}") from None
                except OutputSwitchedOff:
                    raise
                except Exception as error:  # UHD raises several kinds
                    problem = one_line(error)
                if self._radio is None:
                    problem += f"; {UNREACHED_ADVICE}"
                    self._was_away = self._is_open
                self.drop()
            if attempt < attempts:
                self.report_fault(f"{command}: {problem}; opening the radio again")
                time.sleep((attempt - 1) * self._timeout_s)
        raise DeviceError(self._name, problem, command)

    def _reached(self) -> Radio:
        """The device as it is found, with nothing set."""
        if self._radio is None:
            self._radio = Radio(self._uhd(), self._args, self._level.antennas, self._timeout_s)
        if self._lost_at is not None:
            if not self._was_away and self._radio.has_run_since(self._lost_at):
                self._look_at_gains(self._radio)
            elif not self._recovers:
                self._stopped_because = self._stopped_because or (
                    "it was unplugged or lost power, which counts as a stop; to go on after that, "
                    "set recover_from_reset = true"
                )
            self._lost_at, self._was_away, self._raised_gains_db = None, False, None
        return self._radio

    def _look_at_gains(self, radio: Radio) -> None:
        if self._raised_gains_db is not None:
            changes_db = radio.gains() - self._raised_gains_db
            if abs(change_db := max(changes_db, key=abs)) > _GAIN_TOLERANCE_DB:
                finding = f"a gain moved by {change_db:g} dB"
                self._stopped_because = f"it was switched off or changed from outside ({finding})"

    def _raise_if_stopped(self) -> None:
        if self._stopped_because is not None:
            with contextlib.suppress(Exception):  # the `off` that follows reports a failure
                self._silence()
            raise OutputSwitchedOff(self._name, self._stopped_because)

    def _connected(self) -> Radio:
        if self._radio is not None and self._streamer is not None:
            return self._radio
        check_numpy(self._uhd())
        radio = self._reached()
        self._raise_if_stopped()
        radio.lowest_gain()
        self.identity = f"{radio.set_clocks(*self._sources)}, {self._args}"
        self.before_tuning(radio)
        wanted_hz, self._rate_hz = self._rate_hz, radio.set_rate(self._rate_hz)
        note_other_rate(self._name, wanted_hz, self._rate_hz)
        self.tone_plan = plan_tones(self._level.beams, self._rate_hz, self._interval_s)
        # Whole decibels suit every daughterboard.
        self._gains_db = radio.reachable_gains(math.ceil(self._level.wanted_gain_db))
        self._level.step_sizes(self._gains_db, _SC16_STEPS)  # refuses a power limit out of reach
        radio.tune(self._frequency_hz)
        self._streamer = radio.streamer()
        if self._is_open and not self.keeps_phase:
            self._report_retune(self._name, "retuned")
        return radio

    def _play(self, beams: ComplexArray) -> list[str]:
        radio = self._connected()
        self._look_at_gains(radio)
        self._raise_if_stopped()
        if self._stream is None:
            assert self.tone_plan is not None
            self._raised_gains_db = radio.set_gains(self._gains_db)
            step_sizes = self._level.step_sizes(self._raised_gains_db, _SC16_STEPS)
            self._synthesiser = Synthesiser(self.tone_plan, self._level, step_sizes)
            self._stream = Stream(
                radio, self._streamer, self._rate_hz, self._lead_s, self._timeout_s
            )
        samples = self._synthesiser.codes(beams) / _SC16_STEPS
        return self._stream.play(samples.astype(np.complex64))

    def _check_locks(self, radio: Radio) -> None:
        if time.monotonic() >= self._next_lock_check:
            if problem := radio.lost_lock():
                raise StreamError(problem)
            self._next_lock_check = time.monotonic() + _LOCK_CHECK_S

    def _end_stream(self) -> bool:
        stream, self._stream = self._stream, None
        return stream is None or stream.stop()

    def _silence(self) -> None:
        ended = self._end_stream()
        radio = self._reached()
        self._look_at_gains(radio)  # lowering them would hide that a person has just done so
        self._raised_gains_db = None
        radio.lowest_gain()
        if not ended:
            raise StreamError("the burst did not end cleanly")
