import errno
import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError, OutputSwitchedOff
from sim_devices.standins.iio.ad936x import errno_refusal
from sim_devices.standins.iio.description import context_xml
from sim_devices.standins.iio.iiod import IiodStandin
from sim_devices.world import World
from tests.support.radios import (
    POWER_LIMIT_W,
    assert_on_air,
    need_libiio,
    random_beams,
    readings,
    real_description,
)


def bench(changes=None, **keys):
    table = {"driver": "iio", "model": "fmcomms5", "uri": "FILL-IN", "power": "0 dBm"} | keys
    return load_bench("paper", {"transmitter": table} | (changes or {}))


@contextmanager
def served(changes=None, description=None, **keys):
    need_libiio()
    config = bench(changes, **keys)
    world = World(config)
    standin = IiodStandin(world, description)
    config = config.changed({"transmitter.uri": standin.start()["uri"]})
    standin.config = config
    try:
        yield config.build("transmitter"), world, standin
    finally:
        standin.stop()


def values(standin, name):
    device = "dds-core" if name == "scale" else "phy"
    found = [(k, v) for k, v in standin.radio.values.items() if device in k[0]]
    found = [(k, v) for k, v in found if name != "frequency" or "altvoltage1" in k]
    return [float(v.split()[0]) for k, v in found if k[-1] == name and k[1] == "OUTPUT"]


def spy_on_writes(standin):
    writes, write = [], standin.radio.write

    def spy(key, text):
        writes.append((" ".join(key), text))
        write(key, text)

    standin.radio.write = spy
    return writes


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("model", "xml", "antennas"),
    [("pluto", "pluto", 1), ("ad9361", "fmcomms2-3", 2), ("fmcomms5", "fmcomms5", 4)],
)
def test_each_model_plays_beams_and_ends_silent(model, xml, antennas, real, capfd):
    rng = np.random.default_rng(1)
    description = real_description(xml) if real else None
    with served(description=description, model=model) as (driver, world, standin):
        assert world.config.antennas == antennas
        assert driver.keeps_phase == (antennas == 1)
        with driver:
            assert world.beams is None
            assert driver.identity
            for count in range(1, antennas + 1):
                beams = random_beams(rng, antennas, count)
                driver.transmit(beams)
                driver.verify()
                assert np.abs(world.beams - beams).max() < 1e-4 * POWER_LIMIT_W**0.5
                driver.off()
                assert world.beams is None
            driver.transmit(np.zeros((antennas, 1)))
            assert not world.beams.any()
        assert world.beams is None
        assert set(values(standin, "scale")) == {0}
    assert capfd.readouterr().err == ""


def test_transcript_of_a_pluto():
    with served(model="pluto", power="-10 dBm") as (driver, _, standin):
        writes = spy_on_writes(standin)
        with driver:
            for level in (0.01, 0.0001):
                driver.transmit(np.array([[level]]))
    dds = [f"cf-ad9361-dds-core-lpc OUTPUT altvoltage{n}" for n in range(4)]
    gain = "ad9361-phy OUTPUT voltage0 hardwaregain"
    silence = [(gain, "-89.75"), *((f"{tone} scale", "0.0") for tone in dds)]
    tune = [("ad9361-phy OUTPUT altvoltage1 frequency", "2400000000")]
    first = silence[:2] + silence[1:]  # one more, to see whether a scale reads back
    assert writes == first + tune + [(gain, "-11.75")] + silence


def test_all_the_power_on_one_antenna_in_four_tones_does_not_wrap():
    beams = np.zeros((4, 4), dtype=complex)
    beams[3] = np.sqrt(10**0.18 / 4000)
    with served(power="1.8 dBm") as (driver, world, _), driver:
        driver.transmit(beams)
        assert world.beams.shape == (4, 4)
        assert_on_air(world, beams)


def test_unused_chains_stay_at_the_lowest_gain():
    with served(antennas=3) as (driver, world, standin), driver:
        driver.transmit(beams := random_beams(np.random.default_rng(0), 3))
        assert_on_air(world, beams)
        assert values(standin, "hardwaregain") == [0, 0, 0, -89.75]


def test_both_chips_are_tuned_and_synchronised():
    with served() as (driver, _, standin):
        writes = spy_on_writes(standin)
        with driver:
            assert values(standin, "frequency") == [2.4e9, 2.4e9]
    steps = [write for write in writes if write[0].endswith("multichip_sync")]
    chips = ("ad9361-phy-B multichip_sync", "ad9361-phy multichip_sync")
    assert steps[-12:] == [(chip, str(step)) for step in range(6) for chip in chips]


