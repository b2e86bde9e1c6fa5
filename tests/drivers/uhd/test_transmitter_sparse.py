"""A small MultiUSRP on the wall clock, among UHD's real types. It shares no code with our twin."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DoubtfulInterval
from tests.support.radios import random_beams, real_uhd

QUEUE_S = 0.05


class RealTime:
    """Both the device and its streamer. `send` takes one packet, and blocks on a full queue."""

    def __init__(self, types):
        self.types, self.gains_db, self.frequencies_hz = types, {}, {}
        self.packets, self.end_s, self.in_burst = [], 0.0, False
        self.set_time_now(types.TimeSpec(1234.0))

    def now_s(self):
        return time.monotonic() - self.zero_s

    def set_time_now(self, spec):
        self.zero_s = time.monotonic() - spec.get_real_secs()

    def get_time_now(self):
        return self.types.TimeSpec(self.now_s())

    def ignore(self, *_):
        pass

    set_clock_source = set_time_source = set_command_time = clear_command_time = ignore

    def get_mboard_sensor(self, *_):
        return SimpleNamespace(to_bool=lambda: True)

    get_tx_sensor = get_mboard_sensor

    def get_tx_num_channels(self):
        return 2

    def set_tx_rate(self, rate_hz, _):
        self.rate_hz = rate_hz

    def get_tx_rate(self, _):
        return self.rate_hz

    def set_tx_freq(self, request, channel):
        self.frequencies_hz[channel] = request.target_freq

    def get_tx_freq(self, channel):
        return self.frequencies_hz[channel]

    def get_tx_gain_range(self, _):
        return self.types.MetaRange(0, 89.75, 0.25)

    def set_tx_gain(self, gain_db, channel):
        self.gains_db[channel] = gain_db

    def get_tx_gain(self, channel):
        return self.gains_db[channel]

    def get_tx_stream(self, _):
        return self

    def recv_async_msg(self, *_):
        return False

    def send(self, samples, metadata, _):
        assert metadata.start_of_burst == metadata.has_time_spec == (not self.in_burst)
        if metadata.has_time_spec:
            self.end_s = metadata.time_spec.get_real_secs()
        time.sleep(max(0, self.end_s - self.now_s() - QUEUE_S))
        self.packets.append((self.end_s, samples[:, :1996].copy()))
        self.end_s += (taken := self.packets[-1][1].shape[1]) / self.rate_hz
        self.in_burst = not metadata.end_of_burst
        return taken

    def covariance_w(self, start_s, length_s):
        packets = list(self.packets)
        at_s = np.hstack([t + np.arange(p.shape[1]) / self.rate_hz for t, p in packets])
        window = np.hstack([p for _, p in packets])[
            :, (at_s >= start_s) & (at_s < start_s + length_s)
        ]
        full_scale_w = 0.1 * 10 ** ((self.gains_db[0] - 89.75) / 10)
        return full_scale_w * window @ window.conj().T / (length_s * self.rate_hz)


@pytest.mark.parametrize("lead", ["30 ms", "200 ms"])
def test_beams_are_on_air_when_transmit_returns(lead, monkeypatch):
    uhd, rng, valid = real_uhd(), np.random.default_rng(0), 0
    device = RealTime(uhd.types)
    monkeypatch.setattr(uhd.usrp, "MultiUSRP", lambda _: device)
    table = {"driver": "uhd", "args": "serial=TEST", "antennas": 2, "power": "0 dBm", "lead": lead}
    with load_bench("paper", {"transmitter": table}).build("transmitter") as driver:
        for _ in range(100):
            driver.transmit(beams := random_beams(rng, 2))
            start_s = device.now_s()
            time.sleep(0.005)  # the interval
            try:
                driver.verify()
            except DoubtfulInterval:  # a busy machine can starve the stream
                continue
            error = device.covariance_w(start_s, 0.005) - beams @ beams.conj().T
            assert np.linalg.norm(error) < 2e-6
            if (valid := valid + 1) == 4:
                break
    assert valid == 4
    assert not device.in_burst
    assert device.now_s() > device.end_s
    assert device.gains_db == {0: 0, 1: 0}
