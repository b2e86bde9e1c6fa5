"""`adaptive` on readings, told neither their noise nor their scale."""

from dataclasses import replace

import numpy as np
import pytest

from controller import Capabilities, create_method
from tests.support.offline import gaussian
from tests.support.scenes import NOISY, ONE_BIT, Scene, fading

ROOM = Scene(12, 12, simulation=NOISY, feedback="power")


def median_share(scene, count, intervals):
    return np.median([draw.curve(draw.method(), [intervals])[0] for draw in scene.draws(count)])


@pytest.mark.parametrize(
    ("scene", "count", "intervals", "least"),
    [
        (Scene(simulation=NOISY), 5, 28, 0.88),
        (fading(8, 4), 7, 55, 0.94),
        (fading(64, 1, ONE_BIT, NOISY, bench={"layout": None}), 3, 110, 0.85),
    ],
    ids=["I", "A", "Rayleigh"],
)
def test_readings_of_power_need_far_fewer_intervals(scene, count, intervals, least):
    assert median_share(replace(scene, feedback="power"), count, intervals) >= least


def played(draw, intervals, law):
    """A run whose readings go through `law`, which is given the share and the interval."""
    method, rng, reference = draw.method(budget=intervals), np.random.default_rng(0), 0.0
    while (probe := method.ask()) is not None:
        reading = law(draw.share(probe) * rng.normal(1, 0.05), method.intervals, rng)
        method.tell(reading >= reference, reading)
        reference = reading
    return method


@pytest.mark.parametrize(
    "law",
    [
        lambda share, _, rng: share + rng.normal(0, 0.02),
        lambda share, *_: share * (share > 0.04),
        lambda share, *_: min(share, 0.3),
        lambda share, interval, _: {5: 40.0, 30: -3.0, 41: 0.0, 50: 1e6}.get(interval, share),
        lambda share, *_: 1e-15 * share,
    ],
    ids=["noise floor", "threshold", "clipping", "wild readings", "femtowatts"],
)
def test_it_survives_a_poor_detector(law):
    shares = [draw.share(played(draw, 80, law).best()) for draw in ROOM.draws(3)]
    assert np.median(shares) >= 0.85


def test_readings_of_an_unknown_law_do_better_than_their_bits():
    scene = fading(8, 2, counts=True, bench={"max_beams": 1})
    assert median_share(replace(scene, feedback="level"), 7, 30) > median_share(scene, 7, 30)


def test_a_record_of_readings_gives_another_seed_the_answer():
    (draw,) = ROOM.draws(1)
    method, reader = draw.method(budget=50), create_method("adaptive", draw.capabilities, seed=9)
    while (probe := method.ask()) is not None:
        method.tell(True, draw.share(probe))
        reader.observe(probe, True, None if method.intervals == 30 else draw.share(probe))
    assert draw.share(reader.best()) > 0.88
    assert reader.support(method.best()) > 0.9


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize("feedback", ["bits", "power", "level"])
@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.filterwarnings("error")
def test_with_no_surface_it_finds_the_beam(antennas, feedback, track):
    fits = Capabilities(antennas=antennas, groups=0, static_path=True, feedback=feedback)
    channel, reference = gaussian(np.random.default_rng(1), 1, antennas)[0], 0.0
    method = create_method("adaptive", fits, budget=70, track=track)
    while (probe := method.ask()) is not None:
        fits.check(probe.beams, probe.reflection)
        reading = abs(channel @ probe.beams[:, 0]) ** 2
        method.tell(reading >= reference, reading)
        reference = reading
    assert abs(channel @ method.best().beams[:, 0]) >= 0.98 * np.linalg.norm(channel)


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize("values", [[0.0], [2.0], [None], [-1.0, 0.0, 1e-12, 3.0, 1e9, None]])
@pytest.mark.filterwarnings("error")
def test_any_readings_give_valid_probes(values, track):
    rng, layout = np.random.default_rng(0), np.arange(64).reshape(8, 8)
    for bench in (
        {"antennas": 2, "groups": 3, "static_path": True},
        {"antennas": 1, "groups": 64, "states": ONE_BIT, "layout": layout},
    ):
        fits = Capabilities(feedback="power", **bench)
        method = create_method("adaptive", fits, budget=45, track=track)
        while (probe := method.ask()) is not None:
            fits.check(probe.beams, probe.reflection)
            method.tell(rng.random() < 0.5, values[rng.integers(len(values))])
        fits.check(method.best().beams, method.best().reflection)
        assert 0 <= method.expected_share <= 1