@pytest.mark.parametrize("how", ["absent", "refused"])
def test_a_missing_sync_is_reported_and_the_radio_still_works(how, caplog):
    description = context_xml("fmcomms5")
    if how == "absent":
        for device in description.findall("device[attribute]"):
            device.remove(device.find("attribute[@name='multichip_sync']"))
    with served(description=description) as (driver, world, standin):
        refuse(standin, lambda key: key[-1] == "multichip_sync")
        with driver:
            assert "no multichip sync" in driver.identity
            assert "no multichip sync" in caplog.text
            driver.transmit(beams := random_beams(np.random.default_rng(0), 4))
            assert_on_air(world, beams)


def test_a_garbled_reply_is_not_taken_for_a_refused_sync():
    with served() as (driver, world, standin):
        write, kinds = standin.radio.write, ["chatter"]

        def garble_once(key, text):
            if key[-1] == "multichip_sync" and kinds:
                world.faults["transmitter"].queue(kinds.pop())
            write(key, text)

        standin.radio.write = garble_once
        with driver:
            assert not kinds
            assert "no multichip sync" not in driver.identity


def refuse(standin, refused):
    write = standin.radio.write

    def strict(key, text):
        if refused(key):
            raise errno_refusal(errno.EINVAL)
        write(key, text)

    standin.radio.write = strict


def test_off_goes_on_past_a_chain_that_fails_and_says_so():
    with served(timeout="50 ms") as (driver, _, standin):
        driver.open()
        driver.transmit(random_beams(np.random.default_rng(0), 4))
        refuse(standin, lambda key: key == ("ad9361-phy", "OUTPUT", "voltage0", "hardwaregain"))
        with pytest.raises(DeviceError, match=r"RF off is not confirmed.*voltage0 hardwaregain"):
            driver.off()
        driver.close()
        assert values(standin, "hardwaregain") == [0, -89.75, -89.75, -89.75]


def test_off_finishes_before_a_broken_record_is_written_to():
    def full_disk(_):
        raise OSError("disk full")

    with served() as (driver, world, _), driver:
        driver.transmit(random_beams(np.random.default_rng(0), 4))
        driver.on_fault = full_disk
        world.faults["transmitter"].queue("closed")
        with pytest.raises(OSError, match="disk full"):
            driver.off()
        assert world.beams is None


def test_a_reboot_half_way_through_off_is_noticed():
    with served() as (driver, world, standin), driver:
        write, seen = standin.radio.write, []

        def reboot_once(key, text):
            seen.append(key)
            if len(seen) == 10:
                world.faults["transmitter"].queue("reset")
            write(key, text)

        standin.radio.write = reboot_once
        driver.off()
        assert world.faults["transmitter"].injected["reset"] == 1
        assert world.beams is None


CONTROLLER = """
import json, sys
import numpy as np
from drivers.bench.config import BenchConfig
driver = BenchConfig.from_json(json.loads(sys.argv[1])).build("transmitter")
driver.open()
driver.transmit(np.full((4, 1), 0.01))
print("on air", flush=True)
sys.stdin.read()
"""


def test_a_killed_controller_leaves_no_tone_and_force_off_lowers_the_gain():
    with served() as (driver, world, standin):
        command = [sys.executable, "-c", CONTROLLER, json.dumps(standin.config.to_json())]
        ended, end_buffer = threading.Event(), standin._end_buffer
        standin._end_buffer = lambda: (end_buffer(), ended.set())
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
            assert child.stdout.readline().strip() == b"on air"
            assert world.harvested_w() > 0
            child.kill()
        assert ended.wait(30)
        assert not world.beams.any()
        writes = spy_on_writes(standin)
        driver.force_off()
        assert world.beams is None
        assert [text for _, text in writes] == ["-89.75"] * 4 + ["0.0"] * 17 + ["1"] * 2


FAULTS = ["lost", "late", "doubled", "split", "corrupted", "chatter", "closed", "vanish", "reset"]


@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_is_survived_in_transmit_verify_and_off(kind):
    rng = np.random.default_rng(2)
    with (
        served(model="ad9361", timeout="100 ms", recover_from_reset=True) as (driver, world, _),
        driver,
    ):
        faults = world.faults["transmitter"]
        driver.transmit(random_beams(rng, 2))
        for _ in range(2):
            faults.queue(kind)
            driver.transmit(beams := random_beams(rng, 2))
            assert_on_air(world, beams)
            faults.queue(kind)
            try:
                driver.verify()
            except DoubtfulInterval:
                driver.transmit(beams)
            assert_on_air(world, beams)
        faults.queue(kind)
        driver.off()
        assert world.beams is None
        assert faults.injected[kind] == 5


