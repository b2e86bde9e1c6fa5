import numpy as np
import pytest

from drivers.sdr.tone_finder import ToneFinder, averaged_spectrum

RATE_HZ, CARRIER_HZ, TOLERANCE_HZ, LENGTH = 3e6, 330e3, 280e3, 6000
PLAN_HZ = 25e3 * np.arange(4, 8)
NOISE = 1e-8  # a sample, so some 1e-11 in one tone's bins


class Air:
    def __init__(self, offset_hz, plan_hz=PLAN_HZ, seed=0):
        self.offset_hz, self.plan_hz, self.rng = offset_hz, plan_hz, np.random.default_rng(seed)
        self.finder = ToneFinder(RATE_HZ, CARRIER_HZ, TOLERANCE_HZ)

    def read(self, powers, leak=0.0, interferer=(0, 0)):
        """`powers` are the tones' that are on air, as they arrive."""
        on_air_hz = self.plan_hz[: len(powers)]
        lines = [(0, leak), interferer, *zip(on_air_hz, powers, strict=True)]
        samples = 0.05 + self.rng.normal(0, (NOISE / 2) ** 0.5, 2 * LENGTH).view(complex)
        for frequency_hz, power in lines:
            turns = (CARRIER_HZ + self.offset_hz + frequency_hz) / RATE_HZ * np.arange(LENGTH)
            samples += power**0.5 * np.exp(2j * np.pi * (turns + self.rng.random()))
        spectrum = averaged_spectrum([samples.astype(np.complex64)])
        return self.finder.power(spectrum.power, self.plan_hz, on_air_hz)


OFFSETS_HZ = [0, 25e3, -100e3, 100e3, *np.random.default_rng(0).uniform(-275e3, 275e3, 8)]


@pytest.mark.parametrize("offset_hz", OFFSETS_HZ)
def test_any_tones_are_read_at_any_offset_beside_a_leak_that_is_stronger(offset_hz):
    air = Air(offset_hz)
    assert air.read([1e-2], leak=1e-4) == pytest.approx(1e-2, rel=1e-3)
    for _ in range(20):
        powers = 10 ** air.rng.uniform(-7, -2, air.rng.integers(1, 5))
        air.offset_hz += air.rng.uniform(-200, 200)
        assert air.read(powers, leak=1e-4) == pytest.approx(powers.sum(), rel=0.03)
    assert air.read([], leak=1e-4) < 1e-10
    assert air.read([0], leak=1e-4) < 1e-10


@pytest.mark.parametrize("offset_hz", OFFSETS_HZ)
@pytest.mark.parametrize("count", [1, 3])
def test_tones_that_are_never_as_strong_as_the_leak_are_found(offset_hz, count):
    air = Air(offset_hz)
    for power in (1e-6, 1e-7, 1e-5):
        assert air.read([power] * count, leak=1e-3) == pytest.approx(count * power, rel=0.05)


def test_a_harmonic_does_not_make_the_tone_pass_for_the_leak():
    air = Air(30e3)
    for leak, harmonic in ((0, 5e-7), (1e-5, 1e-5)):
        reading = air.read([1e-2], leak, interferer=(2 * PLAN_HZ[0], harmonic))
        assert reading == pytest.approx(1e-2, rel=1e-3)


def test_a_leak_that_was_heard_first_gives_way_to_the_tone():
    air = Air(60e3)
    air.read([0], leak=1e-5)
    assert air.read([1e-3], leak=1e-5) == pytest.approx(1e-3, rel=1e-3)
    assert air.read([1e-7], leak=1e-5) == pytest.approx(1e-7, rel=0.05)


@pytest.mark.parametrize("heard", range(4))
def test_one_tone_heard_of_four_does_not_lose_the_others(heard):
    air = Air(-40e3, seed=heard)
    air.read(1e-2 * np.eye(4)[heard], leak=1e-6)
    assert air.read([1e-4] * 4, leak=1e-6) == pytest.approx(4e-4, rel=1e-2)


def test_an_interferer_does_not_take_the_place_of_a_weak_tone():
    air, interferer = Air(10e3), (-150e3, 1e-4)
    air.read([1e-2], interferer=interferer)
    assert air.read([1e-7], interferer=interferer) == pytest.approx(1e-7, rel=0.05)


@pytest.mark.parametrize("jump_hz", [8e3, -8e3, 12e3, 40e3])
@pytest.mark.parametrize("seed", range(3))
def test_a_tones_phase_noise_is_not_taken_for_the_tone_after_a_jump(jump_hz, seed):
    rng, finder = np.random.default_rng(seed), ToneFinder(RATE_HZ, CARRIER_HZ, TOLERANCE_HZ)
    for offset_hz, power in ((0, 1e-2), (0, 1e-2), (jump_hz, 5e-3)):
        phase = 2 * np.pi * (CARRIER_HZ + offset_hz) / RATE_HZ * np.arange(LENGTH)
        phase += rng.normal(0, 3e-3, LENGTH).cumsum()
        noise = rng.normal(0, (NOISE / 2) ** 0.5, 2 * LENGTH).view(complex)
        samples = (power**0.5 * np.exp(1j * phase) + noise).astype(np.complex64)
        reading = finder.power(averaged_spectrum([samples]).power, np.zeros(1), np.zeros(1))
        assert reading == pytest.approx(power, rel=0.02)


def test_a_plain_carrier_is_found_again_after_it_jumps():
    air = Air(200e3, plan_hz=np.zeros(1))
    assert air.read([1e-2]) == pytest.approx(1e-2, rel=1e-3)
    air.offset_hz = -130e3
    assert air.read([1e-5]) == pytest.approx(1e-5, rel=1e-2)
