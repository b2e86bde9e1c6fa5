import numpy as np
import pytest

from controller import Capabilities, create_method
from controller.methods.baselines.greedy import Greedy
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from tests.support.offline import play, power, rayleigh_channel


def test_a_given_channel_gives_the_bits_of_the_oracle():
    channel, direct = rayleigh_channel(3, groups=6, antennas=3, direct=1.0)
    fits = Capabilities(antennas=3, groups=6, states=(1, 1j, -1), peak_hold=True, static_path=True)
    expected, method = (create_method("greedy", fits) for _ in range(2))
    probes = play(expected, channel, direct)
    answer = OfflineBench.on_channel(channel, direct, fits).run(method)
    assert method.intervals == len(probes) > 20
    assert np.array_equal(answer.beams, expected.best().beams)
    assert np.array_equal(answer.reflection, expected.best().reflection)


@pytest.mark.parametrize("feedback", ["bits", "power"])
def test_a_method_is_told_readings_only_if_the_feedback_says_so(feedback):
    bench = OfflineBench(load_bench("room"), feedback=feedback)
    method = create_method("greedy", bench.capabilities)
    probe = method.ask()
    next(bench.steps(method))
    true_w = 0.5 * power(*bench.channel(), probe.beams, probe.reflection)
    assert method.reading == (
        None if feedback == "bits" else pytest.approx(true_w, rel=1e-9, abs=0)
    )


def test_a_method_with_a_tell_of_its_own_for_bits_runs_on_readings():
    class ForBits(Greedy):
        def tell(self, rose):
            super().tell(rose)

    bench = OfflineBench(load_bench("paper", {"feedback": "readings"}))
    method = ForBits(bench.capabilities, budget=5)
    bench.run(method)
    assert (method.intervals, method.reading) == (5, None)


def test_a_given_channel_needs_no_surface():
    fits, direct = Capabilities(antennas=2, groups=0), np.array([1, -1 + 0j])
    bench = OfflineBench.on_channel(np.zeros((0, 2), complex), direct, fits)
    assert abs(direct @ bench.run(create_method("beam-training", fits)).beams) == pytest.approx(
        2**0.5
    )


def test_a_detector_can_clip_and_give_wild_readings():
    keys = {"simulation.wild_readings": 0.1, "simulation.highest_reading": "2 W"}
    harvester = OfflineBench(load_bench("paper", keys)).world.harvester
    readings = np.array([harvester.read(1.0) for _ in range(2000)])
    assert np.mean(readings != 1) == pytest.approx(0.1, abs=0.02)
    assert (readings.max(), readings.min()) == (2, pytest.approx(0.01, rel=0.3))
