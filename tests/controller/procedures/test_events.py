"""What a run tells its method, its record and its caller."""

import json
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from controller import Method, Probe, Setting, apply, load_record, run
from controller.procedures import events
from controller.procedures.energy import EnergyMeter
from controller.procedures.interval import Observation
from controller.record.replay import replay
from drivers import DeviceError, DoubtfulInterval, InputError
from drivers.notes import note
from sim_devices import simulate
from tests.support.command import bitbeam, bitbeam_json
from tests.support.fakes import fake_bench

READINGS = {"feedback": "readings"}


class Strongest(Method):
    """Turns the first group, from wherever its last reading says."""

    def __init__(self, capabilities, seed=0, budget=None, steps=12):
        super().__init__(capabilities, seed, budget)
        self.steps, self.told = steps, []

    def search(self):
        for _ in range(self.steps):
            turn = 1e7 * (self.reading or 0) + self.rng.random()
            yield Probe(self.best().beams, np.exp(1j * turn * (np.arange(8) == 0)))
            self.told.append(self.reading)

    def best(self):
        return Setting(np.eye(4)[:, :1], np.ones(8))


class ForBits(Strongest):
    def tell(self, rose):
        super().tell(rose)


@pytest.mark.parametrize(("changes", "feedback"), [(None, "bits"), (READINGS, "readings")])
def test_a_method_is_told_readings_only_on_request_and_again_in_a_replay(
    tmp_path, changes, feedback
):
    with fake_bench(changes=changes)[0] as bench:
        result = run(bench, Strongest, out=tmp_path, steps=9, measure_gain=False)
    record = load_record(tmp_path)
    assert result.feedback == record.feedback == record.result.feedback == feedback
    past = replay(record)
    assert past.differs_from is None
    assert past.method.told == (record.reading.tolist() if changes else [None] * 9)


def test_a_method_with_its_own_tell_for_bits_runs_on_readings():
    with fake_bench(changes=READINGS)[0] as bench:
        assert run(bench, ForBits, measure_gain=False).intervals == 12


@pytest.mark.parametrize("wrong", [7, dict, Method])
def test_what_is_no_method_is_refused(wrong):
    with fake_bench()[0] as bench, pytest.raises(InputError, match=r"not a method|must define"):
        run(bench, wrong)


def test_the_record_a_subscriber_and_the_callback_count_alike(tmp_path):
    stream, shown = [], []
    bench, _ = fake_bench({("verify", 3): DoubtfulInterval("surface", "a lost latch")})
    with bench, events.subscribed(stream.append):
        result = run(bench, "greedy", budget=20, out=tmp_path, on_interval=shown.append)
    compared = [event for event in stream if isinstance(event, events.Compared)]
    assert [event.interval for event in compared] == shown
    assert len(shown) == result.intervals + result.gain_intervals
    bits = [event.interval.rose for event in compared if event.counter == "n"]
    assert bits == load_record(tmp_path).rose.tolist()
    assert sum(isinstance(event, events.Faulted) for event in stream) == result.faults == 1
    assert isinstance(stream[0], events.Began) and stream[-1].result is result


def test_a_note_reaches_the_result_and_the_record_of_the_work_that_it_bears_on(tmp_path, caplog):
    bench, room = fake_bench()
    room.on_call["open surface", 1] = lambda: note("at opening")
    room.on_call["compare", 2] = room.on_call["compare", 3] = lambda: note("in the run")
    with bench:
        result = run(bench, "greedy", budget=5, out=tmp_path, measure_gain=False)
        later = apply(bench, "uniform", 0.001)
    record = load_record(tmp_path)
    assert result.notes == record.notes == record.result.notes == ("at opening", "in the run")
    assert later.notes == ("at opening",)
    assert caplog.text.count("in the run") == 1


@pytest.mark.parametrize(("reading", "unit"), [(2.0, "W"), (1e288, "W"), (33, "dBm"), (2e3, "mW")])
def test_more_than_was_sent_is_a_fault(reading, unit):
    bench, room = fake_bench()
    bench.receiver.reading_unit = unit
    bench.receiver.compare = lambda hold_peak: not setattr(bench.receiver, "reading", reading)
    with bench, pytest.raises(DeviceError, match=r"more than the 30\.0 dBm that was sent"):
        run(bench, "greedy")
    assert room.beams is None


