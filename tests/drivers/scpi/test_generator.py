import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError
from sim_devices.standins.scpi.parser import Switch
from tests.support.scpi import FAULTS, generators, sent, tried

STATE = "SOUR:FREQ?;:SOUR:POW?;:SOUR:PHAS?;:OUTP:STAT?"
OFF = ("OUTP:STAT 0", "OUTP:STAT?;:OUTP:STAT?")
POWER_LIMIT_W = 1e-3


def beam(*weights):
    return np.sqrt(POWER_LIMIT_W) * np.array(weights, dtype=complex)[:, None]


def random_beam(rng, count):
    weights = rng.standard_normal(count) + 1j * rng.standard_normal(count)
    return beam(*weights / np.linalg.norm(weights))


def assert_on_air(world, beams):
    np.testing.assert_allclose(world.beams, beams, rtol=3e-3)
    assert np.all(np.abs(world.beams) <= np.abs(beams) * (1 + 1e-9))


def test_transcript_sends_only_what_changed():
    with generators() as (driver, standin), driver:
        (generator,) = standin.generators
        opening = sent(generator)
        assert opening[0] == "OUTP:STAT 0;*IDN?"
        assert opening.index("UNIT:POW?") < opening.index("SOUR:POW? MIN")
        assert not any("*RST" in message or "STAT 1" in message for message in opening)
        assert "N5183B" in driver.identity
        assert standin.world.beams is None
        for weight in (1, 1, 1j, 0.5j, 0):
            driver.transmit(beam(weight))
        driver.verify()
        driver.off()
        assert sent(generator) == [
            *("SOUR:POW 0.00", STATE, STATE, "OUTP:STAT 1", STATE),
            *("SOUR:PHAS 1.5708", STATE),
            *("SOUR:POW -6.03", STATE),
            *("SOUR:POW -130.00", STATE),
            STATE,
            *(f"{STATE};:{STATE};:OUTP:STAT 0", *OFF),
        ]
        assert driver.faults == []


def test_a_generator_that_answers_with_old_values_gives_no_false_faults():
    rng = np.random.default_rng(0)
    with generators(2) as (driver, standin), driver:
        assert float(standin.generators[1].by_hand("PHAS 5;PHAS?;PHAS 0")) == 0
        for _ in range(20):
            driver.transmit(random_beam(rng, 2))
            driver.verify()
        assert driver.faults == []


def test_attenuators_are_held_so_that_several_generators_stay_coherent():
    with generators(2) as (driver, standin):
        with driver:
            switchings = [g.attenuator_switchings for g in standin.generators]
            for weak in (0.7, 0.3, 0.1, 0.06):
                for beams in (beam(weak, 0.7j), beam(-0.7j, weak)):
                    driver.transmit(beams)
                    assert_on_air(standin.world, beams)
            assert [g.attenuator_switchings for g in standin.generators] == switchings
            assert driver.level_range_db == pytest.approx(25)
        assert not any(g.attenuator_is_held for g in standin.generators)


def test_a_lone_generator_keeps_its_whole_range_unless_the_lab_holds_its_attenuator():
    with generators() as (driver, standin):
        with driver:
            assert driver.level_range_db == pytest.approx(130)
        standin.generators[0].by_hand("POW 0;:POW:ATT:AUTO OFF")
        with driver:
            assert driver.level_range_db == pytest.approx(25)
            driver.transmit(beam(0.1))
            assert_on_air(standin.world, beam(0.1))
        assert standin.generators[0].attenuator_is_held


@pytest.mark.parametrize("unit", ["V", "DBUV"])
def test_a_level_unit_that_was_left_behind_does_not_change_the_power(unit):
    with generators(2) as (driver, standin):
        for generator in standin.generators:
            generator.by_hand(f"UNIT:POW {unit}")
        with driver:
            driver.transmit(beam(0.6, 0.8))
            assert_on_air(standin.world, beam(0.6, 0.8))


def test_both_makes_get_their_own_angle_unit():
    with generators(2) as (driver, standin), driver:
        assert (driver.max_beams, driver.keeps_phase) == (1, False)
        for phase in np.linspace(-np.pi, np.pi, 13):
            beams = beam(0.6 * np.exp(1j * phase), 0.8 * np.exp(-1j * phase))
            driver.transmit(beams)
            assert_on_air(standin.world, beams)


def test_the_sum_never_passes_the_power_limit_on_the_way():
    rng, totals = np.random.default_rng(1), []
    with generators(4) as (driver, standin), driver:
        standin.world.transmit = lambda beams: totals.append(np.vdot(beams, beams).real)
        for _ in range(60):
            driver.transmit(random_beam(rng, 4))
    assert 0.99 * POWER_LIMIT_W < max(totals) <= POWER_LIMIT_W * (1 + 1e-9)


def test_a_level_under_the_lowest_is_off_and_not_raised():
    with generators(2) as (driver, standin), driver:
        driver.transmit(beam(0.7, 0.7))
        driver.transmit(beam(10 ** (-24.9 / 20), 10 ** (-25.1 / 20)))
        assert [g.output.value for g in standin.generators] == [True, False]


def test_a_coarse_generator_is_never_left_to_round_up():
    with generators() as (driver, standin):
        standin.generators[0].level.step = 0.1
        with driver:
            driver.transmit(beam(10 ** (-0.03 / 20)))
            assert standin.generators[0].level.value == pytest.approx(-0.1)


def test_a_generator_that_does_not_tell_its_limits_is_tried():
    with generators(timeout="0.2 s") as (driver, standin):
        generator = standin.generators[0]
        generator.level.lowest = -100
        generator.level._limit = lambda text: None
        with driver:
            driver.transmit(beam(1e-4))
            assert_on_air(standin.world, beam(1e-4))
            driver.off()
            driver.transmit(beam(1e-6))
            assert standin.world.beams is None


