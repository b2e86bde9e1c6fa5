"""Ettus USRPs through UHD, as the receiver. receive_channel.py names the sources."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from drivers.bench.schema import Positive, Timeout
from drivers.errors import DeviceError, DoubtfulInterval, InputError
from drivers.interfaces import Transmitter
from drivers.sdr.receiver import CaptureError, ToneReceiver
from drivers.sdr.tone_finder import Block
from drivers.uhd.library import check_numpy, import_uhd
from drivers.uhd.radio import UNREACHED_ADVICE, ClockSource, Radio, addresses_in, one_line
from drivers.uhd.receive_channel import ReceiveChannel
from drivers.uhd.transmitter import UsrpTransmitter


class UsrpReceiver(ToneReceiver):
    """One receive channel at a fixed gain. It never sets the device's time."""

    def __init__(
        self,
        *,
        args: str,
        frequency_hz: float,
        interval_s: float,
        channel: Annotated[int, Field(ge=0)] = 0,
        antenna: str | None = None,
        gain_db: Annotated[float, Field(ge=-20, le=100)] = 20.0,
        sample_rate_hz: Annotated[float, Field(ge=2e5, le=1e8)] = 2.5e6,
        clock_source: ClockSource | None = None,
        bandwidth_hz: Annotated[float, Field(ge=1e4)] | None = None,
        frequency_tolerance_hz: Positive | None = None,
        full_scale_power_w: Positive | None = None,
        timeout_s: Timeout = 1.0,
    ) -> None:
        name = f"receiver (uhd, {args})"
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
        self._args = args
        self._addresses = addresses_in(args)
        self._channel = channel
        self._antenna = antenna
        self._gain_db = gain_db
        self._clock_source = clock_source
        self._host: UsrpTransmitter | None = None
        self._own_radio: Radio | None = None

    @property
    def addresses(self) -> tuple[str, ...]:
        return self._addresses

    def listen_to(self, transmitter: Transmitter) -> None:
        super().listen_to(transmitter)
        shared = set(transmitter.addresses) & set(self.addresses)
        if isinstance(transmitter, UsrpTransmitter) and shared:
            if self._clock_source is not None:
                raise InputError("this is the transmitter's radio; set clock_source there alone")
            self._host, transmitter.before_tuning = transmitter, self._claim_channel
            self.shares_radio = True

    def _uhd(self) -> Any:
        """The package whose MultiUSRP is opened."""
        return import_uhd()

    def _connect(self) -> None:
        try:
            self._tuned_channel()
        except (InputError, DeviceError):
            raise
        except Exception as error:  # UHD raises several kinds
            raise DeviceError(self._name, self._explained(error), "open") from None

    def _disconnect(self) -> None:
        self._own_radio = None

    def _claim_channel(self, radio: Radio) -> None:
        radio.receive_channel = ReceiveChannel(
            radio, self._channel, self._wanted_rate_hz, self._timeout_s
        )

    def _tuned_channel(self) -> ReceiveChannel:
        radio = self._host.shared_radio() if self._host else self._own_radio
        try:
            if radio is None:
                check_numpy(uhd := self._uhd())
                self._own_radio = radio = Radio(uhd, self._args, 0, self._timeout_s)
                if self._clock_source is not None:
                    radio.choose_reference(self._clock_source)
                    radio.wait(radio.lost_lock)
                self._claim_channel(radio)
            channel: ReceiveChannel = radio.receive_channel
            if not channel.is_tuned:
                channel.tune(radio, self._tuned_hz, self._gain_db, self._antenna)
                self.identity = f"{' + '.join(radio.board_names())}, {self._args}"
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None
        self._adopt_rate(channel.rate_hz)
        return channel

    def _capture(self) -> Iterator[Block]:
        try:
            yield from self._tuned_channel().capture(self._blocks, self._block_length)
        except (CaptureError, InputError, DeviceError):
            raise
        except Exception as error:  # UHD raises several kinds
            problem = self._explained(error)
        else:
            return
        if self._host is None:
            self._disconnect()
            raise CaptureError(problem)
        self._host.drop()
        raise DoubtfulInterval(self._name, problem, "capture")

    def _explained(self, error: Exception) -> str:
        reached = self._host or self._own_radio
        return one_line(error) if reached else f"{one_line(error)}; {UNREACHED_ADVICE}"
