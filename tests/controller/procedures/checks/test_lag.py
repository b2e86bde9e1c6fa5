import re
import time
from collections import deque

import pytest

from controller.procedures.diagnosis import Diagnosis
from sim_devices import simulate
from tests.support.meters import moving_average, smoothing
from tests.support.world_bench import WorldBench

EVERY_BENCH = pytest.mark.parametrize(
    ("unit", "power_control"), [(None, True), (None, False), ("W", True), ("counts", False)]
)


def failures(bench):
    with bench:
        return {f.subject: f"{f.text}; {f.cause}" for f in Diagnosis(bench).findings() if f.cause}


def advised(text):
    return re.search(r'settle = "(.*?)"', text)[1]


def simulated(changes, *kind, **keys):
    bench = WorldBench(changes, *kind, **keys)
    bench.truth, bench.settle_s = bench.world, 0  # it keeps its own clock, as a twin does
    return bench


@EVERY_BENCH
@pytest.mark.parametrize("late_ms", [1.5, 5, 12, 63])
def test_a_lag_is_the_only_fault_found_and_the_advised_settle_cures_it(
    unit, power_control, late_ms
):
    keys = {"late_readings": f"{late_ms} ms", "reading_noise": 0.02, "flipped_bits": 0.01}
    found = failures(simulated({}, unit, power_control, **keys))
    assert list(found) == ["lag"]
    settle = advised(found["lag"])
    assert late_ms <= float(settle.split()[0]) <= 1.4 * (late_ms + 5)
    assert failures(simulated({"settle": settle}, unit, power_control, **keys)) == {}
    if unit:
        measured_ms = float(re.search(r"about (\S+) ms late", found["lag"])[1])
        assert measured_ms == pytest.approx(late_ms, rel=0.1)


def test_the_advice_cures_a_twin():
    def on_twin(settle):
        with simulate("paper", {"simulation.late_readings": "9 ms", "settle": settle}) as bench:
            return [finding.cause for finding in Diagnosis(bench).findings() if finding.cause]

    (cause,) = on_twin("1 ms")
    assert on_twin(advised(cause)) == []


def test_a_late_detector_that_is_also_inverted_is_called_both():
    bench = simulated({}, late_readings="10 ms", reading_noise=0.02)
    bench.receiver.law = lambda power_w: -power_w
    assert list(failures(bench)) == ["polarity", "lag"]


@pytest.mark.parametrize("unit", [None, "W"])
def test_a_lag_too_slight_to_matter_passes(unit):
    assert failures(simulated({}, unit, late_readings="0.05 ms")) == {}


@EVERY_BENCH
def test_drift_is_no_lag(unit, power_control):
    assert failures(simulated({}, unit, power_control, channel="room", walk="0.05 mm")) == {}


@EVERY_BENCH
def test_a_queue_of_readings_is_one_that_no_settle_cures(unit, power_control, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    bench, queue = WorldBench({}, unit, power_control, reading_noise=0.02), deque([0.0, 0.0])
    bench.receiver.law = lambda power_w: queue.append(power_w) or queue.popleft()
    found = failures(bench)
    assert list(found) == ["lag"] and "2 readings behind, which no `settle` cures" in found["lag"]
    assert bench.settle_s == 0


@EVERY_BENCH
def test_the_advice_for_a_slow_filter_is_tried_on_the_bench(unit, power_control, monkeypatch):
    def filtered(settle):
        bench = WorldBench({"settle": settle}, unit, power_control, reading_noise=0.02)
        state = {"output": 0.0, "waited_s": 0.0}
        monkeypatch.setattr(time, "sleep", lambda seconds: state.update(waited_s=seconds))

        def law(power_w):
            kept = 0.5 ** (1 + state["waited_s"] / 5e-3)
            state.update(output=kept * state["output"] + (1 - kept) * power_w, waited_s=0.0)
            return state["output"] * (1 + 0.005 * bench.world.harvester._rng.standard_normal())

        bench.receiver.law = law
        return bench

    found = failures(filtered(0))
    assert list(found) == ["lag"] and "the lag was gone" in found["lag"]
    assert failures(filtered(advised(found["lag"]))) == {}


@pytest.mark.parametrize("unit", [None, "W"])
@pytest.mark.parametrize("length", [8, 9])
def test_a_moving_average_is_found_though_it_spans_whole_rounds(unit, length):
    bench = simulated({}, unit, reading_noise=0.02)
    bench.receiver.law = moving_average(length)
    found = failures(bench)
    assert list(found) == ["lag"] and f"{length - 1} intervals after a change" in found["lag"]


def test_a_lag_behind_a_filter_is_not_called_inverted():
    bench = simulated({}, late_readings="5 ms", reading_noise=0.02)
    bench.receiver.law = smoothing(0.5)
    assert list(failures(bench)) == ["lag"]


def test_a_slow_surface_is_found_behind_a_quick_receiver():
    bench = simulated({}, reading_noise=0.02)
    latch, queue = bench.world.set_elements, deque([bench.world.elements] * 2, maxlen=2)
    wanted = [bench.world.elements]
    bench.world.set_elements = wanted.append
    bench.world.before_interval.append(lambda: queue.append(wanted[-1]) or latch(queue[0]))
    assert list(failures(bench)) == ["lag"]