LO_A = ("ad9361-phy", "OUTPUT", "altvoltage1", "powerdown")
LO_B = ("ad9361-phy-B", "OUTPUT", "altvoltage1", "powerdown")
GAIN_A = ("ad9361-phy", "OUTPUT", "voltage0", "hardwaregain")
STOPS = {
    "oscillator": (LO_A, "1"),
    "second oscillator": (LO_B, "1"),
    "lowest gain": (GAIN_A, "-89.75"),
    "lower gain": (("ad9361-phy-B", "OUTPUT", "voltage1", "hardwaregain"), "-40"),
    "mode": (("ad9361-phy", "ensm_mode"), "alert"),
    "retune": (("ad9361-phy", "OUTPUT", "altvoltage1", "frequency"), "900000000"),
}


def run_until_stopped(driver, beams, match):
    def intervals():
        for _ in range(10):
            driver.transmit(beams)
            with suppress(DoubtfulInterval):
                driver.verify()

    with pytest.raises(OutputSwitchedOff, match=match):
        intervals()


@pytest.mark.parametrize("then", ["nothing", "our own off", "a lost connection"])
@pytest.mark.parametrize("how", STOPS)
def test_a_stop_from_outside_is_final(how, then):
    beams = random_beams(np.random.default_rng(0), 4)
    reboot_alike = (how, then) == ("retune", "a lost connection")
    with served(recover_from_reset=not reboot_alike) as (driver, world, standin), driver:
        driver.transmit(beams)
        standin.radio.write(*STOPS[how])
        writes = spy_on_writes(standin)
        if then == "our own off":
            driver.off()
        elif then == "a lost connection":
            world.faults["transmitter"].queue("closed")
        run_until_stopped(driver, beams, STOPS[how][0][-1])
        standin.radio.values.update({LO_A: "0", LO_B: "0", ("ad9361-phy", "ensm_mode"): "fdd"})
        with pytest.raises(OutputSwitchedOff):
            driver.transmit(beams)
        assert world.beams is None
    assert {text for _, text in writes} == {"-89.75", "0.0"}


def test_force_off_from_another_program_is_a_stop_until_it_is_opened_again():
    beams = random_beams(np.random.default_rng(0), 4)
    with served(recover_from_reset=True) as (driver, world, standin):
        with driver:
            driver.transmit(beams)
            standin.config.build("transmitter").force_off()
            assert world.beams is None  # though the buffer is still this driver's
            with pytest.raises(OutputSwitchedOff, match="from outside"):
                driver.verify()
        with driver:
            driver.transmit(beams)
            assert_on_air(world, beams)


@pytest.mark.parametrize("while_on", [True, False])
def test_a_reboot_is_a_stop_and_its_tones_are_silenced(while_on):
    beams = random_beams(np.random.default_rng(0), 4)
    with served() as (driver, world, _), driver:
        if while_on:
            driver.transmit(beams)
        world.faults["transmitter"].queue("reset")
        run_until_stopped(driver, beams, "rebooted.*recover_from_reset = true")
        assert world.beams is None


def test_recovering_from_a_reboot_voids_the_interval_and_is_recorded():
    with served(recover_from_reset=True) as (driver, world, _), driver:
        reported = []
        driver.on_fault = reported.append
        driver.transmit(beams := random_beams(np.random.default_rng(0), 4))
        world.faults["transmitter"].queue("reset")
        with pytest.raises(DoubtfulInterval):
            driver.verify()
        driver.transmit(beams)
        assert_on_air(world, beams)
        assert any("changed the phases" in text for text in reported)


def test_a_reconnect_neither_synchronises_nor_tunes_again(monkeypatch):
    binding = SimpleNamespace(fmcomms5_multichip_sync=lambda *_: writes.append("sync"))
    monkeypatch.setattr("adi.fmcomms5.libad9361", binding)
    with served() as (driver, world, standin), driver:
        driver.transmit(beams := random_beams(np.random.default_rng(0), 4))
        writes = spy_on_writes(standin)
        world.faults["transmitter"].queue("closed")
        driver.transmit(beams)
        assert_on_air(world, beams)
        assert writes == []


