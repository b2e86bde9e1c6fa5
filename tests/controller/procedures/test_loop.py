import threading

import numpy as np
import pytest

from controller import Method, Probe, Setting, create_method, load_record, run
from controller.procedures.loop import Loop
from drivers import DeviceError, DoubtfulInterval
from drivers.errors import role_of
from tests.support.fakes import fake_bench
from tests.support.offline import power

DOUBT = DoubtfulInterval("receiver (fake)", "garbled", "MEAS")


def test_a_run_ends_with_rf_off_and_the_best_pattern_on_the_surface():
    bench, room = fake_bench()
    with bench:
        result = run(bench, "dbf", seed=3, budget=50)
        assert room.beams is None
    assert (result.status, result.intervals) == ("done", 50)
    assert np.array_equal(room.reflection, result.reflection)
    assert room.calls.count("compare") == result.intervals + result.gain_intervals


def test_unchanged_settings_are_not_sent_again():
    bench, room = fake_bench()
    with bench:
        Loop(bench).drive(create_method("dbf", bench.capabilities, budget=40, trials=700))
    assert (room.calls.count("transmit"), room.calls.count("compare")) == (1, 40)


@pytest.mark.parametrize("method", ["ce", "dbf"])
def test_doubtful_intervals_are_redone_and_change_no_bit(tmp_path, method):
    trouble = {("compare", n): DOUBT for n in (1, 9, 10, 12, 40, 77)}
    trouble |= {("verify", 20): DOUBT, ("write", 2): DOUBT, ("transmit", 3): DOUBT}
    for name, faults in (("clean", {}), ("faulty", trouble)):
        bench, _ = fake_bench(faults)
        with bench:
            run(bench, method, budget=150, out=tmp_path / name)
    clean, faulty = (load_record(tmp_path / name) for name in ("clean", "faulty"))
    assert np.array_equal(clean.rose, faulty.rose)
    assert faulty.result.faults == len(trouble) == len(faulty.events) - 2


def test_retries_are_bounded_and_the_error_names_device_and_command(tmp_path):
    bench, room = fake_bench({"compare": DOUBT}, {"retries": 2})
    with bench, pytest.raises(DeviceError, match=r"receiver \(fake\).*2 retries.*MEAS"):
        run(bench, out=tmp_path / "r")
    assert room.calls.count("compare") == 3
    assert load_record(tmp_path / "r").status == "fault"


def test_a_deaf_receiver_gives_no_gain_figure():
    bench, room = fake_bench()
    room.channel = 0 * room.channel
    with bench:
        assert run(bench, "dbf", budget=20).gain_db is None


class TooLoud(Method):
    def search(self):
        yield Probe(2 * np.eye(4), np.ones(8))

    def best(self):
        return Setting(np.eye(4)[:, :1], np.ones(8))


def test_a_probe_past_the_budget_never_reaches_a_driver():
    bench, room = fake_bench()
    with bench, pytest.raises(ValueError, match="past the power limit"):
        run(bench, TooLoud(bench.capabilities))
    assert "transmit" not in room.calls


def test_recording_a_method_object_warns_that_its_options_are_lost(tmp_path, caplog):
    bench, _ = fake_bench()
    with bench:
        run(bench, "dbf", budget=5, delta_deg=20, out=tmp_path / "named")
        assert not caplog.text
        method = create_method("dbf", bench.capabilities, budget=5, delta_deg=20)
        run(bench, method, out=tmp_path / "object")
    assert "options are not recorded" in caplog.text


def test_the_files_options_go_to_the_files_method_only():
    bench, _ = fake_bench(changes={"method.iterations": 10, "method.seed": 4})
    with bench:
        assert run(bench).intervals < run(bench, "ce", iterations=20).intervals
        assert run(bench, "random").status == "done"


def test_ce_learns_the_papers_bench_from_another_process(sim_bench):
    result = run(sim_bench, "ce", seed=1)
    harvested_w = sim_bench.harvested_w(result.beams, result.reflection)
    by_formula = 0.5 * power(sim_bench.channel, sim_bench.direct, result.beams, result.reflection)
    assert harvested_w == pytest.approx(by_formula)
    assert 0.98 < harvested_w / result.simulation["ideal_w"] <= 1 + 1e-9
    assert not sim_bench.rf_on


@pytest.mark.parametrize("answer", [None, "0", 3.2e-6])
def test_an_answer_that_is_not_a_bit_stops_the_run(answer):
    bench, _ = fake_bench()
    bench.receiver.compare = lambda hold_peak: answer
    with bench, pytest.raises(DeviceError, match="not True or False"):
        run(bench, "dbf")


