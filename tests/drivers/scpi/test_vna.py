import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller import run
from controller.procedures.diagnosis import Diagnosis
from drivers.bench.bench import Bench
from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError
from drivers.notes import collecting_notes
from drivers.scpi.visa import ExchangeError
from drivers.scpi.vna_channel import parse_sweep, power_ratio
from sim_devices import simulate
from sim_devices.standins.scpi.parser import Mnemonic, Number, Switch
from sim_devices.standins.scpi.pna import KeysightPna
from tests.support.scpi import FAULTS, VNAS, vna

FULL = np.array([[np.sqrt(10**-3.2)]])  # -2 dBm


def set_up_of(instrument):
    """Every setting but the output's state."""
    kept = {
        n: v.value for n, v in vars(instrument).items() if isinstance(v, Number | Switch | Mnemonic)
    }
    del kept["output"]
    return kept, dict(getattr(instrument, "traces", {})), getattr(instrument, "selected", None)


def new_pattern(world, rng):
    world.set_elements(np.exp(2j * np.pi * rng.random(len(world.elements))))
    return world.harvested_w()


@pytest.mark.parametrize("model", VNAS)
def test_each_reading_is_the_power_of_the_present_setting(model):
    rng, reference = np.random.default_rng(0), 0
    with vna(model) as (transmitter, receiver, instrument), transmitter, receiver:
        assert receiver.reading_unit == "W"
        for scale in (1, 1, 1, 0.3, 0.1, 1):
            transmitter.transmit(scale * FULL)
            power_w = new_pattern(instrument.world, rng)
            assert receiver.compare() is (power_w >= reference)
            assert receiver.reading == pytest.approx(power_w, rel=1e-4, abs=0)
            transmitter.verify()
            reference = power_w
        assert instrument.world.intervals == 6
        assert transmitter.faults == []
        assert "lacks" not in receiver.identity


@pytest.mark.parametrize("model", VNAS)
def test_the_labs_set_up_and_calibration_are_left_as_found_but_rf_is_off(model):
    with vna(model) as (transmitter, receiver, instrument):
        instrument.output.value = True
        found = set_up_of(instrument)
        with transmitter, receiver:
            assert instrument.world.beams is None
            transmitter.transmit(FULL)
            receiver.compare()
            assert instrument.correction.value
            assert instrument.stimulus_hz() == pytest.approx((2.4e9, 2.4e9), abs=4)
            assert instrument.points.value == 5  # 5 ms at the lab's 1 kHz
        assert set_up_of(instrument) == found
        assert instrument.world.beams is None


@pytest.mark.parametrize("model", VNAS[:3])
def test_a_calibration_that_misses_the_frequency_is_refused_and_kept(model):
    with vna(model) as (transmitter, _, instrument):
        instrument.by_hand("SENS:FREQ:STAR 2.5 GHZ")
        instrument.calibrated_hz = instrument.stimulus_hz()
        found = set_up_of(instrument)
        with pytest.raises(DeviceError, match="no calibration at 2400000000 Hz"):
            transmitter.open()
        assert set_up_of(instrument) == found


def test_recovery_does_not_go_on_without_the_calibration():
    with vna("keysight-pna", recover_from_reset=True) as (transmitter, _, instrument), transmitter:
        transmitter.transmit(FULL)
        instrument.by_hand("SYST:PRES")
        with pytest.raises(DeviceError, match="no calibration"):
            transmitter.verify()
        assert instrument.world.beams is None


@pytest.mark.parametrize("model", VNAS)
def test_uncalibrated_readings_are_not_called_watts(model):
    with vna(model) as (transmitter, receiver, instrument):
        instrument.reset()
        with transmitter, receiver:
            assert receiver.reading_unit == "relative"
            assert "not calibrated" in receiver.identity


@pytest.mark.parametrize("model", VNAS)
def test_with_no_source_nothing_is_read(model):
    with vna(model) as (transmitter, receiver, instrument), transmitter, receiver:
        transmitter.transmit(FULL)
        receiver.compare()
        transmitter.transmit(0 * FULL)
        assert instrument.world.beams is None
        assert (receiver.compare(), receiver.reading) == (False, 0)


@pytest.mark.parametrize("model", VNAS[:3])
def test_as_a_source_alone_it_keeps_sweeping_at_the_frequency(model):
    with vna(model) as (transmitter, _, instrument), transmitter:
        transmitter.transmit(FULL)
        assert instrument.sweeps_freely()
        np.testing.assert_allclose(instrument.world.beams, FULL)


