import numpy as np
import pytest

from controller import Capabilities, create_method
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
