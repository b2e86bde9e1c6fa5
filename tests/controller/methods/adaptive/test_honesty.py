"""What `adaptive` claims, when it stops, and what it does when the channel changes."""

import numpy as np
import pytest

from controller import Capabilities, create_method
from drivers.errors import InputError
from tests.support.scenes import NOISY, ONE_BIT, TWO_BIT, Scene, fading

END = 10**5


def endings(scene, count, **options):
    """Each run's share, claim and length at its stop."""
    found = []
    for draw in scene.draws(count):
        method = draw.method(**options)
        found.append((draw.curve(method, [END])[0], method.expected_share, method.intervals))
    return np.transpose(found)


@pytest.mark.parametrize(
    ("scene", "count"),
    [(fading(16, 4, TWO_BIT), 10), (fading(64, 1, ONE_BIT), 12)],
    ids=["C", "64 x 1"],
)
def test_restarts_leave_few_local_optima_and_the_claim_is_near_the_truth(scene, count):
    shares, claims, _ = endings(scene, count)
    assert np.sort(shares)[1] >= 0.95
    assert (claims > shares + 0.05).sum() <= 1
    assert np.median(claims) >= 0.94


@pytest.mark.parametrize(
    "scene",
    [
        Scene(12, 12, simulation={"moves_at": (100,)}),
        Scene(12, 12, simulation={"moves_at": (50,)}, feedback="power"),
        fading(6, 2, None, {"moves_at": (60,)}),
        fading(32, 1, ONE_BIT, {"moves_at": (90,)}),
    ],
    ids=["room", "readings", "any phase", "flipping"],
)
def test_a_receiver_that_was_moved_during_the_run_is_found_again(scene):
    shares, claims, _ = endings(scene, 1)
    assert shares.min() >= 0.9
    assert (claims <= shares + 0.05).all()


def test_under_noise_it_stops_when_more_would_buy_little():
    shares, claims, lengths = endings(Scene(simulation=NOISY), 1)
    assert np.median(lengths) <= 450
    assert np.median(shares) >= 0.9
    assert np.median(claims) == pytest.approx(np.median(shares), abs=0.05)


def test_a_target_ends_the_run_sooner_and_is_met():
    scene = Scene(12, 12)
    shares, claims, lengths = endings(scene, 3, target=0.85)
    assert np.median(shares) >= 0.85
    assert claims.min() >= 0.85
    assert np.median(lengths) < 0.8 * endings(scene, 1)[2, 0]


@pytest.mark.parametrize(
    "options",
    [*({"target": one} for one in (0, 1.5, 95, "0.9", True)), {"target": 0.9, "track": True}],
)
def test_a_target_that_makes_no_sense_is_refused(options):
    with pytest.raises(InputError, match="target"):
        create_method("adaptive", Capabilities(antennas=2, groups=4), **options)


@pytest.mark.parametrize("scene", [Scene(8, 8), fading(8, 2, ONE_BIT), fading(4, 2)])
def test_it_has_a_claim_from_the_first_interval_to_the_last(scene):
    (draw,) = scene.draws(1)
    method = draw.method(budget=100)
    claims = [method.expected_share, *(method.expected_share for _ in draw.steps(method))]
    assert all(0 <= claim <= 1 for claim in claims)
    assert claims[5] < 0.5 < claims[-1]
