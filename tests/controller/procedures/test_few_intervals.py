"""Slow benches: a few intervals for each setting, beam patterns and codebooks."""

import numpy as np
import pytest

from controller import Setting, measure_over, run
from controller.procedures.journal import Journal
from controller.procedures.measure import measure
from controller.procedures.measuring import Measuring
from controller.procedures.named_setting import named_settings
from drivers.notes import collecting_notes
from tests.support.world_bench import WorldBench, share_of_ideal

ROOM = {
    "geometry.pitch": "62 mm",
    "geometry.transmitter": [-0.5, 1, 0],
    "geometry.receiver": [0, 2, 0],
}
ANGLES = range(-60, 61, 10)


def across_angles(bench, intervals):
    """Each point's gains, its true powers, and every interval."""
    measuring, seen, points = Measuring(["steer:20"], bench, intervals, alone=True), [], []
    with bench:
        journal = Journal(bench, None, seen.append)
        for number, angle in enumerate(ANGLES, 1):
            bench.turn_to(angle)
            measuring.points_left = len(ANGLES) - number
            powers = [bench.power_w(setting) for setting in measuring.settings.values()]
            points.append((measuring.compare(journal), powers))
    return points, seen


@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize("intervals", [1, 3])
def test_one_setting_alone_gives_its_power_at_each_angle(intervals, power_control):
    points, seen = across_angles(WorldBench(ROOM, "W", power_control), intervals)
    for (gain,), (power_w,) in points:
        assert gain.reading_low <= power_w * (1 + 1e-9) and gain.reading == pytest.approx(power_w)
        assert (gain.gain_db, gain.by) == (None, "readings")
    tests = [interval.n for interval in seen if interval.stage == "detector test"]
    assert tests == list(range(len(tests))) and len(tests) <= 26
    assert len(seen) - len(tests) <= intervals * len(ANGLES) + 24  # to find its step and floor
    assert seen[-1].expected == pytest.approx(len(seen), abs=3)


def test_with_bits_alone_it_gives_the_gain_over_uniform_and_says_so():
    with collecting_notes() as notes:
        points, _ = across_angles(WorldBench(ROOM), None)
    assert any("bits alone" in note and "over uniform" in note for note in notes)
    assert all([gain.name for gain in gains] == ["uniform", "steer:20"] for gains, _ in points)
    assert all(gains[1].gain_db is not None for gains, _ in points)


@pytest.mark.parametrize("noise", [{"reading_noise": 0.1}, {"noise_floor": share_of_ideal(0.003)}])
def test_confidence_intervals_from_three_readings_hold_and_pooling_narrows_them(noise):
    held, margins, losses_db = [], [], [*range(11), 0]
    for seed in range(12):
        with WorldBench(unit="W", noise_seed=seed, **noise) as bench:
            beams, reflection = bench.ideal().beams, bench.ideal().reflection
            settings = [Setting(beams * 10 ** (-n / 20), reflection) for n in losses_db]
            found = measure(bench, settings, intervals=3)
        assert found.intervals <= 3 * len(settings) + 40
        for loss_db, gain, setting in zip(losses_db, found.settings, settings, strict=True):
            held += [gain.low_db <= -loss_db <= gain.high_db]
            held += [gain.reading_low < bench.power_w(setting) < gain.reading_high]
            sd = noise.get("reading_noise", 0) * bench.power_w(setting)
            sd = sd or 0.003 * bench.power_w(settings[0])
            margins.append((gain.reading_high - gain.reading) / (sd / 3**0.5))
    assert np.mean(held) >= 0.93
    assert np.median(margins) < 3  # Student's t on three readings gives 3.6


def test_a_setting_that_is_noisier_than_its_like_keeps_its_own_interval():
    bench, rng = WorldBench(unit="W", reading_noise=0.001), np.random.default_rng(0)
    ideal = bench.ideal()
    other = Setting(0.99 * ideal.beams, ideal.reflection)
    bench.receiver.law = lambda w: (
        w * (1 + 0.1 * rng.normal() * np.allclose(bench.world.beams, other.beams))
    )
    with bench:
        _, noisy, *_ = measure(bench, [ideal, other, *[ideal] * 20], intervals=3).settings
    assert noisy.reading_high / noisy.reading > 1.1