@pytest.mark.parametrize("power", ["26 dBm", "-119.9 dBW"])
def test_a_power_limit_outside_the_levels_is_refused_with_all_off(power):
    with generators(3, power=power) as (driver, standin):
        standin.generators[1].level.lowest = -60
        standin.generators[2].parser.run("OUTP ON")
        with pytest.raises(InputError, match="-60 to 25 dBm"):
            driver.open()
        assert standin.world.beams is None


def test_a_frequency_out_of_range_names_the_command_and_the_error():
    with (
        generators(changes={"frequency": "60 GHz"}) as (driver, _),
        pytest.raises(DeviceError, match=r"scpi-generator at TCPIP.*out of range.*SOUR:FREQ"),
    ):
        driver.open()


def test_bad_beams_are_refused_before_anything_is_sent():
    with generators(2) as (driver, standin), driver:
        for beams in (beam(1, 0.1), np.zeros((2, 2)), beam(np.nan, 0)):
            with pytest.raises(ValueError, match="beams"):
                driver.transmit(beams)
        assert standin.world.beams is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resource": []}, "one generator for each antenna"),
        ({"resource": "GPIB::1::INSTR", "antennas": 2}, "one generator for each antenna"),
        ({"resource": ["GPIB::1::INSTR", "GPIB0::1"]}, "twice"),
    ],
)
def test_bad_lists_are_refused(keys, message):
    table = {"driver": "scpi-generator", "power": "0 dBm", **keys}
    with pytest.raises(InputError, match=message):
        load_bench("paper", {"transmitter": table}).build("transmitter")


def test_rf_never_goes_on_at_the_frequency_that_a_reset_left():
    on_air = []
    with generators(recover_from_reset=True) as (driver, standin), driver:
        driver.transmit(beam(1))
        driver.off()
        standin.generators[0].power_on()
        standin.world.transmit = lambda beams: on_air.append(abs(beams[0, 0]) ** 2)
        driver.transmit(beam(1))
    assert on_air == [pytest.approx(POWER_LIMIT_W)]


@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_is_survived(kind):
    with generators(timeout="0.1 s", recover_from_reset=True) as (driver, standin), driver:
        faults = standin.faults
        driver.transmit(beam(1))
        faults.queue(kind)
        driver.transmit(beam(0.5j))
        assert_on_air(standin.world, beam(0.5j))
        faults.queue(kind)
        driver.off()
        assert standin.world.beams is None
        assert faults.injected[kind] == 2
        # These can be harmless: on a busy machine, a late reply is there when the driver looks.
        assert driver.faults or kind in ("split", "corrupted", "late")


def test_no_wrong_setting_passes_under_many_faults():
    rng, accepted = np.random.default_rng(2), 0
    changes = {"simulation.fault_rate": 0.03}
    with (
        generators(2, changes, timeout="0.05 s", recover_from_reset=True) as (driver, standin),
        driver,
    ):
        for _ in range(250):
            beams = random_beam(rng, 2)
            driver.transmit(beams)
            on_air = standin.world.beams
            try:
                driver.verify()
            except DoubtfulInterval:
                continue
            reachable = np.abs(beams) > np.sqrt(POWER_LIMIT_W) * 10 ** (-25 / 20)
            np.testing.assert_allclose(on_air, beams * reachable, rtol=3e-3)
            accepted += 1
    assert accepted > 230
    assert standin.faults.injected.total() > 25


def test_off_reaches_the_others_when_one_is_gone():
    with generators(3, timeout="0.1 s") as (driver, standin):
        driver.open()
        driver.transmit(beam(0.5, 0.5, 0.5))
        standin.generators[0].stop()
        with pytest.raises(DeviceError, match=r"cannot confirm that RF is off.*refused"):
            driver.off()
        assert [g.output.value for g in standin.generators] == [True, False, False]


def test_off_is_confirmed_by_reading_back():
    class Stuck(Switch):
        def set(self, text):
            pass

    with generators() as (driver, standin):
        standin.generators[0].parser.setting(":OUTPut#[:STATe]", Stuck(True))
        with pytest.raises(DeviceError, match="still has RF on"):
            driver.off()


def test_off_works_after_an_interrupted_exchange_and_with_a_broken_record(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def full_disk(_):
        raise OSError("disk full")

    with generators() as (driver, standin), driver:
        driver.transmit(beam(1))
        with monkeypatch.context() as patch:
            patch.setattr("drivers.scpi.visa.VisaLink.read", interrupt)
            with pytest.raises(KeyboardInterrupt):
                driver.transmit(beam(0.5))
        driver.off()
        assert standin.world.beams is None
        driver.transmit(beam(1))
        assert_on_air(standin.world, beam(1))
        driver.on_fault = full_disk
        standin.faults.queue("scpi-error")
        with pytest.raises(OSError, match="disk full"):
            driver.off()
        assert standin.world.beams is None


def test_force_off_touches_nothing_but_the_output():
    with generators(2, power="29 dBm") as (driver, standin):
        for generator in standin.generators:
            generator.parser.run("FREQ 2.4 GHZ;:OUTP ON")
        driver.force_off()
        assert standin.world.beams is None
        assert sent(standin.generators[1]) == [
            "OUTP:STAT 0;*IDN?",
            "*IDN?",
            *tried("OUTP:STAT?"),
            *OFF,
        ]


def test_an_error_during_the_interval_voids_it():
    with generators() as (driver, standin), driver:
        driver.transmit(beam(1))
        standin.generators[0].parser.add_error(-310)
        with pytest.raises(DoubtfulInterval, match="error"):
            driver.verify()
        driver.verify()
