"""The medians that docs/figures.md claims, on fixed channels.

Rounding differs between processors and sends a run elsewhere, so each processor draws a fresh
sample of runs. Each count of channels is large enough for the median to clear its bar all the same.
"""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.scenes import NOISY, ONE_BEAM, ONE_BIT, TWO_BIT, fading

END = 10**6
CASES = {
    "A": fading(8, 4),
    "C": fading(16, 4, TWO_BIT),
    "D": fading(8, 4, ONE_BIT),
    "E": fading(8, 4, None, NOISY),
    "F": fading(256, 1, ONE_BIT),
}


def runs(scene, channels, *marks):
    """The shares at each mark, shape (marks, channels), and each run's length."""
    shares, lengths = [], []
    for draw in scene.draws(channels):
        method = draw.method()
        shares.append(draw.curve(method, marks))
        lengths.append(method.intervals)
    return np.transpose(shares), lengths


@pytest.mark.parametrize(
    ("case", "intervals", "channels"),
    [("A", 85, 61), ("C", 130, 25), ("D", 64, 15), ("E", 200, 19)],
)
def test_a_small_bench_reaches_95_percent(case, intervals, channels):
    (shares,), _ = runs(CASES[case], channels, intervals)
    assert np.median(shares) >= 0.95


def test_a_large_one_bit_surface_takes_little_more_than_a_bit_a_group():
    (shares,), _ = runs(replace(CASES["F"], bench={"layout": None}), 41, 355)
    assert np.median(shares) >= 0.95


def test_one_beam_and_no_peak_hold_will_do():
    (shares,), _ = runs(replace(CASES["A"], bench=ONE_BEAM), 11, 125)
    assert np.median(shares) >= 0.95


@pytest.mark.parametrize(
    ("scene", "most"),
    [
        pytest.param(CASES["A"], 3 * 85, id="A"),
        pytest.param(fading(14, 1, ONE_BIT, static=0.3, bench=ONE_BEAM), 400, id="tiny"),
    ],
)
def test_it_stops_soon_after_it_is_done(scene, most):
    (shares,), lengths = runs(scene, 9, END)
    assert np.median(lengths) <= most
    assert np.median(shares) >= 0.97


@pytest.mark.parametrize(
    ("of_ideal", "intervals"),
    [({"noise_floor_w": 0.02}, 300), ({"adc_step_w": 0.03}, 250)],
)
def test_it_finds_a_level_that_the_detector_hears(of_ideal, intervals):
    """This is what the detector's models, its checks and the changes of level are for."""
    (shares,), _ = runs(fading(8, 4, of_ideal=of_ideal, bench=ONE_BEAM), 9, intervals)
    assert np.median(shares) >= 0.93
