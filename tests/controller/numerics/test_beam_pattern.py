import numpy as np
import pytest

from controller.numerics.beam_pattern import beam_pattern
from tests.support.measurements import array_power


def readings(powers, reach=1e-6):
    return [(power, power - reach, power + reach) for power in powers]


def pattern(angles, reach=1e-6, **array):
    return beam_pattern("x", angles, readings(array_power(angles, **array), reach))


def test_a_line_of_eight_has_the_textbook_figures_in_any_order():
    angles = np.random.default_rng(0).permutation([*range(-60, 61), 0, 7])
    found = pattern(angles, steer_deg=0)
    assert (found.peak_deg, found.note) == (0, None)
    assert found.peak_reading == pytest.approx(1)
    assert found.width_deg == pytest.approx(12.8, abs=0.1)
    assert (found.side_lobe_db, abs(found.side_lobe_deg)) == (pytest.approx(-12.8, abs=0.1), 21)


def test_whatever_is_stated_is_near_the_truth():
    rng, fine, stated = np.random.default_rng(1), np.arange(-90, 90, 0.05), 0
    for _ in range(200):
        array = {"steer_deg": rng.uniform(-35, 35), "elements": rng.integers(4, 17)}
        step, noise = rng.choice([1, 2, 5, 10, 15]), 10 ** rng.uniform(-4, -0.7)
        angles = np.arange(-60, 61, step)
        powers = array_power(angles, **array) + noise * rng.normal(size=len(angles))
        found = beam_pattern("x", angles, readings(powers, 2 * noise))
        width = 0.05 * np.sum(array_power(fine, **array) >= 0.5)
        if found.width_deg is not None:
            stated += 1
            assert found.width_deg == pytest.approx(width, rel=0.2)
            assert found.peak_deg == pytest.approx(array["steer_deg"], abs=width / 3)
        if found.side_lobe_db is not None:
            assert found.side_lobe_db == pytest.approx(-12.5, abs=5 if found.note else 3)
        assert found.side_lobe_db is not None or found.note
        assert "shoulder" not in (found.note or "")
    assert stated > 60


@pytest.mark.parametrize(
    ("angles", "reach", "known", "why"),
    [
        ([0, 20], 1e-6, 0, "too few"),
        (range(-60, 16, 5), 1e-6, 0, "the scan ends, at 15°"),
        (range(18, 23), 0.2, 0, "does not clearly fall"),
        (range(-60, 26), 1e-6, 1, "does not fall by 3 dB"),
        (range(-60, 61, 20), 1e-6, 1, "narrower than 40°"),
        (range(-60, 61), 0.2, 1, "too uncertain"),
        (range(8, 35), 1e-6, 2, "does not clearly rise"),
        (range(2, 35), 1e-6, 2, "where the scan ends"),
        (range(-60, 61), 0.06, 2, "does not clearly rise"),
    ],
)
def test_what_the_points_do_not_support_is_left_out_with_the_reason(angles, reach, known, why):
    found = pattern(np.array(angles), reach)
    figures = [found.peak_deg, found.width_deg, found.side_lobe_db]
    assert [figure is not None for figure in figures] == [n < known for n in range(3)]
    assert why in found.note


def test_a_point_at_full_scale_hides_the_peak():
    angles = np.arange(-60, 61, 2)
    clipped = [r if r[0] < 0.8 else (0.8, 0.8, None) for r in readings(array_power(angles))]
    found = beam_pattern("x", angles, clipped)
    assert found.peak_deg is None and "may be higher" in found.note


def test_a_full_turn_has_no_edge():
    angles = np.arange(0, 361, 5)
    lobes = [(0, 1), (360, 1), (180, 0.1)]
    powers = 1e-3 + sum(size * 0.5 ** (((angles - at) / 15) ** 2) for at, size in lobes)
    found = beam_pattern("x", angles, readings(powers))
    assert (found.peak_deg, found.side_lobe_deg) == (0, 180) and found.note is None
    assert (found.width_deg, found.side_lobe_db) == pytest.approx((30, -10), abs=0.1)


def test_a_mirror_lobe_as_strong_as_the_peak_is_named():
    angles = np.arange(-60, 61)
    found = beam_pattern(
        "x", angles, readings(array_power(angles) + array_power(angles, -20), 1e-3)
    )
    assert found.side_lobe_deg == -found.peak_deg and "told apart" in found.note


def test_steps_of_half_the_width_will_do_with_a_caution():
    found = pattern(np.arange(-60, 61, 5), steer_deg=0, elements=12)
    assert found.width_deg == pytest.approx(8.5, rel=0.1) and "a few dB higher" in found.note


@pytest.mark.parametrize("steer_deg", [0.5, 1, 1.5, 2, 2.5])
def test_they_do_wherever_the_peak_lies_between_the_points(steer_deg):
    found = pattern(np.arange(-60, 61, 5), steer_deg=steer_deg, elements=10)
    assert found.width_deg == pytest.approx(10.2, rel=0.15) and "rough" in found.note


def test_a_mirror_lobe_is_named_even_where_the_steps_give_no_side_lobe():
    angles = np.arange(-60, 61, 20)
    found = beam_pattern("x", angles, readings(array_power(angles) + array_power(angles, -20)))
    assert found.side_lobe_db is None and f"second lobe, at {-found.peak_deg:g}°" in found.note
    assert "second lobe" not in pattern(angles).note


def test_a_shoulder_above_the_highest_side_lobe_is_named():
    levels_db = np.array([-23, -19.6, -21, -12.2, -6.2, -5.3, -2.4, 0, -2.2, -9, -25, -30])
    found = beam_pattern("x", np.arange(-15, 41, 5), readings(10 ** (levels_db / 10)))
    assert found.side_lobe_db == pytest.approx(-19.6) and "-6.2 dB at 5°" in found.note
