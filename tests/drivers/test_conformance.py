"""What every driver must do.

By default each meets its stand-in. `pytest --bench=FILE` points the suite at equipment instead;
nothing transmits there unless `--rf` is given too.
"""

import time
from contextlib import ExitStack

import numpy as np
import pytest

from drivers import open_bench
from drivers.bench.config import load_bench
from drivers.bench.registry import BUILT_IN
from drivers.bench.schema import ROLES
from sim_devices import simulate
from tests.support.twins import TWINS, need_drivers_of


def pytest_generate_tests(metafunc):
    if "bench" in metafunc.fixturenames:
        names = ["equipment"] if metafunc.config.getoption("--bench") else list(TWINS)
        metafunc.parametrize("bench", names, indirect=True, scope="module")


@pytest.fixture(scope="module")
def bench(request):
    with ExitStack() as stack:
        if path := request.config.getoption("--bench"):
            yield stack.enter_context(open_bench(request.config.invocation_params.dir / path))
        else:
            need_drivers_of(*TWINS[request.param])
            yield stack.enter_context(simulate(*TWINS[request.param]))


@pytest.fixture
def on_air(bench, request):
    """The bench, for a test that transmits."""
    if not bench.twin and not request.config.getoption("--rf"):
        pytest.skip("transmits; allow that with --rf")
    yield bench
    bench.transmitter.off()


def random_setting(bench, rng, beams=1):
    fits = bench.capabilities
    weights = rng.standard_normal((fits.antennas, 2 * beams)).view(complex)
    states = fits.states or np.exp(2j * np.pi * rng.random(64))
    return weights * np.sqrt(fits.power_w) / np.linalg.norm(weights), rng.choice(
        states, fits.groups
    )


def bit(bench, beams, hold_peak=False):
    bench.transmitter.transmit(beams)
    time.sleep(bench.settle_s)
    return bench.receiver.compare(hold_peak)


def left_on(bench):
    return bench.twin and bench.transmitter.switchable and bench.rf_on


def test_the_twins_cover_every_driver():
    configs = [load_bench(*twin) for twin in TWINS.values()]
    for role in ROLES:  # tests/sim_devices/test_arc.py has the positioners
        assert {config.devices[role].driver for config in configs} == set(BUILT_IN[role])


def test_every_device_says_what_it_is(bench):
    assert all(device.identity for device in bench.devices.values())


def test_off_can_be_repeated(bench):
    bench.transmitter.off()
    bench.transmitter.off()
    assert not left_on(bench)


def test_the_receiver_answers_with_a_bool(bench):
    assert all(type(bench.receiver.compare()) is bool for _ in range(3))


def test_the_surface_takes_every_state_and_nothing_else(bench):
    if not bench.config.has_surface:
        pytest.skip("this bench has no surface")
    fits = bench.capabilities
    for state in (*(fits.states or (1, 1j)), *([0] if fits.off_state else [])):
        bench.surface.write(np.full(fits.groups, state, dtype=complex))
        bench.surface.verify()
    for wrong in (
        np.full(fits.groups, 0.123),
        np.full(fits.groups, np.nan),
        np.ones(fits.groups + 1),
    ):
        with pytest.raises(ValueError, match=r"state|shape"):
            bench.surface.write(wrong)


def test_beams_past_the_power_limit_are_refused_not_clipped(on_air):
    beams, _ = random_setting(on_air, np.random.default_rng(0))
    for wrong in (1.01 * beams, np.nan * beams, np.vstack([beams, beams]) / 2):
        with pytest.raises(ValueError, match=r"power limit|shape"):
            on_air.transmitter.transmit(wrong)
    assert not left_on(on_air)


def test_each_bit_is_of_the_pattern_just_written(bench):
    if not bench.twin:
        pytest.skip("only a twin knows the true power")
    rng = np.random.default_rng(3)
    beams, _ = random_setting(bench, rng)
    patterns = [random_setting(bench, rng)[1] for _ in range(41)]
    weak, middle, strong = sorted(patterns, key=lambda p: bench.harvested_w(beams, p))[::20]
    bench.transmitter.transmit(beams)

    def bits(*patterns, hold_peak=False):
        answers = []
        for pattern in patterns:
            bench.surface.write(pattern)
            answers.append(bench.receiver.compare(hold_peak))
        return answers

    bits(middle)
    assert bits(strong, weak, strong, middle, weak, strong) == [1, 0, 1, 0, 0, 1]
    if bench.capabilities.peak_hold:
        assert bits(weak, middle, hold_peak=True) == [False, False]
    bench.transmitter.off()


def test_bits_follow_the_power_and_the_peak_is_held(on_air):
    if not on_air.capabilities.power_control:
        with pytest.raises(ValueError, match="level"):
            bit(on_air, 0.5 * random_setting(on_air, np.random.default_rng(1))[0])
        return
    beams, reflection = random_setting(on_air, np.random.default_rng(1))
    on_air.surface.write(reflection)
    bit(on_air, 0 * beams)
    assert [bit(on_air, scale * beams) for scale in (1, 0.1, 0.4, 1)] == [True, False, True, True]
    if on_air.capabilities.peak_hold:
        assert [bit(on_air, scale * beams, hold_peak=True) for scale in (0.1, 0.4)] == [
            False,
            False,
        ]
    on_air.transmitter.off()
    assert on_air.receiver.compare() is False
    assert bit(on_air, beams) is True


def test_what_arrives_is_what_the_signal_model_says(bench):
    if not bench.twin:
        pytest.skip("only a twin knows the true power")
    rng = np.random.default_rng(2)
    for count in (1, 1, 1, bench.capabilities.beam_limit):
        beams, reflection = random_setting(bench, rng, count)
        bench.surface.write(reflection)
        bench.transmitter.transmit(beams)
        bench.receiver.compare()
        assert bench.harvested_w() == pytest.approx(bench.harvested_w(beams, reflection), rel=0.02)
    bench.transmitter.off()
    assert not left_on(bench)
