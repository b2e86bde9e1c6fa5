import tracemalloc

import numpy as np
import pytest

from controller import Method, create_method, load_record, run
from controller.procedures import memory
from controller.procedures.named_setting import uniform_setting
from controller.record.replay import replay
from drivers import InputError
from tests.support.fakes import fake_bench
from tests.support.world_bench import WorldBench


def test_a_callback_sees_every_interval_as_the_record_has_it(tmp_path):
    seen = []
    with WorldBench(unit="W") as bench:
        result = run(bench, "greedy", budget=30, out=tmp_path, on_interval=seen.append)
    record, learning = load_record(tmp_path), [i for i in seen if i.method is not None]
    assert len(seen) == result.intervals + result.gain_intervals
    assert [(i.n, i.expected) for i in learning] == [(n, 30) for n in range(30)]
    for name in ("rose", "reading", "stage", "reflection"):
        assert np.array_equal([getattr(i, name) for i in learning], getattr(record, name))


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (KeyError, "error")]
)
def test_a_callback_that_raises_ends_the_run_with_rf_off(tmp_path, error, status):
    def stop(interval):
        if interval.n == 9:
            raise error

    with WorldBench() as bench:
        with pytest.raises(error):
            run(bench, "greedy", out=tmp_path, on_interval=stop)
        assert bench.world.beams is None
    assert (load_record(tmp_path).status, load_record(tmp_path).result.intervals) == (status, 10)


def test_a_bad_option_still_leaves_rf_off():
    with WorldBench() as bench:
        bench.transmitter.transmit(np.full((1, 1), 0.1))
        with pytest.raises(InputError, match="no option"):
            run(bench, "greedy", colour=3)
        assert bench.world.beams is None


def test_a_run_from_an_earlier_one_is_good_at_once_and_its_record_stands_alone(tmp_path):
    with WorldBench() as bench:
        first = run(bench, "greedy", out=tmp_path / "first")
        again = run(bench, "adaptive", budget=5, start_from=first.record, out=tmp_path / "again")
        assert run(bench, "adaptive", budget=5, start_from=first).gain_db == again.gain_db
    assert bench.power_w(again) > 0.95 * bench.power_w(first)
    (tmp_path / "first").rename(tmp_path / "gone")
    record = load_record(tmp_path / "again")
    assert record.header["method"]["start"]["name"] == "first"
    assert replay(record).differs_from is None


def test_a_record_keeps_the_channel_estimate_where_there_is_one(tmp_path):
    bench, room = fake_bench()
    with bench:
        run(bench, "ce", iterations=60, out=tmp_path / "ce")
        assert run(bench, "dbf", budget=5).channel_estimate is None
    estimate = load_record(tmp_path / "ce").result.channel_estimate
    norms = np.linalg.norm(estimate) * np.linalg.norm(room.channel)
    assert abs(np.vdot(estimate, room.channel)) > 0.9 * norms


def test_a_run_that_would_not_fit_in_memory_is_refused_before_any_rf(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 150e6)
    with WorldBench({"surface.rows": 64, "surface.columns": 64, "transmitter.antennas": 32}) as b:
        with pytest.raises(InputError, match=r"needs about 5\.3 GB.*fewer groups"):
            run(b, "adaptive")
        assert b.world.intervals == 0
        assert run(b, "greedy", budget=3).status == "done"


def test_the_memory_estimate_is_near_the_true_peak():
    bench = WorldBench({"surface.rows": 1, "surface.columns": 2048, "transmitter.antennas": 64})
    fits = vars(bench.capabilities) | {"layout": None, "peak_hold": False}
    tracemalloc.start()
    try:
        method = create_method("adaptive", type(bench.capabilities)(**fits), budget=12)
        while method.ask() is not None:
            method.tell(method.intervals % 3 == 0)
        method.best()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.7 < memory.needed_bytes("adaptive", bench.config, 12) / peak < 4


def test_running_out_of_memory_all_the_same_is_a_plain_error(tmp_path):
    def exhaust(_):
        raise MemoryError

    with WorldBench() as bench:
        with pytest.raises(InputError, match="ran out of memory"):
            run(bench, "greedy", out=tmp_path, on_interval=exhaust)
        assert bench.world.beams is None
    assert load_record(tmp_path).status == "error"


def test_a_labs_estimate_that_is_not_ready_does_not_cost_the_run():
    class Unready(Method):
        @property
        def channel_estimate(self):
            raise RuntimeError("not yet")

        def search(self):
            yield from ()

        def best(self):
            return uniform_setting(self.capabilities)

    with WorldBench() as bench:
        result = run(bench, Unready(bench.capabilities))
    assert (result.status, result.channel_estimate) == ("done", None)
