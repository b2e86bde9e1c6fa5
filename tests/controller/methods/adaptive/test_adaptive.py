"""`adaptive` on channels made apart from the simulator. benchmarks/ holds the full figures."""

import numpy as np
import pytest

from controller import Capabilities, create_method
from controller.numerics.ideal import ideal_setting
from tests.controller.methods.test_contract import drawn_capabilities, frozen
from tests.support.offline import gaussian, play, power, rayleigh_channel, share

ONE_BIT = [1, -1]


def median_share(groups, antennas, states, budget, direct=0.0, channels=3):
    shares = []
    for seed in range(channels):
        fits = Capabilities(antennas=antennas, groups=groups, states=states, static_path=direct > 0)
        channel = rayleigh_channel(seed, groups, antennas, direct=direct)
        method = create_method("adaptive", fits, seed=seed, budget=budget)
        play(method, *channel, seed=seed)
        shares.append(share(method, *channel))
    return np.median(shares)


@pytest.mark.parametrize(
    ("groups", "antennas", "states", "budget"),
    [(8, 3, None, 130), (8, 3, ONE_BIT, 80), (24, 1, ONE_BIT, None)],
)
def test_without_power_control_every_probe_carries_the_budget(groups, antennas, states, budget):
    shares = []
    for seed in range(3):
        fits = Capabilities(antennas=antennas, groups=groups, states=states, power_control=False)
        method, channel = (
            create_method("adaptive", fits, seed, budget),
            rayleigh_channel(seed, groups, antennas),
        )
        assert np.allclose([np.linalg.norm(probe.beams) for probe in play(method, *channel)], 1)
        shares.append(share(method, *channel))
    assert np.median(shares) >= 0.85


def test_a_budget_leaves_intervals_for_the_beam():
    assert median_share(8, 4, None, 50, channels=5) >= 0.6  # isotropic beams give at most 0.25


