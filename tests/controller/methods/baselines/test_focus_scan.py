import numpy as np
import pytest

from bitbeam import Capabilities, InputError, create_method
from controller.studies.in_process import ideal_w
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from tests.support.offline import play, rayleigh_channel, share


@pytest.mark.parametrize(
    ("changes", "least"),
    [
        ({}, 0.85),
        ({"receiver.peak_hold": False, "surface.states": "2-bit"}, 0.85),
        ({"surface.groups": "columns", "surface.states": "continuous"}, 0.85),
        ({"transmitter.antennas": 4, "transmitter.max_beams": 1, "surface.rows": 8}, 0.8),
    ],
)
def test_it_focuses_in_a_room(changes, least):
    shares = []
    for seed in range(9):
        bench = OfflineBench(load_bench("room", changes | {"simulation.seed": seed}))
        method = create_method("focus-scan", bench.capabilities)
        shares.append(bench.harvested_w(bench.run(method)) / ideal_w(bench))
        assert 0.5 < method.intervals / method.expected_intervals() < 1.5
    assert np.median(shares) > least


@pytest.mark.parametrize("name", ["focus-scan", "dbf", "greedy", "vote", "beam-training"])
@pytest.mark.parametrize("max_beams", [1, 3])
def test_without_power_control_every_probe_carries_the_budget(name, max_beams):
    fits = Capabilities(
        antennas=3, groups=4, states=[1, -1], max_beams=max_beams, power_control=False
    )
    method, channel = create_method(name, fits), rayleigh_channel(3, 4, 3)
    probes = play(method, *channel)
    assert np.allclose([np.linalg.norm(probe.beams) for probe in probes], 1)
    assert share(method, *channel) > (0.9 if name in ("dbf", "greedy") else 0.3)


def test_ce_says_that_it_needs_power_control():
    with pytest.raises(InputError, match="lowering the power"):
        create_method("ce", Capabilities(antennas=2, groups=4, power_control=False))
