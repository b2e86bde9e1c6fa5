"""Analog Devices' AD936x radios as the transmitter: Pluto, AD9361 boards and the FMComms5.

The gain goes up only just after every setting has been found as the driver left it. Any other
finding is a person's stop, unless it is a reboot and the bench file opts in to recovering.

Sources: those of connection.py and chips.py, the buffer hooks of the Linux driver cf_axi_dds,
pyadi-iio's issue 796 (the LO's `powerdown`), and "Transmit Power Control" in the AD9361 reference
manual, UG-570.
"""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Mapping
from functools import partial
from typing import Literal

import numpy as np

from drivers.bench.schema import Count, Positive, Timeout
from drivers.errors import DeviceError, DoubtfulInterval, InputError, OutputSwitchedOff
from drivers.iio import chips
from drivers.iio.connection import Attribute, IioConnection, Value
from drivers.iio.link import USB_ADVICE, IioLink, LinkError, UnreachableError, checked_uri
from drivers.iio.output_watch import OutputWatch
from drivers.iio.silence import LOWEST_GAIN_DB, RESTARTS, UNSTEADY, silently
from drivers.interfaces import ComplexArray
from drivers.notes import note
from drivers.safety.fault_reports import reporting_last
from drivers.sdr.tones import Level, Synthesiser, ToneTransmitter, plan_tones

Model = Literal["pluto", "ad9361", "fmcomms5"]

_CHAINS = {"pluto": 1, "ad9361": 2, "fmcomms5": 4}
_GAIN_STEP_DB = 0.25
# The DAC takes the upper 12 bits of each int16.
_DAC_STEPS, _COUNTS_A_STEP = 2048, 16
_USUAL_FULL_SCALE_W = 10**0.8 / 1000  # 8 dBm
log = logging.getLogger(__name__)