@pytest.mark.parametrize("model", VNAS)
def test_force_off_touches_nothing_but_the_output(model):
    with vna(model, power="29 dBm") as (transmitter, _, instrument):
        instrument.power_on()
        found = set_up_of(instrument)
        assert instrument.world.beams is not None
        transmitter.force_off()
        assert instrument.world.beams is None
        assert set_up_of(instrument) == found


@pytest.mark.parametrize("model", ["keysight-pna", "rs-znb"])
def test_the_trace_of_a_killed_run_is_taken_over(model):
    with vna(model) as (transmitter, receiver, instrument):
        instrument.traces["bitbeam_S21"], instrument.selected = "S21", "bitbeam_S21"
        with transmitter, receiver:
            transmitter.transmit(FULL)
            receiver.compare()
            assert receiver.reading == pytest.approx(instrument.world.harvested_w(), rel=1e-4)
        assert list(instrument.traces) == ["Trc1"]


def test_a_pna_with_no_measurement_selected_is_found_calibrated(caplog):
    with vna("keysight-pna") as (transmitter, receiver, instrument):
        instrument.selected = ""
        with transmitter, receiver:
            assert receiver.reading_unit == "W"
        assert instrument.correction.value
        assert transmitter.faults == caplog.messages == []


def test_a_calibration_of_another_path_gives_no_watts():
    with vna("keysight-pna") as (transmitter, receiver, instrument):
        instrument.calibrated_paths = {"S11"}
        with transmitter, receiver:
            assert receiver.reading_unit == "relative"


def test_an_invalid_calibration_gives_no_watts():
    with vna("keysight-pna") as (transmitter, receiver, instrument):
        instrument.indicator = "INV"
        with transmitter, receiver:
            assert receiver.reading_unit == "relative"


def assert_reads_watts(transmitter, receiver, instrument):
    found = set_up_of(instrument)
    with transmitter, receiver:
        transmitter.transmit(FULL)
        power_w = new_pattern(instrument.world, np.random.default_rng(0))
        receiver.compare()
        assert receiver.reading == pytest.approx(power_w, rel=1e-4, abs=0)
        assert receiver.reading_unit == "W"
    assert set_up_of(instrument) == found


@pytest.mark.parametrize("lacking", [["DATA"], ["DATA", "PARameter:SELect"]])
def test_an_e5080_is_read_by_the_measurements_number(monkeypatch, lacking):
    def add_fewer(self):
        add_commands(self)
        for header in lacking:
            for is_query in (False, True):
                self.parser._handlers.pop((f":CALCulate#:{header}", is_query), None)

    add_commands = KeysightPna.add_commands
    monkeypatch.setattr(KeysightPna, "add_commands", add_fewer)
    with vna("keysight-pna") as bench:
        assert_reads_watts(*bench)


@pytest.mark.parametrize("parameter", ["S12", "S43"])
@pytest.mark.parametrize("model", VNAS[:3])
def test_any_pair_of_ports_can_be_measured(model, parameter):
    with vna(model, parameter=parameter) as bench:
        assert_reads_watts(*bench)


@pytest.mark.parametrize("is_read", [True, False])
@pytest.mark.parametrize(("level_dbm", "count"), [(0, 1), (-2, 0)])
def test_a_librevna_past_its_levelled_range_is_noted(level_dbm, count, is_read):
    with (
        collecting_notes() as notes,
        vna("librevna", power="0 dBm") as (transmitter, receiver, _),
        transmitter,
        receiver,
    ):
        transmitter.transmit(np.array([[10 ** (level_dbm / 20 - 1.5)]]))
        (receiver.compare if is_read else transmitter.verify)()
    assert ["unlevelled" in text for text in notes] == [True] * count


def test_a_librevna_outside_the_labs_band_gives_no_watts():
    with vna("librevna") as (transmitter, receiver, instrument):
        instrument.by_hand("VNA:FREQ:START 2500000000")
        instrument.calibrated_hz = instrument.stimulus_hz()
        with transmitter, receiver:
            assert receiver.reading_unit == "relative"


def test_a_power_slope_does_not_pass_the_power_limit():
    with vna("keysight-pna") as (transmitter, _, instrument):
        instrument.slope.value = True
        with transmitter:
            transmitter.transmit(FULL)
            np.testing.assert_allclose(instrument.world.beams, FULL)
        assert instrument.slope.value


def test_a_port_that_the_lab_keeps_off_is_refused():
    with vna("keysight-pna") as (transmitter, _, instrument):
        instrument.by_hand("SOUR:POW1:MODE OFF")
        with pytest.raises(DeviceError, match="port 1"):
            transmitter.open()
        assert instrument.port_mode.value == "OFF"


