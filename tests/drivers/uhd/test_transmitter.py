"""The driver against a scripted `uhd` module, whose clock gains 1 ms each time it is read."""

import subprocess
import sys
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError, OutputSwitchedOff
from drivers.uhd.library import check_numpy
from sim_devices.standins.uhd import value_types
from sim_devices.standins.uhd.value_types import TXMetadataEventCode as Code
from tests.support.radios import POWER_LIMIT_W, random_beams, real_uhd

RATE_HZ = 1e6


class Scripted:
    """Both the MultiUSRP and its streamer. Calls that return nothing are only logged."""

    def __init__(self):
        self.calls, self.sends, self.events = [], [], deque()
        self.now_s, self.end_s, self.most_lead_s = 0.0, 0.0, 0.0
        self.locks = {"ref_locked": True, "lo_locked": True}
        self.gains_db, self.frequency_hz = {}, 2.4e9
        self.name, self.boards, self.stuck_channel = "X310", 1, None

    def __getattr__(self, name):
        answers = {
            "get_tx_num_channels": 2,
            "get_num_mboards": self.boards,
            "get_mboard_name": self.name,
            "get_mboard_sensor_names": ["ref_locked"],
            "get_tx_sensor_names": ["lo_locked"],
            "get_tx_rate": RATE_HZ,
            "get_tx_freq": self.frequency_hz,
            "get_tx_gain_range": value_types.MetaRange(0, 31.5, 0.5),
        }
        if name in answers:
            return lambda *_: answers[name]
        return lambda *arguments: self.calls.append((name, *arguments))

    def get_mboard_sensor(self, name, _):
        return value_types.SensorValue(name, self.locks[name], "", "")

    get_tx_sensor = get_mboard_sensor

    def set_tx_gain(self, gain_db, channel):
        if channel != self.stuck_channel:
            self.gains_db[channel] = max(gain_db - 0.25, 0)  # never quite what was asked

    def get_tx_gain(self, channel):
        return self.gains_db[channel]

    def get_tx_stream(self, arguments):
        self.calls.append(("get_tx_stream", arguments))
        return self

    def get_time_now(self):
        self.now_s += 1e-3
        return value_types.TimeSpec(self.now_s)

    def send(self, samples, metadata, _):
        assert samples.dtype == np.complex64
        assert samples.flags.c_contiguous
        if metadata.has_time_spec:
            self.end_s = metadata.time_spec.get_real_secs()
        taken = samples[:, :2500].copy()
        self.sends.append(SimpleNamespace(start_s=self.end_s, samples=taken, metadata=metadata))
        self.end_s += taken.shape[1] / RATE_HZ
        self.most_lead_s = max(self.most_lead_s, self.end_s - self.now_s)
        return taken.shape[1]

    def recv_async_msg(self, metadata, _):
        if self.events:
            metadata.event_code = self.events.popleft()
            return True
        return False


@pytest.fixture
def device(monkeypatch):
    scripted = Scripted()
    usrp = SimpleNamespace(MultiUSRP=lambda _: scripted, StreamArgs=value_types.StreamArgs)
    monkeypatch.setitem(sys.modules, "uhd", SimpleNamespace(types=value_types, usrp=usrp))
    return scripted


def build(**keys):
    table = {"driver": "uhd", "args": "serial=TEST", "antennas": 2, "power": "0 dBm"}
    return load_bench("paper", {"transmitter": table | keys}).build("transmitter")


def test_transcript_of_opening(device):
    with build() as driver:
        assert device.gains_db == {0: 0, 1: 0}
        assert device.now_s > 0.101
        assert not driver.keeps_phase
    tune = value_types.TuneRequest(2.4e9)
    assert device.calls == [
        ("set_clock_source", "internal"),
        ("set_time_source", "internal"),
        ("set_time_now", value_types.TimeSpec(0)),
        ("set_tx_rate", 1e6, 0),
        ("set_tx_rate", 1e6, 1),
        ("set_command_time", value_types.TimeSpec(0.101)),
        ("set_tx_freq", tune, 0),
        ("set_tx_freq", tune, 1),
        ("clear_command_time",),
        ("get_tx_stream", value_types.StreamArgs("fc32", "sc16", [0, 1])),
    ]
    assert device.sends == []


def test_one_burst_with_a_bounded_lead_and_transmit_waits_for_the_clock(device):
    with build() as driver:
        for level in (0.0, 0.02):
            driver.transmit(np.full((2, 1), level))
            now_s = device.now_s
            new = [send for send in list(device.sends) if send.samples.any() == bool(level)]
            assert now_s > new[0].start_s
    assert 0.02 < device.most_lead_s <= 0.0301
    assert device.now_s > device.end_s
    marks = [
        (m.start_of_burst, m.has_time_spec, m.end_of_burst)
        for m in (send.metadata for send in device.sends)
    ]
    assert marks[0] == (True, True, False)
    assert set(marks[1:-1]) == {(False, False, False)}
    assert marks[-1] == (False, False, True)
    assert device.gains_db == {0: 0, 1: 0}


