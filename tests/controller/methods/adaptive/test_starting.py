"""`adaptive` from an earlier answer, and from probes that it did not choose."""

import numpy as np
import pytest

from controller import Capabilities, Setting, create_method
from controller.numerics.ideal import ideal_setting
from drivers.errors import InputError
from tests.support.offline import gaussian, play, power, rayleigh_channel, share

BENCHES = {
    "any phase": Capabilities(antennas=3, groups=8),
    "1-bit": Capabilities(antennas=1, groups=48, states=[1, -1]),
    "1-bit, beams": Capabilities(antennas=3, groups=8, states=[1, -1], peak_hold=True),
}
every_bench = pytest.mark.parametrize("fits", BENCHES.values(), ids=BENCHES)


def started(fits, channel, seed, budget=None):
    method = create_method("adaptive", fits, seed, budget)
    method.start_from(Setting(*ideal_setting(*channel, fits)))
    return method


@every_bench
@pytest.mark.parametrize("budget", [0, 12, 45])
def test_an_earlier_answer_stays_good_if_little_has_moved(fits, budget):
    before, direct = rayleigh_channel(0, fits.groups, fits.antennas)
    after = before * (1 + 0.05 * gaussian(np.random.default_rng(0), *before.shape))
    method = started(fits, (before, direct), 0, budget)
    play(method, after, direct)
    assert share(method, after, direct) >= 0.97


@every_bench
def test_it_is_learned_again_if_much_has(fits):
    shares = []
    for seed in range(3):
        before, after = (rayleigh_channel(seed + n, fits.groups, fits.antennas) for n in (0, 9))
        method = started(fits, before, seed)
        play(method, *after)
        shares.append(share(method, *after))
    assert np.median(shares) >= 0.9


def test_an_answer_for_another_bench_or_method_is_refused():
    answer = Setting(np.ones((2, 1)), np.ones(8))
    with pytest.raises(InputError, match="2 antennas and 8 groups"):
        create_method("adaptive", BENCHES["any phase"]).start_from(answer)
    with pytest.raises(InputError, match="'adaptive'"):
        create_method("greedy", Capabilities(antennas=2, groups=8)).start_from(answer)


def recorded(name, fits, channel, intervals):
    """Another run's probes, with their bits."""
    reference = 0.0
    for probe in play(create_method(name, fits, seed=5), *channel)[:intervals]:
        energy = power(*channel, probe.beams, probe.reflection)
        yield probe, energy >= reference
        reference = energy if energy >= reference or not probe.hold_peak else reference


@pytest.mark.parametrize(
    ("teacher", "bench", "intervals"),
    [
        ("adaptive", "any phase", 30),
        ("adaptive", "any phase", 120),
        ("adaptive", "1-bit, beams", 60),
        ("greedy", "1-bit, beams", 40),
        ("greedy", "1-bit", 60),
    ],
)
def test_it_goes_on_from_any_probes_whether_or_not_best_was_called(teacher, bench, intervals):
    fits = BENCHES[bench]
    channel = rayleigh_channel(1, fits.groups, fits.antennas)
    calm, asked = (create_method("adaptive", fits) for _ in range(2))
    bits = list(recorded(teacher, fits, channel, intervals))
    for probe, rose in bits:
        calm.observe(probe, rose)
        asked.observe(probe, rose)
        if asked.intervals % 25 == 1:
            asked.best()
    assert np.array_equal(calm.ask().reflection, asked.ask().reflection)
    assert np.array_equal(calm.ask().beams, asked.ask().beams)
    held = next(one for one, rose in reversed(bits) if rose or not one.hold_peak)
    play(calm, *channel, reference=power(*channel, held.beams, held.reflection))
    assert share(calm, *channel) >= 0.85
