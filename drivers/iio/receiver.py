"""Analog Devices' AD936x radios as the receiver.

The kernel fills four blocks ahead of whoever reads them, so a buffer that stays open gives samples
from before the setting changed. Each interval therefore has a buffer of its own.

Sources: those of connection.py and chips.py, and pyadi-iio's issue 97 (the queued blocks).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from drivers.bench.schema import Positive, Timeout
from drivers.errors import DeviceError, InputError
from drivers.iio import chips
from drivers.iio.connection import Attribute, IioConnection, Value
from drivers.iio.link import IioLink, LinkError, checked_uri
from drivers.iio.silence import silently
from drivers.iio.transmitter import IioTransmitter, Model
from drivers.interfaces import Transmitter
from drivers.sdr.receiver import CaptureError, ToneReceiver
from drivers.sdr.tone_finder import Block

_ADC_STEPS = 2048  # 12 bits, in the lower end of each int16
_USUAL_BANDWIDTH_HZ = 18e6
_OSCILLATOR = Attribute(chips.CHIPS[0], "altvoltage0", "frequency")
_RECEIVING_MODES = ("fdd", "rx")


class IioReceiver(ToneReceiver):
    """One receive channel at a fixed gain."""

    def __init__(
        self,
        *,
        uri: str,
        frequency_hz: float,
        interval_s: float,
        model: Model = "pluto",
        channel: Literal[0, 1] = 0,
        gain_db: Annotated[float, Field(ge=-10, le=77)] = 20.0,
        sample_rate_hz: Annotated[float, Field(ge=5.21e5, le=61.44e6)] = 3e6,
        bandwidth_hz: Annotated[float, Field(ge=1e4)] | None = None,
        frequency_tolerance_hz: Positive | None = None,
        full_scale_power_w: Positive | None = None,
        timeout_s: Timeout = 1.0,
    ) -> None:
        """`model` is for the twin: a real radio says what it has."""
        chips.check_frequency(frequency_hz)
        if not float(gain_db).is_integer():
            raise InputError(f'an AD936x has whole steps of gain; write gain = "{gain_db:.0f} dB"')
        self._uri = checked_uri(uri)
        name = f"receiver (iio, {self._uri})"
        super().__init__(
            name,
            frequency_hz=frequency_hz,
            interval_s=interval_s,
            sample_rate_hz=sample_rate_hz,
            bandwidth_hz=bandwidth_hz,
            frequency_tolerance_hz=frequency_tolerance_hz,
            full_scale_power_w=full_scale_power_w,
            timeout_s=timeout_s,
        )
        self._channel = channel
        self._gain = Attribute(chips.CHIPS[0], f"voltage{channel}", "hardwaregain", output=False)
        self._gain_db = round(gain_db)
        self._host: IioTransmitter | None = None
        self._own_link: IioLink | None = None
        self._settings: dict[Attribute, Value] = {}

    @property
    def addresses(self) -> tuple[str, ...]:
        return (f"iio:{self._uri}",)

    def listen_to(self, transmitter: Transmitter) -> None:
        super().listen_to(transmitter)
        if isinstance(transmitter, IioTransmitter) and transmitter.addresses == self.addresses:
            self._host, self.shares_radio = transmitter, True
            transmitter.wanted_rate_hz = self._wanted_rate_hz

    def _connect(self) -> None:
        # USB allows one connection only. On a network, a second keeps our faults from the beams.
        if self._host is None or self._uri.startswith("ip:"):
            self._own_link = IioLink(self._name, self._uri, self._timeout_s, self.report_fault)
        self._configure(self._link())

    def _disconnect(self) -> None:
        link, self._own_link = self._own_link, None
        if link is not None:
            link.drop()

    def _link(self) -> IioLink:
        if self._host is not None and not self._host.is_open:
            raise DeviceError(self._name, "its radio is the transmitter's, which is not open")
        if self._own_link is not None:
            return self._own_link
        if self._host is None:
            raise DeviceError(self._name, "it is not open; use it in a `with` block")
        return self._host.link

    def _configure(self, link: IioLink) -> None:
        self._settings = {}
        self._core = link.run("find the converter", self._find_core)
        self.identity = link.run("identify", IioConnection.identity)
        if self._host is None:  # else the rate and the mode are the transmitter's to set
            self._wake(link)
        rate_hz = chips.sample_rate_hz(link, None if self._host else self._wanted_rate_hz)
        if rate_hz is None:
            raise DeviceError(self._name, "it does not tell its sample rate; update its firmware")
        self._adopt_rate(rate_hz)
        chips.bypass_resampler(link, self._core, rate_hz)
        chips.end_loopback(link, chips.CHIPS[0])
        bandwidth = self._gain._replace(name="rf_bandwidth")
        wide_hz = max(min(rate_hz, _USUAL_BANDWIDTH_HZ), 2 * self._highest_hz())
        link.write_unless_refused(bandwidth, round(wide_hz), confirm=False)
        settings = chips.ensure(link, _OSCILLATOR._replace(name="powerdown"), 0)
        chips.tune(link, _OSCILLATOR, self._tuned_hz, self._name)
        # Automatic gain would level out the very differences that are to be heard.
        settings |= chips.ensure(link, self._gain._replace(name="gain_control_mode"), "manual")
        if not link.write_unless_refused(self._gain, self._gain_db):
            span = chips.allowed_range(link, self._gain)
            fix = f"choose from {span[0]:g} to {span[1]:g} dB" if span else "choose another"
            raise InputError(f"{self._name}: it refuses gain = {self._gain_db} dB here; {fix}")
        rate = chips.SAMPLE_RATE._replace(output=False)
        if link.read_unless_refused(rate) is not None:
            settings[rate] = rate_hz
        self._settings = settings | {_OSCILLATOR: self._tuned_hz, self._gain: self._gain_db}

    def _find_core(self, radio: IioConnection) -> str:
        cores = [core for core in chips.ADC_CORES if radio.device(core) is not None]
        if not cores or not radio.has(self._gain):
            raise InputError(
                f"{self._name}: it has no AD936x receive channel {self._channel}; "
                "check uri and channel"
            )
        return cores[0]

    def _wake(self, link: IioLink) -> None:
        if link.read_unless_refused(chips.MODES[0]) not in (*_RECEIVING_MODES, None):
            silently(link)  # its transmitter wakes with it
            chips.ensure(link, chips.MODES[0], "fdd")

    def _capture(self) -> Iterator[Block]:
        link = self._link()
        if not self._settings:
            self._configure(link)
            self._verify_host()
        try:
            link.run_once(self._start, connect_for="capture")
            for _ in range(self._blocks):
                words = link.run_once(IioConnection.next_block)
                yield (words.astype(np.float32) / _ADC_STEPS).view(np.complex64)
            if not link.run_once(self._finish):
                self._settings = {}
                link.drop()  # in case it was only a garbled reply
                raise LinkError("its gain, tuning or rate has changed, as after a reboot")
        except LinkError as error:
            self._verify_host()
            raise CaptureError(str(error)) from None

    def _verify_host(self) -> None:
        """A failure may have ended the beams too, or have come from a stop of the whole radio."""
        if self._host is not None:
            self._host.verify()

    def _start(self, radio: IioConnection) -> None:
        radio.start_capture(self._core, self._channel, self._block_length)

    def _finish(self, radio: IioConnection) -> bool:
        """Whether the settings have held."""
        radio.end_capture()
        return all(key.matches(radio.read(key), value) for key, value in self._settings.items())