class IioTransmitter(ToneTransmitter):
    """Plays beams from a cyclic buffer, at one gain."""

    def __init__(
        self,
        *,
        uri: str,
        model: Model,
        antennas: int,
        power_w: float,
        frequency_hz: float,
        interval_s: float,
        full_scale_power_w: Positive = _USUAL_FULL_SCALE_W,
        max_beams: Count | None = None,
        recover_from_reset: bool = False,
        timeout_s: Timeout = 1.0,
    ) -> None:
        if antennas > _CHAINS[model]:
            raise InputError(
                f"antennas = {antennas}, but model '{model}' has {_CHAINS[model]} transmit "
                "channel(s); lower antennas, or change model"
            )
        chips.check_frequency(frequency_hz)
        self.max_beams = min(antennas, max_beams or antennas)
        self.keeps_phase = antennas == 1
        self.wanted_rate_hz: float | None = None
        """Set by a receiver in the same radio. None keeps the radio's own rate."""
        self._uri = checked_uri(uri)
        self._name = f"transmitter (iio, {self._uri})"
        self._model = model
        self._frequency_hz = round(frequency_hz)
        self._interval_s = interval_s
        self._recovers = recover_from_reset
        self._timeout_s = timeout_s
        self._level = level = Level(antennas, self.max_beams, power_w, full_scale_power_w)
        rounded_db = math.ceil(level.wanted_gain_db / _GAIN_STEP_DB) * _GAIN_STEP_DB
        self._gain_db = max(rounded_db, LOWEST_GAIN_DB)
        self._step_sizes = level.step_sizes(np.full(antennas, self._gain_db), _DAC_STEPS)
        self._link: IioLink | None = None
        self._gain_is_up = self._playing = self._rebooted = False
        self._stopped_because: str | None = None

    @classmethod
    def usual_antennas(cls, table: Mapping[str, object]) -> int:
        return _CHAINS.get(str(table.get("model")), 1)

    @property
    def addresses(self) -> tuple[str, ...]:
        return (f"iio:{self._uri}",)

    @property
    def is_open(self) -> bool:
        return self._link is not None

    @property
    def link(self) -> IioLink:
        if self._link is None:
            raise DeviceError(self._name, "it is not open; use it in a `with` block")
        return self._link

    def open(self) -> None:
        self.close()
        if self._uri.startswith("usb:"):
            log.warning("%s: the RF guard can lose this radio, since %s", self._name, USB_ADVICE)
        self._link = self._new_link()
        self._stopped_because = None
        try:
            self._configure()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        link, self._link = self._link, None
        self._gain_is_up = self._playing = False
        if link is not None:
            link.drop()

    def transmit(self, beams: ComplexArray) -> None:
        link = self.link
        for _ in range(RESTARTS):
            self._raise_if_stopped()
            if self._rebooted:
                self._recover()
            samples = self._synthesiser.codes(beams) * _COUNTS_A_STEP
            self._playing = link.run("swap the cyclic buffer", partial(self._play, samples))
            if self._playing:
                self._note_on_air(beams)
                return
            self._account_for_changes()
        raise DeviceError(self._name, UNSTEADY, "transmit")

    def verify(self) -> None:
        if not self._playing:
            return
        try:
            self.link.run_once(self._spot_check)
        except LinkError as error:
            problem = f"the beams may not have held: {error}"
        else:
            return
        self._playing = False
        self._account_for_changes()
        self._raise_if_stopped()
        raise DoubtfulInterval(self._name, problem, "read back")

    def off(self) -> None:
        self._playing = False
        self._note_on_air(None)
        if self._link is not None:
            with reporting_last(self):
                self._look_before_silencing()
                self._silence()

    def force_off(self) -> None:
        link = self._new_link()
        try:
            silently(link, partial(_power_down, link))
        finally:
            link.drop()

    def _new_link(self) -> IioLink:
        return IioLink(self._name, self._uri, self._timeout_s, self.report_fault)

    def _play(self, samples: ComplexArray, radio: IioConnection) -> bool:
        """False, with nothing sent, if the radio is no longer set as it was."""
        watch = self._watch
        if radio.is_checked and self._gain_is_up:
            radio.expect(watch.gains[0], self._gain_db)
        elif watch.changes(radio):
            return False
        radio.is_checked, self.link.was_cut = True, False
        if not self._gain_is_up:
            watch.gains_db = (LOWEST_GAIN_DB, self._gain_db)
            for gain in watch.gains:
                radio.write(gain, self._gain_db)
            watch.gains_db, self._gain_is_up = (self._gain_db,), True
        radio.play(chips.DAC_CORES[0], samples)
        return True

    def _spot_check(self, radio: IioConnection) -> None:
        if not radio.is_playing:
            raise ValueError("the connection was lost")
        self._watch.spot_check(radio)

    def _account_for_changes(self) -> None:
        """Find out, on a new connection, whether a person or a reboot has changed anything."""
        link, watch = self.link, self._watch
        link.drop()
        if not (changes := link.run("read the settings back", watch.changes)):
            return
        finding = watch.describe(changes)
        if not (link.was_cut and watch.is_like_a_reboot(changes)):
            self._stopped_because = f"it was switched off or changed from outside ({finding})"
        elif self._recovers:
            self._rebooted = True
        else:
            self._stopped_because = (
                f"it has rebooted or lost power ({finding}), which counts as a stop; to go on "
                "after a reboot, set recover_from_reset = true"
            )

    def _raise_if_stopped(self) -> None:
        if self._stopped_because is not None:
            self._playing = False
            with contextlib.suppress(DeviceError):  # the `off` that follows reports a failure
                self._silence()  # a rebooted radio plays its own tones
            raise OutputSwitchedOff(self._name, self._stopped_because)

    def _look_before_silencing(self) -> None:
        """Lowering the gains would hide that a person has just done so."""
        if not self._gain_is_up or self._stopped_because or self._rebooted:
            return
        try:
            if self.link.run("read the gains", partial(self._watch.changes, gains_only=True)):
                self._account_for_changes()
        except DeviceError as error:
            self._stopped_because = "it stopped answering, so someone may have switched it off"
            if isinstance(error, UnreachableError):
                raise

    def _silence(self) -> None:
        self._gain_is_up = False
        self._watch.gains_db = (self._gain_db, LOWEST_GAIN_DB)
        silently(self.link)
        self._watch.gains_db = (LOWEST_GAIN_DB,)

    def _recover(self) -> None:
        self._configure()
        self._report_retune(self._name, "the radio rebooted, and was tuned again")

    def _configure(self) -> None:
        self._gain_is_up = False
        silently(self.link, self._set_up)
        self._rebooted = self.link.was_cut = False

    def _set_up(self) -> None:
        link = self.link
        gains = link.run("list the channels", chips.gains)
        if len(gains) < _CHAINS[self._model]:
            raise InputError(
                f"{self._name}: model '{self._model}' has {_CHAINS[self._model]} transmit "
                f"channels, but this radio has {len(gains)}; change model"
            )
        self.identity = link.run("identify", IioConnection.identity)
        settings: dict[Attribute, Value] = {}
        oscillators = link.run("list the chips", chips.oscillators)
        for oscillator in oscillators:
            # SDR++ and SoapyPlutoSDR leave the LO powered down, and tuning does not wake it.
            settings |= chips.ensure(link, oscillator._replace(name="powerdown"), 0)
            chips.tune(link, oscillator, self._frequency_hz, self._name)
            chips.end_loopback(link, oscillator.device)
            settings[oscillator] = self._frequency_hz
        if (rate_hz := chips.sample_rate_hz(link, self.wanted_rate_hz)) is None:
            self._do_without(
                "sample rate", "the radio does not tell it; taking it to be 30.72 MS/s"
            )
            rate_hz = chips.BOOT_RATE_HZ
        chips.bypass_resampler(link, chips.DAC_CORES[0], rate_hz)
        self.tone_plan = plan_tones(self._level.beams, rate_hz, self._interval_s)
        self._synthesiser = Synthesiser(self.tone_plan, self._level, self._step_sizes)
        if self._model == "fmcomms5":
            self._synchronise(rate_hz)
        for mode in chips.MODES[: len(oscillators)]:
            settings |= chips.ensure(link, mode, "fdd")
        if link.reads_scales:
            settings |= dict.fromkeys(link.run("list the DDS tones", chips.dds_scales)[:1], 0.0)
        self._watch = OutputWatch(gains[: self._level.antennas], settings)

    def _synchronise(self, rate_hz: float) -> None:
        link = self.link
        second_rate = chips.SAMPLE_RATE._replace(device=chips.CHIPS[1])
        if link.read_unless_refused(second_rate) not in (rate_hz, None):
            link.write(second_rate, round(rate_hz))
        if not link.run_unless_refused("copy the interface delays", chips.copy_interface_delays):
            self._do_without("register access", "the radio refuses it; chip B may garble samples")
        if not link.run_unless_refused("multichip sync", chips.synchronise):
            self._do_without("multichip sync", "the radio refuses it; the chips may be out of step")

    def _do_without(self, what: str, why: str) -> None:
        note(f"{self._name}: no {what}, since {why}")
        self.identity += f" (no {what})"


def _power_down(link: IioLink) -> None:
    """Another process's buffer plays on at the lowest gain, and only that process can end it."""
    for oscillator in link.run("list the chips", chips.oscillators):
        chips.ensure(link, oscillator._replace(name="powerdown"), 1)
