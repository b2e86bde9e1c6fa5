import numpy as np
import pytest

from drivers.errors import InputError
from drivers.sdr.tones import Level, Synthesiser, plan_tones
from tests.support.radios import POWER_LIMIT_W, random_beams

STEPS = 2048


def synthesiser(antennas=4, power_w=POWER_LIMIT_W, full_scale_w=0.1):
    level = Level(antennas, antennas, power_w, full_scale_w)
    sizes = level.step_sizes(np.full(antennas, level.wanted_gain_db), STEPS)
    return Synthesiser(plan_tones(antennas, 30.72e6, 5e-3), level, sizes), sizes[:, None]


@pytest.mark.parametrize("rate_hz", [1e6, 200e6 / 195, 4e6, 30.72e6, 61.44e6])
@pytest.mark.parametrize("interval_s", [1e-4, 7.77e-4, 5e-3, 1 / 60])
@pytest.mark.parametrize("count", [2, 4, 16])
def test_tones_and_carrier_are_orthogonal_over_any_interval(rate_hz, interval_s, count):
    plan = plan_tones(count, rate_hz, interval_s)
    tones_hz = np.array([0, *plan.cycles]) / plan.period * rate_hz
    overlap = np.sinc(np.subtract.outer(tones_hz, tones_hz) * interval_s)
    assert np.abs(overlap - np.eye(count + 1)).max() < 1e-3
    assert 0 < tones_hz[1] < tones_hz[-1] <= 0.4 * rate_hz


def test_an_interval_too_short_for_the_tones_is_refused_with_one_that_works():
    with pytest.raises(InputError, match=r"raise interval to 35 µs"):
        plan_tones(4, 1e6, 1e-6)
    assert len(plan_tones(4, 1e6, 35e-6).cycles) == 4


@pytest.mark.parametrize("antennas", [1, 2, 4, 8])
def test_any_covariance_is_played_just_inside_the_power_limit(antennas):
    rng = np.random.default_rng(antennas)
    maker, sizes = synthesiser(antennas)
    for _ in range(100):
        beams = random_beams(rng, antennas, rng.integers(1, antennas + 1))
        codes = maker.codes(beams)
        assert np.array_equal(codes, np.round(codes))
        played = (codes * sizes) @ (codes * sizes).conj().T / codes.shape[1]
        assert 0.9997 * POWER_LIMIT_W < np.trace(played).real <= POWER_LIMIT_W
        assert np.linalg.norm(played - beams @ beams.conj().T) < 3e-4 * POWER_LIMIT_W


def test_steps_of_a_hundredth_of_a_percent_keep_their_order():
    maker, _ = synthesiser()
    beams = random_beams(np.random.default_rng(0), 4)
    powers = [np.linalg.norm(maker.codes(beams * (1 - k * 1e-4) ** 0.5)) ** 2 for k in range(50)]
    assert np.all(np.diff(powers) < 0)


def test_the_worst_beams_fit_at_the_highest_power_that_the_refusal_offers():
    with pytest.raises(InputError, match=r"lower power to 13\.8 dBm, lower max_beams"):
        Level(4, 4, 0.1, 0.1)
    power_w = 10**1.38 / 1000
    beams = np.zeros((4, 4), dtype=complex)
    beams[2] = np.sqrt(power_w / 4)
    assert 0.97 * STEPS < np.abs(synthesiser(4, power_w)[0].codes(beams)).max() < STEPS


def test_the_power_limit_holds_where_rounding_is_coarsest():
    level = Level(16, 1, POWER_LIMIT_W, POWER_LIMIT_W * (STEPS / 257) ** 2)
    sizes = level.step_sizes(np.zeros(16), STEPS)
    maker, rng = Synthesiser(plan_tones(1, 1e6, 5e-3), level, sizes), np.random.default_rng(0)
    for _ in range(50):
        played = maker.codes(random_beams(rng, 16, 1)) * sizes[:, None]
        assert (
            0.999 * POWER_LIMIT_W < np.sum(np.abs(played) ** 2) / played.shape[1] <= POWER_LIMIT_W
        )


def test_zero_beams_are_zero_samples_and_excess_is_refused():
    maker, _ = synthesiser()
    assert not maker.codes(np.zeros((4, 1))).any()
    with pytest.raises(ValueError, match="past the power limit"):
        maker.codes(np.ones((4, 1)))
