"""Both families of receiver, with each kind of transmitter, against their stand-ins."""

import threading
from contextlib import suppress

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError, OutputSwitchedOff
from drivers.notes import collecting_notes
from drivers.sdr.receiver import ToneReceiver
from sim_devices.standins.airwaves import Airwaves
from tests.support.radios import paired, random_beams

IIO = {"driver": "iio", "model": "ad9361", "uri": "FILL-IN", "timeout": "200 ms"}
UHD = {"driver": "uhd", "args": "FILL-IN", "timeout": "200 ms"}
SENDING = {"antennas": 2, "power": "0 dBm"}
CALIBRATED = {"full_scale_power": "-20 dBm"}
PAIRS = {
    "one iio": (IIO | SENDING, IIO),
    "two iio": (IIO | SENDING, IIO | {"uri": "FILL-IN: other", "channel": 1}),
    "one uhd": (UHD | SENDING, UHD),
    "iio to uhd": (IIO | SENDING, UHD),
    "uhd to iio": (UHD | SENDING, IIO),
    "carrier to iio": ({"driver": "sim"} | SENDING, IIO),
    "carrier to uhd": ({"driver": "sim"} | SENDING, UHD),
}


def pair(name, changes=None, **receiver_keys):
    transmitter, receiver = PAIRS[name]
    return paired(transmitter, receiver | CALIBRATED | receiver_keys, changes)


def interval(sender, listener, beams):
    for _ in range(20):
        with suppress(DoubtfulInterval):
            sender.transmit(beams)
            listener.compare()
            sender.verify()
            return listener.reading
    raise AssertionError("no valid interval")


@pytest.mark.parametrize("name", PAIRS)
def test_each_reading_is_the_power_of_its_own_setting(name):
    rng = np.random.default_rng(0)
    with pair(name, {"frequency": "5.5 GHz"}) as (sender, listener, world):
        airwaves = Airwaves.of(world)
        airwaves.crystal_error, airwaves.carrier_leak = -45e-6, 0.05
        assert listener.identity
        assert listener.reading_unit == "W"
        assert listener.max_beams == (1 if "carrier" in name else None)
        for scale, count in [(1, 1), (0.05, 1), (1, 2), (0.1, 2), (0.5, 1)]:
            beams = scale * random_beams(rng, 2, min(count, listener.max_beams or 2))
            assert interval(sender, listener, beams) == pytest.approx(world.harvested_w(), rel=0.05)
        assert interval(sender, listener, 0 * beams) < 1e-14


@pytest.mark.parametrize("name", ["one iio", "one uhd"])
@pytest.mark.parametrize("length", ["100 us", "30 ms"])
def test_short_and_long_intervals_each_take_one_reading(name, length):
    with pair(name, {"interval": length}) as (sender, listener, world):
        reading_w = interval(sender, listener, random_beams(np.random.default_rng(0), 2))
        assert reading_w == pytest.approx(world.harvested_w(), rel=0.02)
        assert world.intervals == 1


@pytest.mark.parametrize("name", ["two iio", "one uhd"])
def test_without_a_calibration_readings_are_shares_of_full_scale(name):
    with paired(*PAIRS[name], {"receiver.gain": "30 dB"}) as (sender, listener, world):
        reading = interval(sender, listener, random_beams(np.random.default_rng(0), 2))
        assert listener.reading_unit == "FS"
        assert reading == pytest.approx(world.harvested_w() / 1e-6, rel=0.02)


@pytest.mark.parametrize("name", ["two iio", "one uhd"])
def test_clipping_is_warned_of_once_and_recorded(name, caplog):
    beams, faults = random_beams(np.random.default_rng(0), 2), []
    with pair(name, full_scale_power="-80 dBm") as (sender, listener, _):
        listener.on_fault = faults.append
        interval(sender, listener, 0.01 * beams)
        assert "clipping" not in caplog.text
        assert not listener.clipped
        for _ in range(10):
            interval(sender, listener, beams)
        assert listener.clipped
    assert caplog.text.count("lower the receiver's gain") == 1
    assert [fault.split()[2] for fault in faults] == ["1", "10"]


@pytest.mark.parametrize("name", ["one iio", "two iio", "one uhd", "carrier to uhd"])
def test_each_fault_leaves_the_reading_as_it_would_have_been(name):
    rng = np.random.default_rng(0)
    probes = [scale * random_beams(rng, 2, 1) for scale in (1, 0.3)]
    with pair(name, timeout="100 ms") as (sender, listener, world):
        faults = world.faults["receiver"]
        valid = [interval(sender, listener, beams) for beams in probes]
        for kind in sorted(set(faults.possible) - {"endless-chatter"}):
            faults.queue(kind)
            assert [interval(sender, listener, beams) for beams in probes] == valid, kind
            assert faults.injected[kind] == 1


def test_a_shared_radio_that_is_put_to_sleep_is_a_stop_not_a_fault():
    with pair("one iio") as (sender, listener, world):
        interval(sender, listener, random_beams(np.random.default_rng(0), 2))
        radio = Airwaves.of(world).transmitting_radio.radio
        radio.write(("ad9361-phy", "ensm_mode"), "alert")
        with pytest.raises(OutputSwitchedOff, match="ensm_mode"):
            listener.compare()
        assert radio.read(("ad9361-phy", "ensm_mode")) == "alert"