def test_a_driver_that_works_in_place_changes_no_probe(tmp_path):
    def transmit(beams):
        room.beams = beams.copy()
        beams *= 2**14

    bench, room = fake_bench()
    bench.transmitter.transmit = transmit
    with bench:
        run(bench, "dbf", budget=5, out=tmp_path)
    assert np.allclose(np.linalg.norm(load_record(tmp_path).beams, axis=(1, 2)), 1)


def test_a_bench_that_was_never_opened_is_refused():
    bench, room = fake_bench()
    with pytest.raises(ValueError, match="not open"):
        run(bench)
    assert not room.calls


def test_a_fault_after_the_run_leaves_its_closed_record_alone(tmp_path):
    bench, _ = fake_bench()
    with bench:
        run(bench, "dbf", budget=5, out=tmp_path / "run")
        log = (tmp_path / "run" / "log.jsonl").read_bytes()
        bench.transmitter.report_fault("reconnected")
    assert (tmp_path / "run" / "log.jsonl").read_bytes() == log


def test_a_bench_that_was_closed_is_refused():
    bench, room = fake_bench()
    with bench:
        pass
    with pytest.raises(ValueError, match="not open"):
        run(bench)
    assert "transmit" not in room.calls


@pytest.mark.parametrize("wrong", [{"method": "no-such"}, {"seed": -1}, {"colour": "red"}])
def test_a_bad_option_leaves_rf_off(wrong):
    bench, room = fake_bench()
    with bench:
        bench.transmitter.transmit(np.eye(4)[:, :1])
        with pytest.raises(ValueError):
            run(bench, **wrong)
        assert room.beams is None


@pytest.mark.parametrize("method", ["ce", "dbf"])
def test_every_change_settles_before_the_receiver_integrates(monkeypatch, method):
    bench, room = fake_bench({("compare", 7): DOUBT}, {"settle": "7 ms"})
    monkeypatch.setattr("time.sleep", lambda wait_s: room.calls.append(f"wait {wait_s}"))
    with bench:
        Loop(bench).drive(create_method(method, bench.capabilities, budget=30))
    steps = [call for call in room.calls if call not in ("verify", "off")]
    before_comparing = {steps[n - 1] for n, step in enumerate(steps) if step == "compare"}
    assert before_comparing - {"compare"} == {"wait 0.007"}
    assert {steps[n - 1] for n, step in enumerate(steps) if "wait" in step} <= {"write", "transmit"}


@pytest.mark.parametrize("kind", [DeviceError, DoubtfulInterval, OSError])
def test_a_dead_surface_is_left_alone_whatever_its_error_calls_it(tmp_path, kind):
    bench, room = fake_bench({"write": kind("my board", "unplugged")}, {"retries": 1})
    with bench, pytest.raises((DeviceError, OSError)) as caught:
        run(bench, "dbf", out=tmp_path)
    assert role_of(caught.value) == "surface"
    assert room.calls.count("write") == 1 + (kind is DoubtfulInterval)
    faults = [event for event in load_record(tmp_path).events if event["event"] == "fault"]
    assert [fault["device"] for fault in faults] == ["surface"] * (kind is DoubtfulInterval)


def test_a_read_back_is_left_to_verify_only_at_the_first_try():
    bench, room = fake_bench({("compare", 1): DOUBT})
    bench.surface.write_before_verify = lambda reflection: room.calls.append("unchecked write")
    with bench:
        Loop(bench).interval(Probe(np.eye(4)[:, :1], np.ones(8)))
    assert [call for call in room.calls if "write" in call] == ["unchecked write", "write"]


class Planner(Method):
    """Plans only once the receiver is integrating, which in turn waits for the plan to begin."""

    plans = 0

    def search(self):
        for number in range(6):
            yield Probe(np.eye(4)[:, :1], np.full(8, 1j**number))
            assert not self.busy

    def plan_ahead(self):
        self.busy = True
        self.meeting.wait(30)
        self.plans, self.busy = self.plans + 1, False

    def best(self):
        return Setting(np.eye(4)[:, :1], np.ones(8))


def test_a_method_plans_once_an_interval_while_the_receiver_integrates(monkeypatch):
    monkeypatch.setattr("controller.procedures.loop._WORTH_PLANNING_S", -1)
    bench, room = fake_bench({("compare", 6): DOUBT})
    method = Planner(bench.capabilities)
    method.meeting = threading.Barrier(2)
    room.on_call = {("compare", n): lambda: method.meeting.wait(30) for n in range(1, 7)}
    with bench:
        Loop(bench, overlap=True).drive(method)
    assert (method.plans, method.intervals, room.calls.count("compare")) == (6, 6, 8)
