"""The headline: the median share in rooms, on seeds that nothing was tuned on."""

from dataclasses import replace

import numpy as np
import pytest

from controller.methods.adaptive.focus.search import FocusSearch
from tests.support.scenes import HARVESTER, NOISY, TWO_BIT, UNEVEN, Scene

ROOMS = {
    "H": Scene(),
    "I": Scene(simulation=NOISY),
    "J": Scene(32, 32),
    "K": Scene(32, 32, simulation=NOISY),
    "L": Scene(antennas=4, states=TWO_BIT),
    "M": Scene(simulation=NOISY, bench={"power_control": False}),
    "N": Scene(64, 64),
}


def medians(scene, count, marks):
    return np.median([trial.curve(trial.method(), marks) for trial in scene.draws(count)], axis=0)


@pytest.mark.parametrize(
    ("case", "rooms", "claims"),
    [
        ("I", 5, {60: 0.80, 160: 0.90, 450: 0.94}),
        ("J", 3, {80: 0.70, 450: 0.95}),
        ("K", 3, {150: 0.85}),
        ("L", 3, {200: 0.85}),
        ("M", 3, {200: 0.90}),
        ("N", 1, {160: 0.70}),
    ],
)
def test_the_median_room_reaches_the_claimed_share(case, rooms, claims):
    assert (medians(ROOMS[case], rooms, list(claims)) >= list(claims.values())).all()


def test_a_clean_room_is_focused_in_tens_of_bits_and_the_run_soon_stops():
    curves, lengths = [], []
    for trial in ROOMS["H"].draws(9):
        method = trial.method()
        curves.append(trial.curve(method, [45, 70, 130, 1000]))
        lengths.append(method.intervals)
    assert (np.median(curves, axis=0) >= [0.80, 0.93, 0.95, 0.97]).all()
    assert np.median(lengths) <= 230


@pytest.mark.parametrize(
    "scene",
    [
        Scene(12, 12, states=UNEVEN),
        Scene(10, 14, states=None, simulation={"pitch_m": (0.0135, 0.02)}),
        Scene(8, 48, states=TWO_BIT, grouping="columns"),
        Scene(20, 20, grouping="2x2 tiles"),
        Scene(12, 12, states=TWO_BIT, grouping="pairs"),
        Scene(10, 20, panel=10),
        Scene(8, 8, antennas=3, states=TWO_BIT),
    ],
    ids=["uneven", "any phase", "columns", "tiles", "pairs", "panels", "antennas"],
)
def test_any_surface_is_focused(scene):
    assert medians(scene, 3, [65]) > 0.8


def test_a_rectifier_that_no_random_pattern_drives_is_found():
    weak = {"direct_loss_db": 30.0}
    scene = Scene(12, 12, simulation=weak, of_ideal={"rectifier_threshold_w": 0.04})
    for trial in scene.draws(3):
        assert trial.curve(trial.method(), range(60, 1000, 20), enough=0.85)[-1] >= 0.85


def stages_and_share(trial, intervals):
    method = trial.method(budget=intervals)
    stages = list(trial.steps(method))
    return stages, trial.share(method.best())


def test_a_layout_that_says_nothing_is_soon_given_up():
    runs = [stages_and_share(trial, 400) for trial in Scene(wiring="shuffled").draws(5)]
    spent = [stages.count("searching") + stages.count("refining") for stages, _ in runs]
    assert np.median(spent) <= 82
    assert np.median([share for _, share in runs]) > 0.95


def test_a_half_true_layout_does_not_end_the_run_early():
    assert medians(Scene(wiring="serpentine"), 3, [450]) > 0.95


def test_surfaces_with_a_poor_focus_end_near_the_ideal():
    scene = Scene(10, 10, states=UNEVEN, misfit=(0.3, 1.0))
    assert medians(scene, 5, [250]) > 0.95
    assert medians(replace(scene, simulation=HARVESTER), 3, [400]) > 0.85


def test_a_wrong_first_focus_is_refuted_and_the_right_one_found(monkeypatch):
    right = FocusSearch.focus
    for trial in Scene(simulation=NOISY).draws(3):

        def wrong_once(search):
            monkeypatch.setattr(FocusSearch, "focus", right)
            focus = right(search)
            return replace(focus, phase=focus.phase + 2.0 * np.arange(len(focus.phase)))

        monkeypatch.setattr(FocusSearch, "focus", wrong_once)
        method = trial.method()
        assert trial.curve(method, range(80, 300, 10), enough=0.85)[-1] >= 0.85
        assert FocusSearch.focus is right


def test_a_walking_receiver_is_followed():
    walking = Scene(simulation={"walk_m": 2e-4}).draws(3)
    means = [trial.delivered(trial.method(track=True), 400)[150:].mean() for trial in walking]
    assert np.median(means) > 0.75


def test_a_receiver_that_is_carried_away_is_found_again():
    (trial,) = Scene(12, 12).draws(1)
    method = trial.method(track=True)
    assert trial.delivered(method, 150)[-30:].mean() > 0.7
    trial.move()
    shares = trial.delivered(method, 400)
    assert shares[0] < 0.5
    assert shares[-50:].mean() > 0.7