def test_a_few_bits_give_an_order_and_say_that_they_give_no_more():
    with WorldBench() as bench:
        found = measure(bench, {"flat": "uniform", "ideal": bench.ideal()}, intervals=3)
    assert (found.best, str(found.settings[1])) == ("ideal", "not known")
    assert "Rank" in str(found)
    assert "no gain in dB" in found.notes[0] and found.intervals <= 32


@pytest.mark.parametrize(("unit", "why"), [(None, "bits alone"), ("counts", "not proportional")])
def test_one_note_says_why_there_is_no_beam_pattern(unit, why):
    with WorldBench(ROOM, unit) as bench:
        text = str(measure_over(bench, ["steer:20"], "angle", [0, 20], intervals=3))
    (said,) = [line for line in text.splitlines() if "side lobe" in line]
    assert why in said


def test_a_few_counts_tell_which_is_the_stronger():
    bench = WorldBench(unit="counts", reading_noise=0.02)
    bench.receiver.law = lambda power_w: round(40 + 4e6 * abs(power_w) ** 0.5)
    with bench:
        found = measure(bench, [bench.ideal()], intervals=3)
    gain = found.settings[1]
    assert (gain.gain_db, gain.stronger, gain.rank) == (None, True, 1) and found.intervals <= 32


@pytest.mark.parametrize(
    ("unit", "power_control", "each"), [("W", True, 4), ("counts", False, 4), (None, True, 14)]
)
def test_a_large_codebook_is_ranked_at_a_small_cost(unit, power_control, each):
    with WorldBench(None, unit, power_control) as bench:
        found = measure(bench, ["random:1:1:300"])
    entries = named_settings("random:1:1:300", bench)
    truth = {name: bench.power_w(setting) for name, setting in entries.items()}
    assert found.best == max(truth, key=truth.get) and found.intervals < 300 * each + 400
    assert sorted(gain.rank for gain in found.settings) == list(range(1, 302))
    ranks = [gain.rank for gain in found.settings[1:]]
    assert np.corrcoef(ranks, np.argsort(np.argsort([-w for w in truth.values()])))[0, 1] > 0.85
    best = next(gain for gain in found.settings if gain.name == found.best)
    assert best.stronger and (best.gain_db is not None) == power_control


def test_without_power_control_bits_still_name_the_best_of_several():
    with WorldBench(power_control=False) as bench:
        settings = {
            "flat": "uniform",
            "poor": "random:1",
            "ideal": bench.ideal(),
            "other": "random:2",
        }
        assert measure(bench, settings).best == "ideal"


@pytest.mark.parametrize("intervals", [None, 3])
def test_the_floor_is_subtracted_at_every_point(intervals):
    bench = WorldBench(unit="W")
    ideal = bench.ideal()
    bench.receiver.law = lambda power_w: power_w + bench.power_w(ideal) / 10
    measuring = Measuring([ideal, Setting(ideal.beams / 2, ideal.reflection)], bench, intervals)
    with bench:
        gains = [measuring.compare(Journal(bench))[1].gain_db for _ in range(2)]
    assert gains == pytest.approx([-6.02] * 2, abs=0.02)


def test_a_meter_that_follows_no_pattern_states_no_received_power():
    """With a source that is set by hand, and off, it reads only its own floor."""
    bench = WorldBench(None, "W", False, noise_floor="1 mW")
    bench.receiver.law = lambda noise_w: 1e-9 * (1 + noise_w)
    with bench:
        assert run(bench, "random", budget=5).received_w is None
        (alone,) = Measuring(["uniform"], bench, 3, alone=True).compare(Journal(bench))
    assert alone.reading_low is None and "no pattern changed" in alone.note
