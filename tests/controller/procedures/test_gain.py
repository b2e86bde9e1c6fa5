import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import Method, Setting, load_record, run
from controller.procedures.gain.by_bits import TieSearch, run_searches
from controller.procedures.gain.meter import Scale
from controller.procedures.martingale import BettingMartingale
from controller.procedures.named_setting import named_setting, uniform_setting
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from tests.support.gain_trials import trial
from tests.support.world_bench import WorldBench, share_of_ideal


class Knows(Method):
    """Answers with a given setting, so that only the gain is under test."""

    answer = None

    def search(self):
        yield from ()

    def best(self):
        return self.answer


def run_ideal(bench, **options):
    """The result, and the true gain."""
    method = Knows(bench.capabilities)
    method.answer = bench.ideal()
    with bench:
        result = run(bench, method, **options)
    assert bench.world.beams is None
    return result, bench.gain_db(result, uniform_setting(bench.capabilities))


@pytest.mark.parametrize(("unit", "by"), [(None, "bits"), ("W", "readings"), ("V", "bits")])
def test_the_gain_is_over_the_uniform_setting_whatever_the_seed(tmp_path, unit, by):
    for seed in range(2):
        with WorldBench(unit=unit) as bench:
            result = run(bench, "vote", seed=seed, budget=80, out=tmp_path / str(seed))
        truth = bench.gain_db(result, uniform_setting(bench.capabilities))
        assert result.gain_db == pytest.approx(truth, abs=0.1)
        assert result.gain_low_db < truth < result.gain_high_db < result.gain_low_db + 0.7
        assert result.gain_intervals < (150 if result.flat_setting == "uniform" else 230)
        kept = load_record(result.record).result
        assert (kept.gain_reference, kept.gain_by, kept.reading_unit) == ("uniform", by, unit)
        assert (kept.gain_low_db, kept.received_w) == (result.gain_low_db, result.received_w)
        assert kept.received_w == (pytest.approx(bench.power_w(kept)) if unit == "W" else None)


@pytest.mark.parametrize("unit", [None, "W"])
def test_confidence_intervals_hold_the_truth_from_clean_to_all_noise(unit):
    trials = [trial(n, 25, n, unit, "random") for n in range(25)]
    ranged = [t for t in trials if t["outcome"] in ("figure", "bound")]
    assert sum(t["holds"] for t in ranged) >= 0.9 * len(ranged)
    assert max(t["error"] for t in ranged) < 3
    assert {t["outcome"] for t in trials} == {"figure", "bound", "none"}


@pytest.mark.parametrize("unit", [None, "W"])
def test_a_receiver_that_is_all_noise_gives_a_reason_and_no_figure(unit):
    result, _ = run_ideal(WorldBench(unit=unit, noise_floor=share_of_ideal(100)))
    assert (result.status, result.gain_db, result.received_w) == ("done", None, None)
    assert "did not follow the power" in result.gain_note


@pytest.mark.parametrize("unit", [None, "W"])
@pytest.mark.parametrize("limit", ["rectifier_threshold", "adc_step"])
def test_a_reference_too_weak_to_measure_gives_a_lower_bound(unit, limit):
    result, truth = run_ideal(WorldBench(unit=unit, **{limit: share_of_ideal(0.2)}))
    assert (result.gain_db, result.gain_high_db) == (None, None)
    assert 5.5 < result.gain_low_db <= 7 < truth
    assert "uniform is too weak" in result.gain_note


@pytest.mark.parametrize(
    ("unit", "law", "by"),
    [
        ("V", math.sqrt, "bits"),
        ("counts", lambda w: round(300 + 4e6 * math.sqrt(w)), "bits"),
        ("W", lambda w: 10 * math.log10(w + 1e-15) + 30, "bits"),  # dBm, with the unit left alone
        ("dBm", lambda w: 10 * math.log10(w + 1e-15) + 30, "readings"),
        ("FS", lambda w: 1e6 * w + 0.01, "readings"),  # a floor as large as the reference
    ],
)
def test_decibels_come_only_from_readings_that_are_powers(unit, law, by):
    bench = WorldBench(unit=unit)
    bench.receiver.law = law
    result, truth = run_ideal(bench)
    assert (result.gain_by, result.gain_db) == (by, pytest.approx(truth, abs=0.1))
    assert result.reading == pytest.approx(law(bench.power_w(result)))
    watts = pytest.approx(bench.power_w(result), rel=1e-3) if unit == "dBm" else None
    assert result.received_w == watts


def test_a_meter_that_rounds_has_its_last_digit_in_the_interval():
    bench = WorldBench(unit="dBm")
    bench.receiver.law = lambda w: round(10 * math.log10(w + 1e-15) + 30)
    result, truth = run_ideal(bench)
    assert result.gain_low_db < truth < result.gain_high_db
    assert result.gain_high_db - result.gain_low_db > 1


