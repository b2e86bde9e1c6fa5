import numpy as np
import pytest

from drivers import InputError
from drivers.bench.config import load_bench
from sim_devices.physics.channel import Channel
from sim_devices.physics.room import SPEED_OF_LIGHT_M_S
from sim_devices.world import World

WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 5.55e9
PLACES = {"transmitter_position": [-1, 2, 0.2], "receiver_position": [0.7, 1.5, -0.3]}


def config(changes=None, **simulation):
    return load_bench(
        "room", {f"simulation.{k}": v for k, v in simulation.items()} | (changes or {})
    )


def alignment(one, other):
    """Of the phases alone."""
    return abs(np.vdot(one / abs(one), other / abs(other))) / one.size


def focus(wavelength_m, across_m=0.027, up_m=0.027):
    x, z = np.meshgrid((np.arange(16) - 7.5) * across_m, (7.5 - np.arange(16)) * up_m)
    elements = np.column_stack([x.ravel(), np.zeros(256), z.ravel()])
    path_m = sum(np.linalg.norm(elements - place, axis=1) for place in PLACES.values())
    return np.exp(-2j * np.pi * path_m / wavelength_m)


def test_the_phases_follow_the_path_lengths_at_any_frequency_and_pitch():
    bare = {"wall_reflection": 0, **PLACES}
    assert alignment(Channel(config(**bare)).cascaded, focus(WAVELENGTH_M)) > 0.97
    higher = Channel(config({"frequency": "11.1 GHz"}, **bare)).cascaded
    assert alignment(higher, focus(WAVELENGTH_M / 2)) > 0.97
    assert alignment(higher, focus(WAVELENGTH_M)) < 0.5
    oblong = Channel(config(pitch=["20 mm", "13 mm"], **bare)).cascaded
    assert alignment(oblong, focus(WAVELENGTH_M, 0.02, 0.013)) > 0.97


def test_the_design_frequency_holds_the_board_while_the_carrier_changes():
    board = {"pitch": None, "design_frequency": "5.55 GHz", "wall_reflection": 0, **PLACES}
    retuned = Channel(config({"frequency": "11.1 GHz"}, **board)).cascaded
    assert alignment(retuned, focus(WAVELENGTH_M / 2)) > 0.97


def test_walls_add_paths_but_the_line_of_sight_leads():
    for seed in range(10):
        walled, bare = (Channel(config(seed=seed, wall_reflection=r)).cascaded for r in (0.5, 0))
        assert 0.85 < alignment(walled, bare) < 0.999


def test_the_static_path_is_set_against_the_coherent_sum():
    channel = Channel(config({"transmitter.antennas": 4}, direct_loss=20))
    coherent = np.linalg.norm(channel.cascaded, axis=1).sum()
    assert np.linalg.norm(channel.direct) == pytest.approx(0.1 * coherent)
    assert not Channel(config({"static_path": False})).direct.any()


def test_a_walker_keeps_its_pace_and_stays_indoors():
    channel = Channel(config({"surface.rows": 2, "surface.columns": 2}, walk="5 cm"))
    trail = []
    for _ in range(500):
        channel.drift()
        trail.append(channel.propagation.receiver_m)
    assert np.allclose(np.linalg.norm(np.diff(trail, axis=0), axis=1), 0.05)
    assert (np.min(trail, 0)[:2] > [-2.6, 0]).all() and (np.max(trail, 0)[:2] < [3.4, 5]).all()


@pytest.mark.parametrize(("move", "least", "most"), [("1 mm", 0.99, 1), ("1 m", 0, 0.95)])
def test_a_move_has_the_length_asked_for(move, least, most):
    channel = Channel(config(move=move))
    before = channel.cascaded
    channel.move()
    assert least < alignment(before, channel.cascaded) < most


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"receiver_position": [0, 9, 0]}, "receiver_position: .* outside the room"),
        ({"transmitter_position": [1, 0, 0]}, "not in front"),
        ({"rician_factor": 2}, "rician_factor has no effect"),
        ({"channel": "paper"}, "pitch has no effect"),
        ({"room_to": [-3, 5, 2]}, "under that of room_to"),
    ],
)
def test_an_impossible_room_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Channel(config(**keys))


def lit(changes=None, **simulation):
    world = World(config(changes, **simulation))
    world.transmit(np.ones((1, 1)))
    return world


def test_a_rectifier_gives_nothing_under_its_threshold():
    true_w = lit().harvested_w()
    assert lit(rectifier_threshold=f"{1.01 * true_w} W").measure() == 0
    assert lit(rectifier_threshold=f"{0.99 * true_w} W").measure() == true_w


def test_reading_noise_can_be_correlated_at_the_same_size():
    world = lit(reading_noise=0.05, reading_noise_correlation=0.5)
    errors = np.array([world.measure() for _ in range(4000)]) / world.harvested_w() - 1
    assert errors.std() == pytest.approx(0.05, rel=0.1)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("settle", "shares"), [("1 ms", [0, 0.4, 1]), ("6 ms", [0.4, 1, 1]), ("9 ms", [1, 1, 1])]
)
def test_late_readings_end_when_settle_covers_them(settle, shares):
    world = lit({"settle": settle}, late_readings="9 ms")
    assert [world.measure() / world.harvested_w() for _ in shares] == pytest.approx(shares)


def _plane_wave_share(channel):
    """Of the power, in the strongest direction. A line of sight from afar has most of it."""
    spectrum = np.abs(np.fft.fft2(channel.cascaded.reshape(8, 8), (64, 64))) ** 2
    return spectrum.max() / 64 / np.linalg.norm(channel.cascaded) ** 2


def test_furniture_adds_paths_and_a_blockage_removes_the_strongest():
    def rooms(**keys):
        keys = {f"simulation.{key}": value for key, value in keys.items()}
        small = {"surface.rows": 8, "surface.columns": 8}
        return [
            Channel(load_bench("room", small | keys | {"simulation.seed": n})) for n in range(15)
        ]

    bare, furnished, hidden = rooms(), rooms(furniture=6), rooms(furniture=6, blockage="20 dB")
    shares = [np.median([*map(_plane_wave_share, kind)]) for kind in (bare, furnished, hidden)]
    assert shares[0] > shares[1] + 0.1 > shares[2] + 0.15
    for one, other in zip(bare, hidden, strict=True):
        assert np.array_equal(one.propagation.receiver_m, other.propagation.receiver_m)


def test_a_blockage_is_a_loss_on_the_receivers_line_of_sight():
    open_air = {"simulation.wall_reflection": 0}
    clear = Channel(load_bench("room", open_air))
    blocked = Channel(load_bench("room", open_air | {"simulation.blockage": "20 dB"}))
    assert np.allclose(10 * blocked.cascaded, clear.cascaded, rtol=1e-9, atol=0)