def test_a_swap_takes_three_commands_and_one_look_at_the_gain():
    with served() as (driver, _, standin), driver:
        driver.transmit(beams := random_beams(np.random.default_rng(0), 4))
        before = standin.commands
        driver.transmit(beams)
        assert standin.commands - before == 4


@pytest.mark.parametrize(
    ("key", "value"),
    [
        (LO_A, "1"),
        (("ad9361-phy", "ensm_mode"), "sleep"),
        (("ad9361-phy", "DEBUG", "loopback"), "2"),
        (("cf-ad9361-dds-core-lpc", "OUTPUT", "voltage0", "sampling_frequency"), "3840000"),
    ],
)
def test_opening_undoes_what_another_program_left(key, value):
    with served(description=real_description("pluto"), model="pluto") as (driver, world, standin):
        usual = standin.radio.read(key)
        standin.radio.write(key, value)
        with driver:
            assert world.beams is None
            driver.transmit(beams := random_beams(np.random.default_rng(0), 1))
            assert_on_air(world, beams)
            assert standin.radio.read(key) == usual


def test_an_oscillator_that_will_not_wake_is_an_error():
    with served(model="pluto") as (driver, _, standin):
        standin.radio.write(LO_A, "1")
        refuse(standin, lambda key: key == LO_A)
        with pytest.raises(DeviceError, match="powerdown reads 1, not 0"):
            driver.open()


def test_a_usb_address_comes_with_advice(monkeypatch, caplog):
    def no_radio(_):
        raise OSError(errno.ENODEV, "No such device")

    monkeypatch.setitem(sys.modules, "iio", SimpleNamespace(Context=no_radio))
    with pytest.raises(DeviceError, match=r'replugged.*prefer uri = "ip:HOST"'):
        bench(uri="usb:1.2.5", timeout="1 ms").build("transmitter").open()
    assert "the RF guard can lose this radio" in caplog.text


def test_a_faulty_run_gives_the_very_same_readings():
    runs = []
    for rate in (0, 0.03):
        changes = {"simulation.fault_rate": rate}
        with (
            served(changes, timeout="50 ms", recover_from_reset=True) as (driver, world, _),
            driver,
        ):
            runs.append(readings(driver, world, 60))
    assert world.faults["transmitter"].injected.total() > 15
    assert len(runs[0]) == 60
    assert runs[0] == runs[1]


def test_endless_chatter_ends_in_a_device_error():
    with served(timeout="50 ms") as (driver, world, _):
        driver.open()
        world.faults["transmitter"].queue("endless-chatter")
        with pytest.raises(DeviceError, match=r"transmitter \(iio, ip:127.*cannot connect"):
            driver.transmit(np.zeros((4, 1)))
        driver.close()


def test_a_refused_connection_gives_its_real_cause():
    need_libiio()
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        config = bench(uri=f"ip:127.0.0.1:{bound.getsockname()[1]}", timeout="10 ms")
        with pytest.raises(DeviceError, match="refused"):
            config.build("transmitter").open()


def test_a_stock_pluto_names_its_range():
    changes, description = {"frequency": "5.5 GHz"}, real_description("pluto")
    with served(changes, description, model="pluto") as (driver, world, _):
        with pytest.raises(InputError, match=r"325 MHz to 3\.8 GHz"):
            driver.open()
        assert world.beams is None


def test_the_wrong_model_is_named():
    with served(description=context_xml("pluto"), model="ad9361") as (driver, world, _):
        with pytest.raises(InputError, match="this radio has 1; change model"):
            driver.open()
        assert world.beams is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"uri": uri}, "does not name one radio") for uri in ("", "ip:", "usb:", "ip:a\nb")),
        ({"antennas": 5}, "has 4 transmit"),
        ({"power": "10 dBm"}, r"lower power to 1\.8 dBm"),
        ({"power": "-115 dBm"}, "add an attenuator"),
    ],
)
def test_what_cannot_work_is_refused_before_opening(keys, message):
    with pytest.raises(InputError, match=message):
        bench(**keys).build("transmitter")


def test_two_spellings_of_a_radio_share_a_lock():
    first, second = (bench(uri=uri) for uri in ("ip:LocalHost:30431", "ip:127.0.0.1"))
    assert first.build("transmitter").addresses == second.build("transmitter").addresses


def test_a_missing_library_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", None)
    with pytest.raises(InputError, match="pip install 'pylibiio"):
        bench().build("transmitter").open()