def energy_meter(unit, started_s=0, feedback=None):
    receiver = SimpleNamespace(reading_unit=unit, feedback=feedback, reading_falls=False)
    return EnergyMeter(receiver, started_s)


@pytest.mark.parametrize(
    ("unit", "feedback", "reading", "mean_w"),
    [("dBm", None, -30, 1e-6), ("mW", None, 2, 2e-3), ("W", None, -30, 0), ("W", "level", 0.1, 0)],
)
def test_energy_follows_from_any_unit_of_power_and_from_nothing_else(
    unit, feedback, reading, mean_w
):
    meter = energy_meter(unit, feedback=feedback)
    meter.add(Observation(True, reading, 1))
    assert meter.fields(2, None).get("energy_j", 0) == pytest.approx(2 * mean_w)


def test_the_mean_power_weighs_each_reading_by_its_time():
    meter = energy_meter("W", started_s=10)
    for reading, time_s in [(8e-3, 11), (4e-3, 14)]:
        meter.add(Observation(True, reading, time_s))
    assert meter.fields(4, simulated_w=1) == {
        "mean_power_w": pytest.approx(5e-3),
        "energy_j": pytest.approx(20e-3),
        "energy_by": "readings",
    }
    meter.add(Observation(True, 9e-3, 15, clipped=True))
    assert meter.fields(5, None) == {}
    counts = energy_meter("counts")
    counts.add(Observation(True, 512, 1))
    assert counts.fields(1, None) == {}


def test_apply_gives_the_energy_delivered():
    with fake_bench()[0] as bench:
        held = apply(bench, "uniform", 0.3)
    assert held.mean_power_w == pytest.approx(held.reading)
    assert held.energy_j == pytest.approx(held.reading * held.on_air_s)


def test_tracking_for_a_time_ends_by_itself_with_its_energy(tmp_path):
    found = bitbeam_json("run", "paper", "--track", "--for", "0.7 s", "--out", "r", cwd=tmp_path)
    record = load_record(tmp_path / "r")
    assert (found["status"], found["gain_db"], found["energy_by"]) == ("done", None, "simulation")
    assert found["mean_power_w"] == pytest.approx(record.simulated_w.mean(), rel=0.2)
    assert found["energy_j"] == pytest.approx(found["mean_power_w"] * found["on_air_s"])
    log = tmp_path / "r" / "log.jsonl"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-1]))
    assert bitbeam_json("resume", "r", cwd=tmp_path)["status"] == "done"  # it keeps the limit


def test_a_run_on_bits_mentions_the_flag_once_and_no_gain_skips_the_gain(tmp_path):
    arguments = ("run", "room", "--budget", 30, "--no-gain", "--json")
    on_bits = bitbeam(*arguments, cwd=tmp_path)
    on_readings = bitbeam(*arguments, "--feedback", "readings", cwd=tmp_path)
    assert [done.stderr.count("--feedback readings") for done in (on_bits, on_readings)] == [1, 0]
    found = json.loads(on_readings.stdout)
    assert (found["feedback"], found["gain_db"]) == ("readings", None)
    assert found["gain_intervals"] < 30


def test_a_simulated_run_records_its_best_setting_so_far(tmp_path):
    with simulate("paper") as bench:
        result = run(bench, "greedy", budget=40, out=tmp_path, measure_gain=False)
    best_w = load_record(tmp_path).best_w
    assert list(best_w)[:3] == [1, 2, 3]
    assert best_w[40] == result.simulation["harvested_w"] > best_w[1]


def test_a_long_record_is_not_expanded_until_that_is_asked_for(tmp_path):
    with simulate("room") as bench:
        run(bench, "greedy", budget=1, out=tmp_path, measure_gain=False)
    start, first = (tmp_path / "log.jsonl").read_text().splitlines()[:2]
    codes = np.random.default_rng(0).integers(2, size=(3000, 256))
    lines = [json.loads(first) | {"n": n, "codes": row} for n, row in enumerate(codes.tolist())]
    (tmp_path / "log.jsonl").write_text("\n".join([start, *map(json.dumps, lines), ""]))
    tracemalloc.start()
    record = load_record(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < record.reflection.nbytes / 4
    assert np.array_equal(record.patterns.codes, codes)
    assert np.array_equal(record.reflection, np.array(record.capabilities.states)[codes])
    assert np.array_equal(record.patterns[-1], record.reflection[-1])