@pytest.mark.parametrize("unit", [None, "counts", "W"])
def test_without_power_control_only_watts_give_a_figure(unit):
    sent = []
    result, truth = run_ideal(WorldBench(unit=unit, power_control=False), on_interval=sent.append)
    assert np.allclose([np.linalg.norm(interval.beams) ** 2 for interval in sent], 0.01)
    if unit == "W":
        assert result.gain_db == pytest.approx(truth, abs=0.01)
    else:
        assert (result.gain_db, result.gain_low_db, result.gain_high_db) == (None, 0, None)
        assert "without power control" in result.gain_note


def test_a_gain_past_the_transmitters_level_range_is_a_bound():
    bench = WorldBench()
    bench.transmitter.level_range_db = 6
    result, truth = run_ideal(bench)
    assert result.gain_db is None and 5 < result.gain_low_db <= 6 < truth
    assert "lowered by only 6 dB" in result.gain_note


@given(st.floats(-60, 60), st.floats(0, 3), st.integers(0, 120))
def test_a_search_cut_off_anywhere_holds_the_tie(gain_db, dead_zone_db, comparisons):
    search = TieSearch(64, 0.3)
    steps, score = search.comparisons(), None
    for _ in range(comparisons):
        try:
            lead_db = gain_db - steps.send(score)
        except StopIteration:
            break
        score = 0 if abs(lead_db) <= dead_zone_db else int(np.sign(lead_db))
    low, high = search.interval_db()
    assert (low is None or low < gain_db) and (high is None or gain_db < high)


def test_equal_settings_are_seldom_called_different():
    """Each end of the interval is wrong at most once in 40, so both together once in 20."""
    rng, called = np.random.default_rng(0), 0
    for _ in range(300):
        search = TieSearch(0, 0.3)
        run_searches({1: search}, lambda index, loss_db: rng.random() < 0.5, 100)
        called += search.interval_db() != (None, None)
    assert called <= 15


@pytest.mark.parametrize("unit", [None, "W"])
@pytest.mark.parametrize("states", [["0.4", "-0.9"], ["-0.9", "0.4"], "3-bit", "continuous"])
def test_the_gain_over_the_strongest_flat_pattern_is_given_too(tmp_path, unit, states):
    bench, seen = WorldBench({"surface.states": states}, unit), []
    result, truth = run_ideal(bench, out=tmp_path, on_interval=seen.append)
    uniform = uniform_setting(bench.capabilities)
    every = bench.capabilities.states or np.exp(2j * np.pi * np.arange(90) / 90)
    flats = [Setting(uniform.beams, np.full(64, state)) for state in every]
    over_named = bench.gain_db(result, named_setting(result.flat_setting, bench))
    over_strongest = min(bench.gain_db(result, flat) for flat in flats)
    assert result.gain_over_flat_low_db < over_named < result.gain_over_flat_high_db
    assert result.gain_over_flat_db == pytest.approx(over_named, abs=0.15)
    assert over_named - over_strongest <= (1e-9 if len(every) == 2 else 0.7)
    assert result.gain_db == pytest.approx(truth, abs=0.1) and result.gain_intervals < 230
    kept = load_record(tmp_path).result
    assert (kept.flat_setting, kept.gain_over_flat_db) == (
        result.flat_setting,
        result.gain_over_flat_db,
    )
    assert unit is None or seen[-1].reading == pytest.approx(result.reading)


@pytest.mark.parametrize("unit", [None, "W"])
def test_with_no_surface_the_gain_is_over_one_antenna(unit):
    with OfflineBench(load_bench("paper", {"surface": None, "settle": 0}), unit) as bench:
        result = run(bench, "dbf", budget=100)
    truth = bench.harvested_w(result) / bench.harvested_w(uniform_setting(bench.capabilities))
    assert result.gain_db == pytest.approx(10 * math.log10(truth), abs=0.15)
    assert (result.flat_setting, result.gain_over_flat_db) == (None, None)


def test_fair_scores_rarely_reach_high_odds():
    reached = 0
    for scores in np.random.default_rng(0).choice([-1, 1], (400, 100)).tolist():
        evidence = BettingMartingale()
        reached += any(evidence.add(score) or evidence.odds >= 10 for score in scores)
    assert 0 < reached <= 40


def test_a_coarse_converter_whose_levels_differ_by_rounding_gives_no_false_figure():
    scale = Scale()
    scale.add(np.array([-4.599479987080001e-09, -4.59947998708e-09, 0.0, 5.059427985788e-08]))
    assert scale.step_at(0.0) == pytest.approx(4.6e-9, rel=1e-3)
