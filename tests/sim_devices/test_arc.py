"""Geometry, turning, and an array with no surface, in the simulator."""

import math

import numpy as np
import pytest

from controller.procedures.named_setting import named_setting
from drivers import DeviceError, InputError
from drivers.bench.config import load_bench
from drivers.bench.geometry import Geometry
from drivers.bench.registry import BUILT_IN
from sim_devices import simulate
from sim_devices.world import World

GEOMETRY = {"pitch": ["20 mm", "13 mm"], "transmitter": [-0.5, 1, 0], "receiver": [0, 2, 0.1]}
PLAIN_ROOM = {"simulation": None, "geometry": GEOMETRY}
LINE = {"driver": "line", "port": "FILL-IN", "move": "T{steps}", "steps_per_degree": 10}
POSITIONERS = {
    "manual": {},
    "sim": {"driver": "sim"},
    "own": {"driver": "no_such_module:Table", "port": "COM3"},
    "rotctld": {"driver": "rotctld", "address": "FILL-IN", "zero": 180, "reverse": True},
    "position": LINE | {"position": "?", "position_reply": "at {steps}", "relative": True},
    "wait": LINE | {"reply": "ok", "wait": "M400", "home": "G28"},
    "done": LINE | {"done": "DONE"},
    "speed": LINE | {"speed": 2, "limits": [-90, 90]},
}


def world(setup="room", **tables):
    return World(load_bench(setup, tables))


def channel_at(angle):
    place = [2 * math.sin(math.radians(angle)), 2 * math.cos(math.radians(angle)), 0.1]
    return world(simulation=None, geometry=GEOMETRY | {"receiver": place}).channel


def test_a_geometry_is_the_room_and_a_room_is_the_geometry():
    keys = {"pitch": GEOMETRY["pitch"], "channel": "room", "surface_position": [1, 0, 0]}
    keys |= {"transmitter_position": [0.5, 1], "receiver_position": [1, 2, 0.1]}
    typed_as_room = world(simulation=keys)
    typed_as_geometry = world(geometry=GEOMETRY, simulation={"surface_position": [1, 0, 0]})
    expected = Geometry((0.02, 0.013), (-0.5, 1, 0), (0, 2, 0.1))
    assert typed_as_room.config.geometry == typed_as_geometry.config.geometry == expected
    assert np.array_equal(typed_as_room.channel.cascaded, typed_as_geometry.channel.cascaded)


def test_equipment_takes_no_geometry_from_the_simulation_and_no_bench_file_from_the_seed():
    room = {"channel": "room", "transmitter_position": [0, 1]}
    assert load_bench("generator-ris", {"simulation": room}).geometry is None
    assert load_bench("room").geometry.transmitter_m is None
    with pytest.raises(InputError, match="geometry: needs the elements' spacing"):
        load_bench("generator-ris", {"geometry.transmitter": [0, 1]})


def test_a_room_that_differs_from_the_geometry_is_noted():
    with simulate("room", {"geometry": GEOMETRY, "simulation.pitch": "27 mm"}) as bench:
        assert [text for text in bench.notes if "geometry.pitch differs" in text]


@pytest.mark.parametrize(
    "setup, changes",
    [
        ("room", {}),
        ("room", {"simulation.seed": 5, "simulation.surface_position": [0.4, 0, 0.2]}),
        (
            "room",
            {
                "geometry": {"pitch": GEOMETRY["pitch"], "transmitter": [-0.5, 1, 0]},
                "simulation.pitch": None,
            },
        ),
        ("usrp-array", {"simulation.wall_reflection": 0}),
    ],
)
def test_a_shipped_room_steers_where_it_is_told(setup, changes):
    with simulate(setup, changes | {"positioner.driver": "sim"}) as bench:
        beam, powers = named_setting("steer:20", bench), {}
        for angle in range(-10, 51, 10):
            bench.turn_to(angle)
            powers[angle] = bench.harvested_w(beam.beams, beam.reflection)
        assert max(powers, key=powers.get) == 20 and not bench.notes