@pytest.mark.parametrize("model", VNAS[:3])
def test_a_setting_that_is_held_keeps_the_source_sweeping(model):
    """A PNA's source may be on or off in Hold."""
    with vna(model) as (transmitter, receiver, instrument), transmitter, receiver:
        transmitter.transmit(FULL)
        for seed in range(2):
            power_w = new_pattern(instrument.world, np.random.default_rng(seed))
            receiver.compare()
            assert receiver.reading == pytest.approx(power_w, rel=1e-4, abs=0)
            transmitter.verify()
            assert not instrument.sweeps_freely()
            transmitter.verify()
            assert instrument.sweeps_freely()


@pytest.mark.parametrize("model", VNAS)
def test_a_power_limit_past_the_levels_is_refused(model):
    with vna(model, power="20 dBm") as (transmitter, _, instrument):
        found = set_up_of(instrument)
        with pytest.raises(InputError, match="outside this VNA's levels"):
            transmitter.open()
        assert set_up_of(instrument) == found


@pytest.mark.parametrize("model", VNAS[:3])
def test_another_channel_would_radiate_and_is_refused(model):
    with vna(model) as (transmitter, _, instrument):
        instrument.channels.append(2)
        with pytest.raises(InputError, match="other channels"):
            transmitter.open()


@pytest.mark.parametrize(
    ("name", "value", "fix"), [("paused", True, "resume"), ("device", "Not connected", "connect")]
)
def test_a_librevna_that_would_give_old_data_is_refused(name, value, fix):
    with vna("librevna") as (transmitter, _, instrument):
        setattr(instrument, name, value)
        with pytest.raises(DeviceError, match=fix):
            transmitter.open()


@pytest.mark.parametrize("model", ["keysight-pna", "librevna"])
def test_each_fault_in_a_sweep_is_survived(model):
    rng = np.random.default_rng(1)
    with vna(model, timeout="0.1 s", recover_from_reset=True) as (transmitter, receiver, analyser):
        world, faults = analyser.world, analyser.world.faults["receiver"]
        with transmitter, receiver:
            for kind in [*FAULTS, "overload"]:
                transmitter.transmit(FULL)
                power_w = new_pattern(world, rng)
                faults.queue(kind, 1 if kind != "overload" else 5)
                try:
                    receiver.compare()
                except DoubtfulInterval:
                    assert kind == "reset"
                else:
                    assert receiver.reading == pytest.approx(power_w, rel=1e-4, abs=0)
                assert faults.injected[kind]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmitter.parameter": "S11"}, "between two ports"),
        ({"transmitter.parameter": "S21';*RST"}, "between two ports"),
        ({"transmitter.antennas": 2}, "one port at a time"),
        ({"transmitter.baud": 9600}, "serial resource"),
        ({"transmitter.driver": "scpi-generator", "transmitter.parameter": None}, "own source"),
        ({"receiver.resource": "TCPIP::127.0.0.1::2::SOCKET"}, "one VNA is both"),
    ],
)
def test_bad_keys_are_refused_before_anything_is_opened(changes, message):
    filled = {"transmitter.resource": "TCPIP::127.0.0.1::1::SOCKET", "surface.port": "COM99"}
    with pytest.raises(InputError, match=message):
        Bench(load_bench("vna-ris", filled | changes))


def test_the_shipped_setup_finds_the_beam(tmp_path):
    with simulate("vna-ris", {"surface.groups": "4x4 tiles"}) as bench:
        result = run(bench, out=tmp_path / "run")
        assert not bench.rf_on
    assert result.simulation["harvested_w"] > 0.9 * result.simulation["ideal_w"]


def test_check_does_not_take_noise_for_a_link():
    with simulate("vna-ris", {"simulation.noise_floor": "1 uW"}) as bench:
        failures = [finding.subject for finding in Diagnosis(bench).findings() if finding.cause]
    assert failures == ["link"]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.complex_numbers(max_magnitude=1e3), min_size=1, max_size=9))
def test_both_forms_of_a_sweep_are_read_exactly(points):
    pairs = [f"{p.real!r},{p.imag!r}" for p in points]
    assert parse_sweep(",".join(pairs)).tolist() == points
    assert parse_sweep(",".join(f"[1e+6,{pair}]" for pair in pairs)).tolist() == points


@pytest.mark.parametrize("reply", ["", "EMPTY", "1,2,3", "[1,2]", "#18abcdefgh"])
def test_anything_else_is_no_sweep(reply):
    with pytest.raises(ExchangeError):
        parse_sweep(reply)


def test_noise_adds_nothing_to_a_reading():
    noise = np.random.default_rng(0).standard_normal((4000, 10)).view(complex)
    assert np.mean([power_ratio(points) for points in noise]) == pytest.approx(0, abs=0.03)
    assert np.mean([power_ratio(points + 2j) for points in noise]) == pytest.approx(4, abs=0.1)
