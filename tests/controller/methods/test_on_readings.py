"""`csm` and `sound`, the two methods that need readings."""

from dataclasses import replace

import numpy as np
import pytest

from controller import Capabilities, create_method, export_record, run
from controller.numerics.error import normalised_error
from drivers.bench.config import load_bench
from drivers.errors import InputError
from drivers.notes import collecting_notes
from sim_devices.offline import OfflineBench
from tests.support.offline import play, power, rayleigh_channel, share
from tests.support.scenes import ONE_BIT, TWO_BIT, UNEVEN, Scene, fading

both = pytest.mark.parametrize("name", ["csm", "sound"])
NOISE = {"reading_noise": 0.05}


def on_readings(antennas, groups, **bench):
    return Capabilities(antennas=antennas, groups=groups, feedback="power", **bench)


def error(method, channel):
    estimate = method.channel_estimate
    return min(normalised_error(e, channel) for e in (estimate, estimate.conj()))


@both
def test_bits_are_refused_with_the_flag_that_helps(name):
    with pytest.raises(InputError, match="--feedback readings"):
        create_method(name, Capabilities(antennas=1, groups=8))


@pytest.mark.parametrize(
    ("bench", "words"), [({"feedback": "level"}, "unknown law"), ({"groups": 4096}, "fewer groups")]
)
def test_sound_refuses_what_it_could_not_estimate(bench, words):
    with pytest.raises(InputError, match=words):
        create_method("sound", replace(on_readings(1, 8), **bench))


@both
@pytest.mark.parametrize("kind", ["none", "zero", "constant", "negative", "wild", "gaps"])
@pytest.mark.filterwarnings("error")
def test_any_readings_give_valid_probes_that_asking_does_not_change(name, kind):
    rng = np.random.default_rng(4)
    tables = [None, (1, -1), (1, 0), (0.01, 0.0101), np.exp(2j * np.pi * np.arange(40) / 40)]
    for states, budget in zip(tables, (1, 30, None, 9, 40), strict=True):
        antennas, groups = rng.integers(1, 4), rng.integers(1, 4)
        bench = {"static_path": bool(rng.integers(2)), "max_beams": rng.choice([1, None])}
        fits = on_readings(antennas, groups, states=states, **bench)
        readings = {
            "none": [None] * 400,
            "zero": np.zeros(400),
            "constant": np.full(400, 1e-9),
            "negative": rng.standard_normal(400),
            "wild": 10 ** rng.uniform(-30, 30, 400),
            "gaps": [1.0 + n if n % 3 else None for n in range(400)],
        }[kind]
        quiet, asked = (create_method(name, fits, budget=budget) for _ in range(2))
        while (probe := quiet.ask()) is not None:
            fits.check(probe.beams, probe.reflection)
            assert np.array_equal(asked.ask().beams, probe.beams)
            assert np.array_equal(asked.ask().reflection, probe.reflection)
            for method in (quiet, asked):
                method.tell(True, readings[method.intervals])
            if asked.intervals in (1, 5):
                assert np.isfinite(getattr(asked, "channel_estimate", asked.best().beams)).all()
        fits.check(quiet.best().beams, quiet.best().reflection)
        assert np.array_equal(asked.best().reflection, quiet.best().reflection)


def test_csm_gives_each_group_the_state_with_the_highest_mean():
    method = create_method("csm", on_readings(1, 6, states=TWO_BIT, static_path=True), samples=50)
    channel, direct = rayleigh_channel(1, 6, 1, direct=1.0)
    probes = play(method, channel, direct)
    patterns = np.array([probe.reflection for probe in probes])
    powers = np.array([power(channel, direct, p.beams, p.reflection) for p in probes])
    wanted = [max(TWO_BIT, key=lambda s, c=c: powers[c == s].mean()) for c in patterns.T]
    assert len(probes) == 50
    assert method.best().reflection.tolist() == wanted


@pytest.mark.parametrize(
    ("antennas", "bench", "direct"),
    [
        (1, {"states": ONE_BIT, "static_path": True}, 3.0),
        (1, {"states": ONE_BIT}, 0.0),
        (3, {"static_path": True}, 3.0),
        (3, {"states": TWO_BIT, "static_path": True, "max_beams": 1}, 3.0),
    ],
)
def test_csm_finds_a_good_setting(antennas, bench, direct):
    shares = []
    for seed in range(5):
        method = create_method("csm", on_readings(antennas, 16, **bench), seed)
        channel = rayleigh_channel(seed, 16, antennas, direct=direct)
        play(method, *channel, noise=0.05, seed=seed)
        shares.append(share(method, *channel))
    assert np.median(shares) > 0.75


@pytest.mark.parametrize(
    "scene",
    [
        fading(64, 1, ONE_BIT, NOISE),
        fading(32, 1, UNEVEN, NOISE),
        fading(8, 4, None, NOISE),
        fading(16, 2, TWO_BIT, NOISE, static=1.0),
        Scene(8, 8, simulation=NOISE | {"direct_loss_db": 6.0}),
        fading(32, 1, ONE_BIT, NOISE | {"wild_readings": 0.02}),
        fading(32, 1, ONE_BIT, NOISE, {"rectifier_threshold_w": 0.01}),
    ],
    ids=["1-bit", "uneven", "antennas", "static", "strong static", "wild", "threshold"],
)
def test_eight_noisy_readings_a_path_give_the_channel(scene):
    for bench in replace(scene, feedback="power").draws(3):
        method, channel = bench.method("sound"), bench.channel()[0]
        with collecting_notes() as notes:
            assert bench.share(bench.run(method)) > 0.95
        assert method.intervals == 8 * channel.size
        assert error(method, channel) < 0.15
        assert not notes


def test_an_estimate_from_too_few_readings_comes_with_a_warning():
    method = create_method("sound", on_readings(1, 32, states=ONE_BIT), budget=70)
    with collecting_notes() as notes:
        play(method, *rayleigh_channel(0, 32, 1), noise=0.05)
    assert ["too few" in note for note in notes] == [True]


def test_the_export_of_sound_is_a_channel_file_that_gives_the_same_powers(tmp_path):
    board = {"surface.rows": 4, "surface.columns": 8, "surface.states": ["1", "-0.3+0.2j"]}
    with OfflineBench(load_bench("room", board | {"feedback": "readings"})) as bench:
        result = run(bench, "sound", out=tmp_path / "run")
    export_record(tmp_path / "run", tmp_path / "found.npz")
    twin = OfflineBench(
        load_bench("room", board | {"simulation.channel_file": tmp_path / "found.npz"})
    )
    for setting in (result, create_method("random", bench.capabilities).best()):
        assert twin.harvested_w(setting) == pytest.approx(bench.harvested_w(setting), 0.02, 0)
