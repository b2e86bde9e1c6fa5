"""A lab's own transmitter that does not say what it cannot do."""

import math

import numpy as np
import pytest

from controller import Setting, run
from controller.procedures.measure import measure
from controller.procedures.named_setting import uniform_setting
from tests.support.world_bench import WorldBench, share_of_ideal


def bench_whose_level_is(level_of, **keys):
    """`level_of` turns the share of the budget that is asked for into the share on air."""
    bench = WorldBench(**keys)
    budget_w = bench.capabilities.power_w

    def transmit(beams):
        share = level_of(float(np.linalg.norm(beams)) ** 2 / budget_w)
        bench.world.transmit(np.array([[math.sqrt(share * budget_w)]], complex))

    bench.transmitter.transmit = transmit
    return bench


def true_gain_db(bench, setting):
    return bench.gain_db(setting, uniform_setting(bench.capabilities))


@pytest.mark.parametrize("unit", [None, "W"])
def test_a_level_that_never_changes_is_no_inverted_detector(unit):
    with bench_whose_level_is(lambda share: 1.0, unit=unit) as bench:
        result = run(bench, "greedy", budget=130)
    assert result.status == "done" and "level" in result.gain_note
    if unit is None:
        assert (result.gain_db, result.gain_low_db) == (None, None)
    else:
        assert result.gain_db == pytest.approx(true_gain_db(bench, result), abs=0.01)
        assert result.received_w == pytest.approx(bench.power_w(result))


def test_a_weaker_setting_is_not_taken_for_silence_when_the_level_never_changes():
    with bench_whose_level_is(lambda share: 1.0, unit="W", reading_noise=0.02) as bench:
        gain = measure(bench, [bench.ideal(), "uniform"]).settings[1]
    assert gain.gain_db == pytest.approx(-true_gain_db(bench, bench.ideal()), abs=0.3)


def test_a_driver_that_works_in_decibels_is_never_asked_for_silence():
    bench = bench_whose_level_is(lambda share: 10 ** math.log10(share), unit="W")
    floor_w = float(share_of_ideal(0.5).split()[0])
    bench.receiver.law = lambda power_w: power_w + floor_w
    faint = Setting(bench.ideal().beams / 100, bench.ideal().reflection)
    with bench:
        _, uniform, lowered = measure(bench, [bench.ideal(), "uniform", faint]).settings
    assert uniform.gain_db == pytest.approx(-true_gain_db(bench, bench.ideal()), abs=0.01)
    assert lowered.low_db < -40 < lowered.high_db


@pytest.mark.parametrize("ideal_first", [False, True])
def test_a_level_that_stops_falling_gives_no_huge_bound(ideal_first):
    with bench_whose_level_is(lambda share: max(share, 0.3)) as bench:
        settings = ["uniform", bench.ideal()]
        gain = measure(bench, settings[::-1] if ideal_first else settings).settings[1]
    assert (gain.low_db, gain.high_db) == ((None, 0) if ideal_first else (0, None))
    assert gain.stronger is not ideal_first and "level_range_db" in gain.note
