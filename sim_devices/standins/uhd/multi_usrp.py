"""A MultiUSRP with no radio behind it. The stand-in tells it what is on air, and is told."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sim_devices.standins.airwaves import Lines
from sim_devices.standins.uhd.motherboard import Motherboard
from sim_devices.standins.uhd.streamers import FakeRxStreamer, FakeTxStreamer

_ALL = 2**64 - 1  # UHD's ALL_CHANS and ALL_MBOARDS
TX_GAINS_DB = (0.0, 31.5, 0.5)
RX_GAINS_DB = {"X310": (0.0, 37.5, 0.5), "B210": (0.0, 76.0, 1.0)}  # the latter: ad9361_ctrl.hpp
_RX_CHANNELS = 2
_RX_ANTENNAS = ["TX/RX", "RX2"]
_TUNING_HZ = (10e6, 6e9)
_MASTER_CLOCK_HZ = 200e6


class FakeMultiUsrp:
    """An X310 with as many channels as the bench has antennas, or with a B210's receive gains."""

    def __init__(self, types: Any, args: str) -> None:
        self._types = types
        self._board = board = Motherboard(types, args)
        self._command_time_s: float | None = None
        self._locked_from_s = [0.0] * len(board.tx_gains_db)
        self._rx_rate_hz = 1e6
        self._rx = [{"tuned_hz": _TUNING_HZ[0], "gain_db": 0.0} for _ in range(_RX_CHANNELS)]

    def get_num_mboards(self) -> int:
        return 1

    def get_mboard_name(self, mboard: int = 0) -> str:
        return f"Simulated {self._board.model}"

    def get_tx_num_channels(self) -> int:
        return len(self._board.tx_gains_db)

    def set_clock_source(self, source: str, mboard: int = _ALL) -> None:
        if source not in ("internal", "external", "gpsdo"):
            raise RuntimeError(f"ValueError: invalid source {source}")

    def set_time_source(self, source: str, mboard: int = _ALL) -> None:
        self.set_clock_source(source)

    def get_mboard_sensor_names(self, mboard: int = 0) -> list[str]:
        return ["ref_locked"]

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> Any:
        return self._sensor(name, {"ref_locked": True})

    def get_tx_sensor_names(self, chan: int = 0) -> list[str]:
        return ["lo_locked"]

    def get_tx_sensor(self, name: str, chan: int = 0) -> Any:
        return self._sensor(name, {"lo_locked": self._board.now_s >= self._locked_from_s[chan]})

    def set_time_now(self, time_spec: Any, mboard: int = _ALL) -> None:
        self._board.set_clock(time_spec.get_real_secs())

    def set_time_unknown_pps(self, time_spec: Any, /) -> None:
        self.set_time_now(time_spec)

    def get_time_now(self, mboard: int = 0) -> Any:
        return self._types.TimeSpec(self._board.read_clock())

    def set_command_time(self, time_spec: Any, mboard: int = _ALL) -> None:
        self._command_time_s = time_spec.get_real_secs()

    def clear_command_time(self, mboard: int = _ALL) -> None:
        self._command_time_s = None

    def set_tx_rate(self, rate: float, chan: int = _ALL) -> None:
        self._board.tx_rate_hz = _nearest_rate_hz(rate)

    def get_tx_rate(self, chan: int = 0) -> float:
        return self._board.tx_rate_hz

    def set_tx_freq(self, tune_request: Any, chan: int = 0) -> None:
        self._board.tx_frequencies_hz[chan] = float(np.clip(tune_request.target_freq, *_TUNING_HZ))
        self._locked_from_s[chan] = self._command_time_s or self._board.now_s

    def get_tx_freq(self, chan: int = 0) -> float:
        return self._board.tx_frequencies_hz[chan]

    def get_tx_gain_range(self, chan: int = 0) -> Any:
        return self._types.MetaRange(*TX_GAINS_DB)

    def set_tx_gain(self, gain: float, chan: int = 0) -> None:
        self._board.ask({"gain_db": _nearest_gain_db(gain, *TX_GAINS_DB), "channel": chan})

    def get_tx_gain(self, chan: int = 0) -> float:
        return self._board.tx_gains_db[chan]

    def get_tx_stream(self, stream_args: Any, /) -> FakeTxStreamer:
        return FakeTxStreamer(self._board, _channels_of(stream_args))

    def get_rx_num_channels(self) -> int:
        return _RX_CHANNELS

    def get_rx_antennas(self, chan: int = 0) -> list[str]:
        return _RX_ANTENNAS

    def set_rx_antenna(self, ant: str, chan: int = 0) -> None:
        if ant not in _RX_ANTENNAS:
            raise RuntimeError(f"ValueError: invalid antenna {ant}")

    def set_rx_rate(self, rate: float, chan: int = _ALL) -> None:
        self._rx_rate_hz = _nearest_rate_hz(rate)

    def get_rx_rate(self, chan: int = 0) -> float:
        return self._rx_rate_hz

    def set_rx_freq(self, tune_request: Any, chan: int = 0) -> None:
        self._rx[chan]["tuned_hz"] = float(np.clip(tune_request.target_freq, *_TUNING_HZ))

    def get_rx_freq(self, chan: int = 0) -> float:
        return self._rx[chan]["tuned_hz"]

    def get_rx_gain_range(self, chan: int = 0) -> Any:
        return self._types.MetaRange(*RX_GAINS_DB[self._board.model])

    def set_rx_agc(self, enable: bool, chan: int = 0) -> None:
        raise RuntimeError("NotImplementedError: set_rx_agc() is not supported on this radio")

    def set_rx_gain(self, gain: float, chan: int = 0) -> None:
        self._rx[chan]["gain_db"] = _nearest_gain_db(gain, *RX_GAINS_DB[self._board.model])

    def get_rx_sensor_names(self, chan: int = 0) -> list[str]:
        return ["lo_locked"]

    def get_rx_sensor(self, name: str, chan: int = 0) -> Any:
        return self._sensor(name, {"lo_locked": True})

    def get_rx_stream(self, stream_args: Any, /) -> FakeRxStreamer:
        channels = _channels_of(stream_args)
        front_end = partial(_received, self._rx[channels[0]])
        return FakeRxStreamer(self._board, channels, self._rx_rate_hz, front_end)

    def _sensor(self, name: str, values: dict[str, bool]) -> Any:
        return self._types.SensorValue(name, values[name], "locked", "unlocked")


def _nearest_rate_hz(rate_hz: float) -> float:
    return _MASTER_CLOCK_HZ / min(max(round(_MASTER_CLOCK_HZ / rate_hz), 1), 1024)


def _nearest_gain_db(gain_db: float, lowest_db: float, highest_db: float, step_db: float) -> float:
    return min(max(round(gain_db / step_db) * step_db, lowest_db), highest_db)


def _channels_of(stream_args: Any) -> list[int]:
    if (stream_args.cpu_format, stream_args.otw_format) != ("fc32", "sc16"):
        raise RuntimeError("ValueError: only fc32 over sc16 is simulated")
    return list(stream_args.channels) or [0]


def _received(channel: dict[str, float], lines: Lines) -> Lines:
    gain = 10 ** (channel["gain_db"] / 10)
    return [(frequency_hz - channel["tuned_hz"], gain * power) for frequency_hz, power in lines]
