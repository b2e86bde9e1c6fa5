import pytest

from controller import Method, Probe, create_method, load_record, run
from controller.procedures.named_setting import named_setting, uniform_setting
from drivers import DeviceError
from tests.support.world_bench import WorldBench, share_of_ideal

METHODS = ["adaptive", "dbf", "greedy", "vote", "random"]


class Repeats(Method):
    """Never ends, and gives no sign by itself of what the detector does."""

    def search(self):
        while True:
            yield Probe(self.best().beams, self.best().reflection)

    def best(self):
        return uniform_setting(self.capabilities)


def alarm(bench, method, cause, **options):
    """How many intervals were on air before the run ended."""
    method = Repeats(bench.capabilities) if method == "endless" else method
    with bench:
        with pytest.raises(DeviceError, match=cause):
            run(bench, method, **options)
        assert bench.world.beams is None
    return bench.world.intervals


@pytest.mark.parametrize("method", [*METHODS, "endless"])
def test_an_inverted_detector_ends_the_run_within_300_intervals(method):
    bench = WorldBench(reading_noise=0.05, flipped_bits=0.02, noise_floor=share_of_ideal(0.002))
    bench.receiver.law = lambda power_w: 1 - power_w
    assert alarm(bench, method, "inverted.*`invert`") <= 300


@pytest.mark.parametrize(
    ("method", "bit", "power_control"),
    [(method, number % 2 == 0, True) for number, method in enumerate([*METHODS, "endless"])]
    + [("greedy", True, False), ("random", False, False), ("endless", True, False)],
)
def test_a_stuck_detector_ends_the_run_within_1500_intervals(method, bit, power_control):
    bench = WorldBench(power_control=power_control)
    bench.receiver.compare = lambda hold_peak: bench.world.measure() < 1 and bit
    assert alarm(bench, method, f"stuck at '{'more' if bit else 'less'}'") <= 1500


def test_a_detector_that_dies_in_mid_run_is_found(tmp_path):
    bench = WorldBench(reading_noise=0.05)
    bench.receiver.law = lambda power_w: power_w if bench.world.intervals < 500 else 0.0
    assert alarm(bench, "endless", "stuck", out=tmp_path) <= 2000
    assert load_record(tmp_path).status == "fault"


def test_the_setting_of_a_run_with_a_faulty_detector_comes_with_a_warning(tmp_path, caplog):
    bench = WorldBench()
    bench.receiver.law = lambda power_w: 1 - power_w
    alarm(bench, "greedy", "inverted", out=tmp_path)
    named_setting(tmp_path, bench)
    assert "worthless" in caplog.text


@pytest.mark.parametrize(("law", "cause"), [(lambda w: 1 - w, "inverted"), (lambda w: 0, "stuck")])
def test_a_short_run_with_no_gain_still_refuses_a_faulty_detector(law, cause):
    bench = WorldBench()
    bench.receiver.law = law
    alarm(bench, "greedy", cause, budget=110, measure_gain=False)


def test_bits_that_come_an_interval_late_are_not_called_inverted():
    assert alarm(WorldBench(late_readings="5 ms"), "greedy", "late.*`settle`") <= 300


@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize(
    "keys",
    [
        {"reading_noise": 1.0, "reading_noise_correlation": 0.95},
        {"flipped_bits": 0.45},
        {"noise_floor": "1 uW"},
        {"saturation": "1 nW"},
    ],
)
def test_a_noisy_or_saturated_bench_raises_no_alarm(keys, power_control):
    for seed in range(2):
        with WorldBench(power_control=power_control, seed=seed, **keys) as bench:
            assert run(bench, "dbf", budget=220).status == "done"


def test_a_rectifier_that_only_a_focused_beam_drives_is_not_stuck():
    large = {"surface.rows": 16, "surface.columns": 16}
    threshold = share_of_ideal(0.1, large, channel="room")
    with WorldBench(large, channel="room", rectifier_threshold=threshold) as bench:
        bits = []
        result = run(bench, Repeats(bench.capabilities, budget=1300), on_interval=bits.append)
    assert all(interval.rose for interval in bits[:1100])
    assert (result.status, result.intervals, result.gain_db) == ("done", 1300, None)


def test_a_test_in_mid_run_changes_none_of_the_methods_bits(tmp_path):
    with WorldBench() as bench:
        stages = set()
        options = {"budget": 260, "trials": 400}
        run(bench, "dbf", out=tmp_path, on_interval=lambda i: stages.add(i.stage), **options)
    method, reference_w = create_method("dbf", bench.capabilities, **options), 0.0
    for recorded in load_record(tmp_path).rose:
        probe = method.ask()
        assert recorded == (bench.power_w(probe) >= reference_w)
        if recorded or not probe.hold_peak:
            reference_w = bench.power_w(probe)
        method.tell(recorded)
    assert method.intervals == 260 and "detector test" in stages


@pytest.mark.parametrize("seed", [3, 5])
def test_an_inverted_detector_is_found_although_all_but_a_beam_is_under_its_noise(seed):
    bench = WorldBench(noise_floor=share_of_ideal(0.1, seed=seed), seed=seed)
    bench.receiver.law = lambda power_w: 1 - power_w
    assert alarm(bench, "greedy", "inverted", seed=seed) <= 2000
