"""One USRP: its address, its clocks, and its transmit channels' tuning, locks and gains."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from drivers.bench.schema import is_placeholder
from drivers.errors import InputError
from drivers.files.units import format_quantity
from drivers.interfaces import FloatArray

ClockSource = Literal["internal", "external", "gpsdo"]

UNREACHED_ADVICE = "check args and the cable, and that no other program has the radio"
_NAMING_KEY = r"(addr|serial|name|resource)\d*"
_CLOCK_SLACK_S = 10.0
_TUNE_AHEAD_S = 0.1
TUNING_TOLERANCE_HZ = 1e3
# These leave their reference PLL off on the internal clock, so its sensor says nothing then.
_FREE_RUNNING = r"B2\d\d|USRP2"
# These refuse the time source "internal".
_CALL_INTERNAL_NONE = r"N2\d\d|USRP2"


class RadioError(Exception):
    """The device did not do as it was told."""


class ClockReading(NamedTuple):
    device_s: float
    host_s: float


def checked_args(args: str) -> dict[str, str]:
    """UHD's device arguments by key. Any that would search for a radio are refused."""
    if is_placeholder(args):
        return {}
    parts = [part.partition("=") for part in args.split(",")]
    pairs = {key.strip(): value.strip() for key, _, value in parts}
    named = [value for key, value in pairs.items() if re.fullmatch(_NAMING_KEY, key)]
    if not named or not all(named) or not args.isprintable():
        raise InputError(
            f"args = {args!r} does not name one radio, so UHD would take any that it finds; "
            'write "addr=HOST" or "serial=NUMBER", as `uhd_find_devices` lists it'
        )
    return pairs


def addresses_in(args: str) -> tuple[str, ...]:
    return tuple(
        f"uhd:{named[1]}={value.lower()}"
        for key, value in sorted(checked_args(args).items())
        if (named := re.fullmatch(_NAMING_KEY, key))
    )


def one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