@pytest.mark.parametrize("name", ["one iio", "one uhd"])
def test_a_shared_radio_can_be_switched_off_from_another_thread_in_mid_capture(name):
    with pair(name, {"interval": "100 ms"}) as (sender, listener, world):
        sender.transmit(random_beams(np.random.default_rng(0), 2))
        stopper = threading.Thread(target=sender.off)
        world.before_interval.append(stopper.start)
        listener.compare()
        stopper.join()
        assert world.beams is None


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("two iio", {"gain": "75 dB"}, "choose from -3 to 71 dB"),
        ("two iio", {"gain": "20.5 dB"}, "whole steps"),
        ("two iio", {"model": "pluto"}, "no AD936x receive channel 1"),
        ("one iio", {"frequency_tolerance": "1 MHz"}, "raise sample_rate"),
        ("iio to uhd", {"gain": "60 dB", "args": "type=x300,addr=x"}, "choose from 0 to 37.5 dB"),
        ("one uhd", {"gain": "90 dB"}, "choose from 0 to 76 dB"),
        ("carrier to uhd", {"bandwidth": "5 MHz"}, "raise sample_rate to 6.7 MHz"),
        ("one uhd", {"antenna": "RX1"}, "choose from: TX/RX, RX2"),
        ("one uhd", {"channel": 2}, "receiver.channel below 2"),
        ("one uhd", {"clock_source": "external"}, "there alone"),
        ("carrier to uhd", {"sample_rate": "500 kHz"}, "raise sample_rate to 800 kHz"),
    ],
)
def test_what_cannot_work_is_refused_with_the_fix(name, keys, message):
    with pytest.raises(InputError, match=message), pair(name, **keys):
        pass


@pytest.mark.parametrize("table", [IIO | {"uri": "ip:"}, UHD | {"args": "type=b200"}])
def test_an_address_that_would_search_is_refused(table):
    with pytest.raises(InputError, match="does not name one radio"):
        load_bench("paper", {"receiver": table}).build("receiver")


@pytest.mark.parametrize("name", ["one iio", "two iio"])
def test_an_ad936x_takes_the_nearest_sample_rate_and_says_so(name):
    with collecting_notes() as notes, pair(name, sample_rate="2 MHz") as (sender, listener, world):
        reading_w = interval(sender, listener, random_beams(np.random.default_rng(0), 2))
        assert reading_w == pytest.approx(world.harvested_w(), rel=0.02)
    assert any("2.08 MHz" in text for text in notes)


@pytest.mark.parametrize(("gain", "is_noted"), [("70 dB", False), ("80 dB", True)])
def test_a_b210_receives_at_its_high_gains(gain, is_noted):
    keys = {"args": "type=b200,serial=1", "gain": gain}
    with collecting_notes() as notes, pair("carrier to uhd", **keys) as (sender, listener, world):
        reading_w = interval(sender, listener, random_beams(np.random.default_rng(0), 2, 1))
        assert reading_w == pytest.approx(world.harvested_w(), rel=0.02)
        assert "B210" in listener.identity
    assert any("76 dB" in text for text in notes) == is_noted


@pytest.mark.parametrize("name", ["one iio", "one uhd", "two iio", "iio to uhd"])
def test_one_radio_as_both_ends_hears_its_own_leak_and_warns(name):
    with collecting_notes() as notes, pair(name) as (sender, listener, world):
        Airwaves.of(world).own_leak = 0.03
        reading_w = interval(sender, listener, np.full((2, 1), 0.02))
        is_one = name.startswith("one")
        assert (reading_w > 3 * world.harvested_w()) == is_one == listener.shares_radio
    assert any("leak" in text for text in notes) == is_one


class NoisyAir(ToneReceiver):
    """Hears a source 1 MHz wide, a carrier beside it, and its own DC offset."""

    power = 0.0

    def _connect(self):
        self._adopt_rate(3e6)

    def _disconnect(self):
        pass

    def _capture(self):
        length, rng = self._block_length, np.random.default_rng(0)
        hz = np.fft.fftfreq(length, 1 / 3e6) + self._tuned_hz - 2.4e9
        bins = np.exp(2j * np.pi * rng.random(length)) * (abs(hz) < 0.5e6)
        bins *= self.power**0.5 / np.linalg.norm(bins)
        bins[[0, np.abs(hz - 0.9e6).argmin()]] = 0.1
        yield np.fft.ifft(bins, norm="forward").astype(np.complex64)


def test_with_a_bandwidth_a_modulated_source_is_read_whole():
    keys = {"frequency_hz": 2.4e9, "interval_s": 5e-3, "sample_rate_hz": 3e6, "timeout_s": 1}
    keys |= {"frequency_tolerance_hz": None, "full_scale_power_w": None}
    with NoisyAir("air", bandwidth_hz=1.1e6, **keys) as listener:
        for listener.power in (1e-3, 1e-5):
            assert listener.read() == pytest.approx(listener.power, rel=0.05)


def test_a_closed_receiver_says_so():
    with pytest.raises(DeviceError, match="not open"):
        load_bench("paper", {"receiver": IIO}).build("receiver").compare()


@pytest.mark.parametrize("name", ["one iio", "one uhd"])
def test_both_directions_recover_from_a_reboot_by_opt_in(name):
    beams = random_beams(np.random.default_rng(0), 2)
    with pair(name, {"transmitter.recover_from_reset": True}) as (sender, listener, world):
        before = interval(sender, listener, beams)
        world.faults["transmitter"].queue("reset")
        assert [interval(sender, listener, beams) for _ in range(2)] == [before] * 2
        assert world.faults["transmitter"].injected["reset"] == 1
