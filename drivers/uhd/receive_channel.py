"""One receive channel of a USRP, and its timed captures.

Sources: UHD's stream_python.hpp (`recv`), and b200_impl.cpp (which channels may stream together).
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.files.units import format_quantity
from drivers.notes import note
from drivers.sdr.receiver import CaptureError
from drivers.sdr.tone_finder import Block
from drivers.uhd.radio import TUNING_TOLERANCE_HZ, Radio

_SHORTEST_NOTICE_S = 2e-3  # for the command to reach the device; doubled whenever it is late
_LONGEST_NOTICE_S = 0.25
_NOTICE_DECAY = 0.98
_ROUNDED_UP_DB = 5.0  # labs ask a B210 for 80 dB, and UHD gives its highest, 76
_QUIET_S = 0.05
_MOST_LEFTOVERS = 10_000


class ReceiveChannel:
    """Holds no reference to the Radio, which holds this."""

    def __init__(self, radio: Radio, channel: int, rate_hz: float, timeout_s: float) -> None:
        self._uhd, self._usrp = radio.uhd, radio.usrp
        self._channel = channel
        self._timeout_s = timeout_s
        if channel >= (count := radio.told("get_rx_num_channels", channel + 1)):
            raise InputError(
                f"it has {count} receive channel(s); set receiver.channel below {count}"
            )
        # A B2xx cannot run two channels one way and one the other.
        paired = radio.antennas == 2 and re.search(r"B2\d\d", radio.board_names()[0])
        self._streamed = [0, 1] if paired else [channel]
        for streamed in self._streamed:
            self._usrp.set_rx_rate(rate_hz, streamed)
        self._streamer: Any = None
        self._notice_s = _SHORTEST_NOTICE_S
        self._is_drained = True

    @property
    def is_tuned(self) -> bool:
        return self._streamer is not None

    @property
    def rate_hz(self) -> float:
        return float(self._usrp.get_rx_rate(self._channel))

    def tune(self, radio: Radio, frequency_hz: float, gain_db: float, antenna: str | None) -> None:
        usrp, channel = self._usrp, self._channel
        if antenna is not None:
            if antenna not in (names := radio.told("get_rx_antennas", [antenna], channel)):
                raise InputError(f"it has no antenna {antenna!r}; choose from: {', '.join(names)}")
            usrp.set_rx_antenna(antenna, channel)
        usrp.set_rx_freq(self._uhd.types.TuneRequest(frequency_hz), channel)
        if abs((found_hz := usrp.get_rx_freq(channel)) - frequency_hz) > TUNING_TOLERANCE_HZ:
            raise InputError(
                f"it receives no nearer to {format_quantity(frequency_hz, 'Hz')} than "
                f"{format_quantity(found_hz, 'Hz')}; change frequency"
            )
        span = radio.told("get_rx_gain_range", None, channel)
        if span is not None and 0 < gain_db - span.stop() <= _ROUNDED_UP_DB:
            note(f"receiver: gain = {gain_db:g} dB is too high, so it uses {span.stop():g} dB")
            gain_db = span.stop()
        if span is not None and not span.start() <= gain_db <= span.stop():
            raise InputError(
                f"gain = {gain_db:g} dB is out of its range; choose from {span.start():g} to "
                f"{span.stop():g} dB"
            )
        with contextlib.suppress(RuntimeError, AttributeError):  # most have no automatic gain
            usrp.set_rx_agc(False, channel)
        usrp.set_rx_gain(float(gain_db), channel)
        if "lo_locked" in radio.told("get_rx_sensor_names", [], channel):
            unlocked = "the receiver's lo_locked is false; check frequency and the reference"
            radio.wait(
                lambda: None if usrp.get_rx_sensor("lo_locked", channel).to_bool() else unlocked
            )
        arguments = self._uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = self._streamed
        self._streamer = usrp.get_rx_stream(arguments)

    def capture(self, blocks: int, length: int) -> Iterator[Block]:
        """Samples from a moment that is still to come on the device's clock."""
        if not self._is_drained:
            self._drain()
        types = self._uhd.types
        command = types.StreamCMD(types.StreamMode.num_done)
        command.num_samps, command.stream_now = blocks * length, False
        asked_s = self._usrp.get_time_now().get_real_secs()
        command.time_spec = types.TimeSpec(asked_s + self._notice_s)
        self._is_drained = False
        self._streamer.issue_stream_cmd(command)
        for _ in range(blocks):
            yield self._block(length, asked_s)
        self._is_drained = True
        self._notice_s = max(self._notice_s * _NOTICE_DECAY, _SHORTEST_NOTICE_S)

    def _block(self, length: int, asked_s: float) -> Block:
        metadata, codes = self._uhd.types.RXMetadata(), self._uhd.types.RXMetadataErrorCode
        parts = []
        while length:
            # The binding fills the memory as it lies, so never a slice.
            part = np.empty((len(self._streamed), length), dtype=np.complex64)
            count = self._streamer.recv(part, metadata, self._timeout_s + self._notice_s)
            if metadata.error_code == codes.late:
                self._notice_s = min(2 * self._notice_s, _LONGEST_NOTICE_S)
                raise CaptureError("its command reached the device late")
            if metadata.error_code == codes.overflow:
                raise CaptureError("overflow (if that is frequent, lower sample_rate)")
            if metadata.error_code != codes.none or not count:
                raise RuntimeError(f"no samples came ({metadata.error_code})")
            if metadata.has_time_spec and metadata.time_spec.get_real_secs() < asked_s:
                raise CaptureError("samples of an earlier capture came first")
            parts.append(part[self._streamed.index(self._channel), :count])
            length -= count
        return np.concatenate(parts)

    def _drain(self) -> None:
        """Discard what is left of a capture that was cut short."""
        types = self._uhd.types
        self._streamer.issue_stream_cmd(types.StreamCMD(types.StreamMode.stop_cont))
        metadata, scrap = types.RXMetadata(), np.empty((len(self._streamed), 1 << 16), np.complex64)
        for _ in range(_MOST_LEFTOVERS):
            count = self._streamer.recv(scrap, metadata, _QUIET_S + self._notice_s)
            if not count and metadata.error_code != types.RXMetadataErrorCode.overflow:
                return
        raise RuntimeError("it will not stop sending samples")