class Radio:
    """A MultiUSRP, and its first `antennas` transmit channels."""

    def __init__(self, uhd: Any, args: str, antennas: int, timeout_s: float) -> None:
        self.uhd = uhd
        self.usrp = uhd.usrp.MultiUSRP(args)
        self._channels = list(range(antennas))
        self._patience_s = timeout_s + 1
        self._locked_boards: list[int] = []
        self._locked_channels: list[int] = []
        self.last_clock: ClockReading | None = None
        self.receive_channel: Any = None
        """Kept here, since UHD lets go of a device only once its streamers have gone too."""

    @property
    def antennas(self) -> int:
        return len(self._channels)

    def now_s(self) -> float:
        now_s = float(self.usrp.get_time_now().get_real_secs())
        self.last_clock = ClockReading(now_s, time.monotonic())
        return now_s

    def has_run_since(self, then: ClockReading) -> bool:
        """Whether the clock kept counting. After a power cycle it shows less than has passed."""
        now_s, passed_s = self.now_s(), time.monotonic() - then.host_s
        return then.device_s / 2 <= now_s - passed_s <= then.device_s + _CLOCK_SLACK_S

    def board_names(self) -> list[str]:
        boards = range(self.told("get_num_mboards", 1))
        return [str(self.told("get_mboard_name", "USRP", board)) for board in boards]

    def lowest_gain(self) -> None:
        """On every channel, used or not, even if one fails."""
        problems = []
        for channel in range(self.usrp.get_tx_num_channels()):
            try:
                lowest_db = self.usrp.get_tx_gain_range(channel).start()
                if (found_db := self._set_gain(lowest_db, channel)) > lowest_db + 0.1:
                    problems.append(f"channel {channel} stays at a gain of {found_db:g} dB")
            except Exception as error:  # UHD raises several kinds
                problems.append(f"channel {channel}: {error}")
        if problems:
            raise RadioError("; ".join(problems))

    def reachable_gains(self, gain_db: float) -> FloatArray:
        """The nearest to `gain_db` in each channel's range. All are relative to full gain."""
        spans = [self.usrp.get_tx_gain_range(channel) for channel in self._channels]
        return np.array([max(gain_db, span.start() - span.stop()) for span in spans], dtype=float)

    def set_gains(self, gains_db: FloatArray) -> FloatArray:
        """Returns what each channel made of its gain."""
        for channel, gain_db in enumerate(gains_db):
            self._set_gain(self.usrp.get_tx_gain_range(channel).stop() + gain_db, channel)
        return self.gains()

    def gains(self) -> FloatArray:
        usrp = self.usrp
        return np.array(
            [usrp.get_tx_gain(n) - usrp.get_tx_gain_range(n).stop() for n in self._channels]
        )

    def set_clocks(self, clock_source: str | None, time_source: str | None) -> str:
        """Returns the motherboards' names."""
        usrp = self.usrp
        if (count := usrp.get_tx_num_channels()) < len(self._channels):
            raise InputError(f"it has {count} transmit channel(s); set antennas = {count}")
        names = self.board_names()
        usual = "internal" if len(names) == 1 else "external"
        clock_source, time_source = clock_source or usual, time_source or usual
        if len(names) > 1 and "internal" in (clock_source, time_source):
            raise InputError(
                "several motherboards are coherent only on a shared 10 MHz and PPS; set "
                'clock_source and time_source to "external"'
            )
        self.choose_reference(clock_source)
        as_none = time_source == "internal" and re.search(_CALL_INTERNAL_NONE, names[0])
        usrp.set_time_source("none" if as_none else time_source)
        self.wait(self.lost_lock)
        if time_source == "internal":
            usrp.set_time_now(self.uhd.types.TimeSpec(0.0))
        else:
            usrp.set_time_unknown_pps(self.uhd.types.TimeSpec(0.0))
        self.last_clock = ClockReading(0.0, time.monotonic())
        return " + ".join(names)

    def choose_reference(self, clock_source: str) -> None:
        self.usrp.set_clock_source(clock_source)
        self._locked_boards = [
            board
            for board, name in enumerate(self.board_names())
            if "ref_locked" in self.told("get_mboard_sensor_names", ["ref_locked"], board)
            and not (clock_source == "internal" and re.search(_FREE_RUNNING, name))
        ]

    def set_rate(self, rate_hz: float) -> float:
        """Returns the nearest rate that the device can make."""
        for channel in self._channels:
            self.usrp.set_tx_rate(rate_hz, channel)
        rates_hz = [float(self.usrp.get_tx_rate(channel)) for channel in self._channels]
        if max(rates_hz) - min(rates_hz) > 1e-3:
            raise InputError(f"its channels run at different rates, {rates_hz}; change sample_rate")
        return rates_hz[0]

    def tune(self, frequency_hz: float) -> None:
        """All channels at one command time, so that their phases are aligned where they can be."""
        usrp, types = self.usrp, self.uhd.types
        due_s = self.now_s() + _TUNE_AHEAD_S
        usrp.set_command_time(types.TimeSpec(due_s))
        try:
            for channel in self._channels:
                usrp.set_tx_freq(types.TuneRequest(frequency_hz), channel)
        finally:
            usrp.clear_command_time()
        # Until then, lo_locked still speaks of the old frequency.
        stuck = "the device's clock has stopped"
        self.wait(lambda: None if self.now_s() > due_s else stuck)
        for channel in self._channels:
            if abs((found_hz := usrp.get_tx_freq(channel)) - frequency_hz) > TUNING_TOLERANCE_HZ:
                raise InputError(
                    f"channel {channel} tunes no nearer to {format_quantity(frequency_hz, 'Hz')} "
                    f"than {format_quantity(found_hz, 'Hz')}; change frequency"
                )
        self._locked_channels = [
            channel
            for channel in self._channels
            if "lo_locked" in self.told("get_tx_sensor_names", ["lo_locked"], channel)
        ]
        self.wait(self.lost_lock)

    def lost_lock(self) -> str | None:
        for board in self._locked_boards:
            if not self.usrp.get_mboard_sensor("ref_locked", board).to_bool():
                return f"ref_locked is false on motherboard {board}; check the 10 MHz reference"
        for channel in self._locked_channels:
            if not self.usrp.get_tx_sensor("lo_locked", channel).to_bool():
                return f"lo_locked is false on channel {channel}; check frequency and the reference"
        return None

    def streamer(self) -> Any:
        """One for all channels, which keeps their samples aligned."""
        arguments = self.uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = self._channels
        return self.usrp.get_tx_stream(arguments)

    def told(self, method: str, usual: Any, *arguments: int) -> Any:
        """What the device says of itself. A lab's replacement for MultiUSRP may not say."""
        return getattr(self.usrp, method)(*arguments) if hasattr(self.usrp, method) else usual

    def _set_gain(self, gain_db: float, channel: int) -> float:
        self.usrp.set_tx_gain(float(gain_db), channel)
        return float(self.usrp.get_tx_gain(channel))

    def wait(self, obstacle: Callable[[], str | None]) -> None:
        deadline = time.monotonic() + self._patience_s
        while (problem := obstacle()) is not None:
            if time.monotonic() > deadline:
                raise RadioError(problem)
            time.sleep(0.005)