def test_its_own_view_of_its_share_rises_and_ends_near_the_truth():
    method, channel = (
        create_method("adaptive", Capabilities(antennas=1, groups=8), budget=12),
        rayleigh_channel(0, 8, 1),
    )
    play(method, *channel)
    assert method.expected_share < 0.9
    method = create_method("adaptive", method.capabilities)
    play(method, *channel)
    assert method.expected_share == pytest.approx(share(method, *channel), abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_flipping_aligns_a_large_surface_with_its_own_sum(seed):
    """Case F's share is mostly the luck of that sum's phase, and takes 100 channels to measure."""
    channel, direct = rayleigh_channel(seed, 256, 1)
    fits = Capabilities(antennas=1, groups=256, states=ONE_BIT)
    method = create_method("adaptive", fits, seed=seed, budget=480)
    play(method, channel, direct)
    total = method.best().reflection @ channel[:, 0]
    most = np.abs((channel[:, 0] * np.exp(-1j * np.angle(total))).real).sum()
    assert method.stage == "flipping"
    assert abs(total) >= 0.985 * most


def test_several_antennas_flip_a_large_one_bit_surface_until_it_settles():
    """The stage that follows finds the beam, and no flip that was left."""
    improvable = []
    for seed in range(3):
        channel, direct = rayleigh_channel(seed, 64, 4)
        fits = Capabilities(antennas=4, groups=64, states=ONE_BIT, peak_hold=True)
        method = create_method("adaptive", fits, seed=seed, budget=450)
        play(method, channel, direct)
        pattern = method.best().reflection
        flipped = pattern * (1 - 2 * np.eye(64))
        gains = np.linalg.norm(flipped @ channel, axis=1) > np.linalg.norm(pattern @ channel)
        improvable.append(gains.sum())
    assert np.mean(improvable) <= 1.5  # two passes leave 3


@pytest.mark.parametrize(("detector", "two_passes"), [("steps", True), ("noise", False)])
def test_flipping_goes_on_under_converter_steps_but_not_under_noise(detector, two_passes):
    channel, direct = rayleigh_channel(0, 128, 1)
    step, rng = np.abs(channel).sum() ** 2 / 100, np.random.default_rng(0)
    method = create_method("adaptive", Capabilities(antennas=1, groups=128, states=ONE_BIT))
    reference = 0.0
    while (probe := method.ask()) is not None and method.stage != "learning":
        energy = power(channel, direct, probe.beams, probe.reflection)
        reading = energy // step if detector == "steps" else energy * rng.normal(1, 0.1)
        method.tell(reading >= reference)
        reference = reading
    assert method.stage == "learning"
    assert (method.intervals > 2 * 128) == two_passes


@pytest.mark.parametrize("states", [None, ONE_BIT, [0.8, 0.55j]])
@pytest.mark.parametrize("antennas", [1, 2])
def test_a_static_path_stronger_than_the_surface(states, antennas):
    assert median_share(8, antennas, states, None, direct=10.0, channels=1) >= 0.97


def test_a_channel_too_large_for_a_full_covariance_is_learned():
    assert median_share(300, 2, None, 700, channels=1) >= 0.25  # a random setting gives 0.003


def test_the_scale_of_the_channel_and_of_the_power_change_nothing():
    channel, direct = rayleigh_channel(2, 8, 2)
    runs = []
    for scale, power_w in ((1.0, 1.0), (2.0**-40, 2.0**-20)):
        fits = Capabilities(antennas=2, groups=8, power_w=power_w)
        probes = play(create_method("adaptive", fits, budget=60), scale * channel, direct)
        runs.append([probe.reflection for probe in probes])
    assert np.array_equal(*runs)


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize("chance", [0.0, 0.5, 1.0])
@pytest.mark.filterwarnings("error")
def test_any_bits_give_valid_probes_that_best_and_planning_ahead_leave_alone(chance, track):
    rng = np.random.default_rng([6, int(2 * chance), track])
    for seed in range(2):
        fits, bits = drawn_capabilities(rng, "adaptive"), rng.random(100) < chance
        calm, asked = (create_method("adaptive", fits, seed, 100, track=track) for _ in range(2))
        while (probe := calm.ask()) is not None:
            fits.check(probe.beams, probe.reflection)
            if calm.intervals < 6 or calm.intervals % 23 == 0:
                best = asked.best()
                fits.check(best.beams, best.reflection)
                best.beams[:] = best.reflection[:] = np.nan
            assert frozen(asked.ask()) == frozen(probe)
            asked.plan_ahead()
            for method in (calm, asked):
                method.tell(bits[method.intervals])
        assert calm.intervals == 100 or not track


@pytest.mark.parametrize("chance", [0.0, 0.5, 1.0])
def test_it_gives_up_on_a_receiver_that_hears_nothing(chance):
    rng = np.random.default_rng(7)
    method = create_method("adaptive", Capabilities(antennas=2, groups=2))
    while method.ask() is not None:
        method.tell(rng.random() < chance)
        assert method.intervals < 3000


def tracked(intervals, change):
    """The share of the ideal that each interval delivered, while `change` moves the channel."""
    fits = Capabilities(antennas=4, groups=8)
    method = create_method("adaptive", fits, track=True)
    channel, direct = rayleigh_channel(3, 8, 4)
    reference, shares = 0.0, []
    for interval in range(intervals):
        channel = change(interval, channel)
        if interval % 20 == 0:
            ideal = power(channel, direct, *ideal_setting(channel, direct, fits))
        probe = method.ask()
        energy = power(channel, direct, probe.beams, probe.reflection)
        method.tell(energy >= reference)
        reference = energy
        shares.append(energy / ideal)
    return np.array(shares)


def test_tracking_delivers_on_a_still_channel_and_recovers_from_a_move():
    elsewhere = rayleigh_channel(4, 8, 4)[0]
    shares = tracked(1000, lambda interval, channel: channel if interval < 500 else elsewhere)
    assert shares[300:500].mean() >= 0.93
    assert shares[500] < 0.5
    assert shares[850:900].mean() >= 0.90


def test_tracking_follows_a_drifting_channel():
    rng, kept = np.random.default_rng(8), 0.9 ** (1 / 500)

    def drift(_, channel):
        return kept * channel + 1e-4 * np.sqrt(8 * (1 - kept**2)) * gaussian(rng, 8, 4)

    assert tracked(1200, drift).mean() >= 0.75