def test_any_interval_of_the_stream_holds_the_covariance_at_the_gain_really_set(device):
    beams = random_beams(np.random.default_rng(0), 2)
    with build() as driver:
        driver.transmit(beams)
        gain_db = device.gains_db[0] - 31.5
    stream = np.hstack([send.samples for send in device.sends]).astype(complex)
    assert np.abs(stream).max() < 0.6
    for start in (0, 1234, 5678):
        window = stream[:, start : start + 5000] * np.sqrt(0.1) * 10 ** (gain_db / 20)
        error = window @ window.conj().T / 5000 - beams @ beams.conj().T
        assert np.linalg.norm(error) < 2e-4 * POWER_LIMIT_W


@pytest.mark.parametrize("cause", ["underflow", "time_error", "unreported"])
def test_a_gap_voids_the_interval_and_starts_a_timed_burst(device, cause):
    with build() as driver:
        driver.transmit(np.full((2, 1), 0.01))
        driver.verify()
        if cause == "unreported":
            clock = device.get_time_now

            def jump():
                device.get_time_now, device.now_s = clock, device.now_s + 1
                return clock()

            device.get_time_now = jump
        else:
            device.events.append(Code[cause])
        with pytest.raises(DoubtfulInterval, match="raise lead"):
            driver.verify()
        driver.verify()
    assert sum(send.metadata.has_time_spec for send in device.sends) == 2


@pytest.mark.parametrize("sensor", ["ref_locked", "lo_locked"])
def test_a_missing_lock_stops_opening_and_voids_an_interval(device, sensor):
    with build(timeout="1 ms") as driver:
        driver.transmit(np.full((2, 1), 0.01))
        device.locks[sensor] = False
        with pytest.raises(DoubtfulInterval, match=sensor):
            driver.verify()
    with pytest.raises(DeviceError, match=f"serial=TEST.*{sensor} is false"):
        driver.open()


def test_a_b210_needs_a_reference_lock_only_on_an_external_clock(device):
    device.name, device.locks["ref_locked"] = "B210", False
    with build() as driver:
        assert driver.identity.startswith("B210")
    with pytest.raises(DeviceError, match="ref_locked"):
        build(args="serial=TEST,clock_source=external", timeout="1 ms").open()


def test_an_n210_has_no_internal_time_source_but_locks_to_its_own_reference(device):
    device.name = "N210r4"
    with build():
        assert device.calls[:2] == [("set_clock_source", "internal"), ("set_time_source", "none")]
    device.locks["ref_locked"] = False
    with pytest.raises(DeviceError, match="ref_locked"):
        build(timeout="1 ms").open()


def test_several_motherboards_share_clock_and_time(device):
    device.boards = 2
    with build():
        assert [call[1] for call in device.calls[:2]] == ["external", "external"]
        assert device.calls[2][0] == "set_time_unknown_pps"
    with pytest.raises(InputError, match="shared 10 MHz"):
        build(clock_source="internal").open()


def test_what_the_device_cannot_do_is_refused_at_opening(device):
    with pytest.raises(InputError, match="set antennas = 2"):
        build(antennas=4).open()
    with pytest.raises(InputError, match="add an attenuator"):
        build(power="-70 dBm").open()
    device.frequency_hz = 2.2e9
    with pytest.raises(InputError, match=r"no nearer to 2\.4 GHz than 2\.2 GHz"):
        build().open()


def test_off_goes_on_past_a_channel_that_fails_and_says_so(device):
    driver = build(timeout="10 ms")
    driver.open()
    driver.transmit(np.full((2, 1), 0.01))
    device.stuck_channel = 0
    with pytest.raises(DeviceError, match=r"channel 0 stays.*RF off"):
        driver.off()
    assert device.gains_db[1] == 0
    assert device.sends[-1].metadata.end_of_burst


def test_off_finishes_before_a_broken_record_is_written_to(device):
    def full_disk(_):
        raise OSError("disk full")

    def fail_once(*_):
        del device.set_tx_gain
        raise RuntimeError("no reply")

    with build() as driver:
        driver.transmit(np.full((2, 1), 0.01))
        driver.on_fault, device.set_tx_gain = full_disk, fail_once
        with pytest.raises(OSError, match="disk full"):
            driver.off()
        assert device.gains_db == {0: 0, 1: 0}