def test_the_usual_room_grows_to_hold_the_geometry():
    far = world(simulation=None, geometry=GEOMETRY | {"receiver": [0, 8, 0]})
    far.check_angles([-90, 0, 90])
    assert far.channel.propagation.receiver_m[1] == 8


@pytest.mark.parametrize("kind", POSITIONERS)
def test_every_positioner_carries_the_twins_receiver_on_the_arc(kind):
    with simulate("room", PLAIN_ROOM | {"positioner": POSITIONERS[kind]}) as bench:
        for angle in (40, -25):
            bench.turn_to(angle, ask=lambda _: None)
            assert np.allclose(bench.channel, channel_at(angle).cascaded, rtol=1e-6, atol=0)


def test_with_nobody_to_ask_the_error_offers_the_simulators_positioner(monkeypatch):
    monkeypatch.setattr("sys.stdin", None)
    with simulate("room") as bench, pytest.raises(InputError, match=r"positioner\.driver=sim"):
        bench.turn_to(10)


def test_those_are_all_the_positioners():
    assert {table.get("driver", "manual") for table in POSITIONERS.values()} > {
        *BUILT_IN["positioner"]
    }


def test_a_twins_motor_stalls_at_the_limits_that_it_really_has():
    changes = {"positioner": POSITIONERS["rotctld"] | {"stall": "0.1 s"}}
    changes["simulation.positioner"] = {"limits": [-20, 20]}
    with simulate("room", changes) as bench:
        with pytest.raises(DeviceError, match="stalled at 160 deg"):
            bench.turn_to(30)
        with pytest.raises(InputError, match="behind the wall"):
            bench.check_angles([0, 100])


def test_the_arc_stays_in_the_room():
    for seed in range(20):
        turned = world(simulation={"channel": "room", "seed": seed}, surface=None)
        for angle in (-90, 90):
            turned.turn_to(angle)
            assert np.isfinite(turned.channel.direct).all()
    with pytest.raises(InputError, match=r"at -80 deg .* outside the simulated room"):
        world(simulation={"channel": "room", "receiver_position": [0, 4]}).check_angles([0, -80])


def test_turning_in_a_channel_with_no_positions_is_noted(caplog):
    with simulate("paper", {"positioner.driver": "sim"}) as bench:
        bench.turn_to(10)
    assert "the angle changes nothing" in caplog.text


def test_an_array_with_no_surface_has_its_lobe_where_its_weights_point():
    free_space = {"channel": "room", "wall_reflection": 0}
    changes = {"surface": None, "transmitter.antennas": 8, "simulation": free_space}
    array = World(load_bench("room", changes))
    beams = np.exp(-1j * np.pi * np.arange(8) * math.sin(math.radians(20)))[:, None] / math.sqrt(8)
    powers = {}
    for angle in range(-60, 61, 5):
        array.turn_to(angle)
        powers[angle] = array.evaluate(beams, array.elements)
    assert max(powers, key=powers.get) == 20 and powers[-20] < powers[20] / 10


@pytest.mark.parametrize("setup", ["paper", "room"])
def test_a_bench_with_no_surface(setup):
    with simulate(setup, {"surface": None}) as bench:
        fits, beams = bench.capabilities, bench.direct.conj()[:, None]
        assert (fits.groups, fits.static_path, fits.layout) == (0, True, None)
        assert bench.channel.shape == (0, fits.antennas) and "surface" not in bench.devices
        bench.surface.write(np.empty(0))
        bench.transmitter.transmit(beams / np.linalg.norm(beams))
        assert bench.harvested_w() == pytest.approx(0.5 * np.linalg.norm(beams) ** 2)


@pytest.mark.parametrize("key", ["channel_file", "direct_file"])
def test_a_file_may_hold_an_arrays_channel(tmp_path, key):
    np.save(tmp_path / "h.npy", direct := 1e-3 * np.array([1, 1j, -1, 2]))
    array = world("paper", surface=None, simulation={key: tmp_path / "h.npy"})
    assert np.array_equal(array.channel.direct, direct)
