"""steer:, focus:, flat: and random:, judged by the simulator's room, which shares no code."""

import itertools

import numpy as np
import pytest

from bitbeam import InputError
from controller.procedures.named_setting import HeldSetting, named_setting, named_settings
from controller.procedures.named_setting.geometric import strongest_sum
from tests.support.world_bench import WorldBench

REAL_BOARD = [{"gain": "-5.1 dB", "phase": "-170 deg"}, {"gain": "-1.8 dB", "phase": "9 deg"}]
GEOMETRY = {"pitch": ["27 mm", "20 mm"], "transmitter": [-0.3, 0.6, 0.1]}


def in_a_room(receiver=(0.5, 2, 0), **changes):
    keys = {
        "frequency": "5.5 GHz",
        "static_path": False,
        "geometry": GEOMETRY,
        "surface.rows": 12,
        "surface.columns": 16,
        "simulation": {
            "channel": "room",
            "wall_reflection": 0,
            "receiver_position": list(receiver),
            "room_from": [-30, -1, -30],
            "room_to": [30, 30, 30],
        },
    }
    return WorldBench(keys | {f"surface.{key}": value for key, value in changes.items()})


def far_away(azimuth, elevation):
    azimuth, elevation = np.radians([azimuth, elevation])
    level = 25 * np.cos(elevation)
    return [level * np.sin(azimuth), level * np.cos(azimuth), 25 * np.sin(elevation)]


@pytest.mark.parametrize("states", ["continuous", "1-bit", "2-bit", REAL_BOARD])
@pytest.mark.parametrize("groups", ["elements", "2x1 tiles"])
def test_a_steered_beam_goes_right_and_up_and_is_near_the_ideal(states, groups):
    bench = in_a_room(far_away(30, 15), states=states, groups=groups)
    powers = {
        name: bench.power_w(setting) / bench.power_w(bench.ideal())
        for name, setting in named_settings("steer:-30:60:30,-15:30:15", bench).items()
    }
    assert powers.pop("steer:30,15") > 0.88
    assert len(powers) == 3
    assert max(powers.values()) < 0.1


def test_a_focus_beats_the_steered_beam_close_to_the_surface():
    bench = in_a_room((0.15, 0.35, -0.1), states="2-bit")
    ideal = bench.power_w(bench.ideal())
    assert bench.power_w(named_setting("focus:15 cm, 0.35, -0.1", bench)) > 0.9 * ideal
    assert bench.power_w(named_setting("steer:23,-15", bench)) < 0.5 * ideal


def test_the_common_phase_is_the_best_of_all_patterns():
    rng = np.random.default_rng(3)
    for _ in range(200):
        states = rng.standard_normal((rng.integers(2, 6), 2)) @ [1, 1j]
        paths = np.exp(0.5j * np.pi * rng.integers(4, size=4)) * rng.integers(3, size=4)
        if rng.random() < 0.5:
            paths = rng.standard_normal((4, 2)) @ [1, 1j]
        best = np.abs(np.array(list(itertools.product(states, repeat=4))) @ paths).max()
        assert abs(strongest_sum(paths, states) @ paths) == pytest.approx(best)


def test_groups_that_cannot_steer_there_are_named(caplog):
    named_setting("steer:30", in_a_room(groups="1x2 tiles"))
    assert not caplog.text
    named_setting("steer:-30", in_a_room(groups="rows"))
    assert "groups are too large" in caplog.text


def test_each_entry_of_a_range_has_a_name_that_gives_it_again():
    bench = in_a_room()
    book = named_settings("steer:-60:10:60", bench)
    assert list(book) == [f"steer:{angle}" for angle in range(-60, 61, 10)]
    for name, setting in book.items():
        assert np.array_equal(named_setting(name, bench).reflection, setting.reflection)


def test_flat_and_random_keep_their_codes_on_other_states():
    one, other = WorldBench(), WorldBench({"surface.states": REAL_BOARD})
    assert np.array_equal(named_setting("flat:1", other).reflection, [other.config.states[1]] * 64)
    codes = [
        HeldSetting.of(named_setting(name, bench), bench.capabilities).pattern.tolist()
        for name, bench in [("random:1", one), ("random:1", other), ("random:2", one)]
    ]
    assert codes[0] == codes[1] != codes[2]
    assert 20 < sum(codes[0]) < 44
    any_phase = WorldBench({"surface.states": "continuous"})
    assert np.allclose(named_setting("flat:90deg", any_phase).reflection, 1j)
    with pytest.raises(InputError, match="no state codes"):
        named_setting("flat:1", any_phase)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("steer:", r"write steer:AZIMUTH"),
        ("steer:1,2,3", r"write steer:AZIMUTH"),
        ("steer:left", "not an angle"),
        ("steer:120", "from -90 to 90"),
        ("steer:-60:10:60", "codebook of 13 .* such as steer:-60,"),
        ("steer:-90:0.1:90,-90:0.1:90", "over 10,000"),
        ("focus:1,2", "write focus:X,Y,Z"),
        ("focus:0,-2,0", "in front"),
        ("flat:2", "codes are 0 to 1"),
        ("flat:0.5", "whole number"),
        ("random:-1", "whole number"),
        ("stear:30", "did you mean 'steer'"),
        ("nowhere.csv", "a setting is a record's folder"),
        ("", "no such file"),
    ],
)
def test_a_name_that_cannot_be_meant_is_refused(name, cause):
    with pytest.raises(InputError, match=f"^{name}.*({cause})"):
        named_setting(name, in_a_room())


def test_steering_names_the_table_that_it_needs():
    with pytest.raises(InputError, match=r"steer:10: needs the table \[geometry\].*transmitter ="):
        named_setting("steer:10", WorldBench())


@pytest.mark.parametrize("name", ["steer:25", "focus:0.9,1.93,0"])
def test_with_no_surface_the_antennas_form_the_beam(name):
    geometry = {"pitch": "6 cm", "receiver": [0.9, 1.93, 0]}  # 25 degrees to the right
    keys = {"surface": None, "transmitter.antennas": 8, "geometry": geometry}
    bench = WorldBench(keys | {"simulation": {"wall_reflection": 0}})
    power_w = {each: bench.power_w(named_setting(each, bench)) for each in (name, "steer:-25")}
    assert bench.gain_db(named_setting(name, bench), named_setting("uniform", bench)) > 8.5
    assert power_w["steer:-25"] < 0.1 * power_w[name]