@pytest.mark.parametrize("then", ["verify", "transmit", "our own off"])
def test_a_gain_lowered_from_outside_is_a_final_stop(device, then):
    beams = np.full((2, 1), 0.01)
    with build(recover_from_reset=True) as driver:
        driver.transmit(beams)
        device.gains_db[1] = 0
        if then == "our own off":
            driver.off()
        with pytest.raises(OutputSwitchedOff, match="from outside"):
            driver.verify() if then == "verify" else driver.transmit(beams)
        with pytest.raises(OutputSwitchedOff):
            driver.transmit(beams)
        assert device.gains_db == {0: 0, 1: 0}
        assert device.sends[-1].metadata.end_of_burst


@pytest.mark.parametrize("recovers", [False, True])
def test_a_device_that_was_unplugged_stays_off_unless_opted_in(device, recovers):
    def unplugged(*_):
        uhd.usrp.MultiUSRP = opener
        del device.get_time_now
        raise RuntimeError("No devices found")

    def no_reply():
        raise RuntimeError("no reply")

    uhd, beams = sys.modules["uhd"], np.full((2, 1), 0.01)
    opener = uhd.usrp.MultiUSRP
    with build(recover_from_reset=recovers, timeout="10 ms") as driver:
        driver.transmit(beams)
        uhd.usrp.MultiUSRP, device.get_time_now = unplugged, no_reply
        with pytest.raises(DoubtfulInterval):
            driver.verify()
        if recovers:
            driver.transmit(beams)
        else:
            with pytest.raises(OutputSwitchedOff, match="unplugged"):
                driver.transmit(beams)
        assert any(device.gains_db.values()) == recovers


def test_python_hands_the_gil_over_quickly_for_as_long_as_it_streams(device):
    usual_s = sys.getswitchinterval()
    with build() as driver:
        driver.transmit(np.full((2, 1), 0.01))
        assert sys.getswitchinterval() < 1e-3
    assert sys.getswitchinterval() == usual_s


def test_the_lead_shrinks_on_a_host_that_keeps_up(device):
    with build() as driver:
        driver.transmit(np.full((2, 1), 0.01))
        while device.now_s < 1.2:
            driver.verify()
        device.most_lead_s = 0
        driver.transmit(np.full((2, 1), 0.02))
        assert 0.005 < device.most_lead_s <= 0.0101
    assert sum(send.metadata.has_time_spec for send in device.sends) == 1


def test_a_device_that_takes_no_samples_ends_in_a_device_error(device):
    device.send = lambda *_: 0
    with build(timeout="10 ms") as driver, pytest.raises(DeviceError, match="no more samples"):
        driver.transmit(np.full((2, 1), 0.01))


def test_force_off_lowers_the_gains_and_tunes_nothing(device):
    device.gains_db = {0: 20, 1: 20}
    build().force_off()
    assert (device.gains_db, device.calls) == ({0: 0, 1: 0}, [])


@pytest.mark.parametrize("args", ["", "type=b200", "addr=", "serial=1\n"])
def test_args_that_would_take_any_radio_are_refused(args):
    with pytest.raises(InputError, match="does not name one radio"):
        build(args=args)


def test_two_spellings_of_a_radio_share_a_lock():
    assert build(args="type=b200, serial=31a").addresses == build(args="serial0=31A").addresses


def test_a_missing_package_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "uhd", None)
    with pytest.raises(InputError, match=r"apt install python3-uhd.*numpy<2.*very version"):
        build().open()


@pytest.mark.parametrize(
    ("built_for", "running", "refused"),
    [("core", "2.1.0", True), ("core", "1.26.4", False), ("_core", "2.1.0", False)],
)
def test_a_binding_for_numpy_1_is_refused_under_numpy_2(
    device, tmp_path, monkeypatch, built_for, running, refused
):
    binary = tmp_path / "libpyuhd.so"
    binary.write_text(f"numpy.{built_for}._multiarray_umath")
    uhd = sys.modules["uhd"]
    uhd.usrp.MultiUSRP = type("Binding", (), {"__new__": lambda *_: device})
    uhd.libpyuhd = SimpleNamespace(
        __file__=str(binary), usrp=SimpleNamespace(multi_usrp=uhd.usrp.MultiUSRP)
    )
    driver = build()
    monkeypatch.setattr(np, "__version__", running)
    if refused:
        with pytest.raises(InputError, match="pip install 'numpy<2'"):
            driver.open()
    else:
        driver.open()
        driver.close()
    assert bool(device.calls) != refused


def test_the_check_agrees_with_numpy_on_the_installed_binding():
    uhd = real_uhd()
    command = [sys.executable, "-c", "import uhd"]
    if b"NumPy 1.x" in subprocess.run(command, capture_output=True, check=True).stderr:
        with pytest.raises(InputError, match="built for numpy 1"):
            check_numpy(uhd)
    else:
        check_numpy(uhd)
