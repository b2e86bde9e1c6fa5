"""Readings as feedback, from the bench's side."""

import numpy as np
import pytest

from controller import run
from drivers import Bench, InputError, Receiver
from drivers.bench.config import load_bench
from drivers.readings import as_feedback
from sim_devices import simulate
from tests.support.fakes import FakeReceiver, fake_bench

READINGS = {"feedback": "readings"}


class BitAlone(Receiver):
    def compare(self, hold_peak=False):
        return True


class Declared(BitAlone):
    feedback = "bits"


class Counts(BitAlone):
    reading_unit = "counts"


class Dbm(BitAlone):
    def __init__(self):
        self.reading_unit = "dBm"


class LogDetector(FakeReceiver):
    reading_unit = "V"

    def compare(self, hold_peak=False):
        rose = super().compare(hold_peak)
        self.reading = 1 - 0.1 * np.log10(self.reading + 1e-12)
        return rose


class DeclaredLogDetector(LogDetector):
    reading_falls = True


def own(name):
    return {"receiver.driver": f"{__name__}:{name}", **READINGS}


@pytest.mark.parametrize(("name", "kind"), [("Counts", "level"), ("Dbm", "power")])
def test_a_driver_that_declares_nothing_is_judged_by_its_unit(name, kind):
    assert fake_bench(changes=own(name))[0].capabilities.feedback == kind
    assert fake_bench(changes=own(name) | {"feedback": None})[0].capabilities.feedback == "bits"


def test_a_receiver_with_only_a_bit_is_refused_before_anything_opens():
    with pytest.raises(InputError, match=r"feedback: the receiver \(.*Declared\) gives a bit"):
        fake_bench(changes=own("Declared"))


def test_one_that_does_not_say_so_is_refused_before_rf_is_on():
    bench, room = fake_bench(changes=own("BitAlone"))
    with pytest.raises(InputError, match="gives a bit and no reading"), bench:
        pass
    assert "transmit" not in room.calls and not bench.is_open


def test_one_that_only_sets_its_reading_is_accepted():
    bench, room = fake_bench(changes=READINGS)
    with bench:
        assert bench.capabilities.feedback == "power"
    assert "transmit" not in room.calls


def test_readings_that_fall_with_the_power_must_say_so():
    with fake_bench(changes=own("DeclaredLogDetector"))[0] as bench:
        assert run(bench, "greedy", budget=40).feedback == "readings"
    refused = pytest.raises(InputError, match="give LogDetector `reading_falls = True`")
    with fake_bench(changes=own("LogDetector"))[0] as bench, refused:
        run(bench, "greedy", budget=40)


def test_feedback_rises_with_the_power_and_is_linear():
    assert as_feedback(-20, "dBm") == pytest.approx(100 * as_feedback(-40, "dBm"))
    assert as_feedback(0.8, "V", falls=True) > as_feedback(1.9, "V", falls=True)


def test_a_mistyped_feedback_names_the_choices():
    with pytest.raises(InputError, match=r"feedback: 'reading' will not do.*'bits' or 'readings'"):
        Bench(load_bench("paper", {"feedback": "reading"}))


def played(changes):
    noisy = {"simulation.reading_noise": 0.2, "simulation.noise_floor": "1 nW"}
    with simulate("paper", noisy | changes) as bench:
        bench.transmitter.transmit(np.full((4, 1), 0.5))
        return [(bench.receiver.compare(), bench.receiver.reading) for _ in range(40)]


def test_the_simulator_gives_the_reading_behind_each_bit_and_only_when_asked():
    bits, readings = zip(*played(READINGS), strict=True)
    assert list(bits[1:]) == list(np.diff(readings) >= 0) and len(set(bits)) == 2
    assert played({}) == [(bit, None) for bit in bits]


@pytest.mark.parametrize("feedback", ["bits", "readings"])
def test_without_power_control_a_tag_always_has_full_power(feedback):
    levels = []
    with fake_bench(changes={"power_control": False, "feedback": feedback})[0] as bench:
        result = run(
            bench,
            "adaptive",
            budget=40,
            on_interval=lambda i: levels.append(np.vdot(i.beams, i.beams)),
        )
    assert result.gain_db > 0
    assert np.allclose(levels, bench.capabilities.power_w)
