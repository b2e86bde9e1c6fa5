"""What the paper's methods and the baselines promise for any bits at all."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from controller.methods import METHODS, create_method
from drivers.errors import InputError
from drivers.interfaces import Capabilities
from tests.support.offline import play, rayleigh_channel, share

QUICK_OPTIONS = {
    "ce": {"iterations": 6},
    "dbf": {"trials": 40, "iterations": 12, "shrink": True},
    "beam-training": {},
    "random": {},
    "greedy": {},
    "vote": {},
}
STAGES = {"direction", "amplitude", "phase", "check", "surface", "beam", "steering", "codebook"}
TABLES = [
    None,
    None,
    [1, -1],
    [1j, -1j],
    [1, 0],
    [1, 1j, -1, -1j],
    [0.9, 0.5 * np.exp(2.4j)],
    [1, 1, 0.5, 0.25],
    [0.01, 0.0101],
    np.exp(2j * np.pi * np.arange(40) / 40),
]
every_method = pytest.mark.parametrize("name", QUICK_OPTIONS)


def drawn_capabilities(rng, name):
    return Capabilities(
        antennas=int(rng.integers(2 if name == "ce" else 1, 5)),
        groups=int(rng.choice([1, 1, 2, 3, 5, 8])),
        power_w=float(rng.choice([1e-300, 1e-3, 1, 1e300])),
        states=TABLES[rng.integers(len(TABLES))],
        off_state=bool(rng.integers(2)),
        max_beams=[None, 1, 2][rng.integers(3)],
        peak_hold=bool(rng.integers(2)),
        static_path=bool(rng.integers(2)),
    )


def frozen(setting):
    return setting.beams.tobytes(), setting.reflection.tobytes()


def drive(method, bits, meddle=False):
    probes, as_sent = [], []
    while True:
        if meddle and (len(probes) < 3 or len(probes) % 23 == 0):
            best = method.best()
            method.capabilities.check(best.beams, best.reflection)
            best.beams[:] = best.reflection[:] = np.nan
        if (probe := method.ask()) is None:
            break
        method.capabilities.check(probe.beams, probe.reflection)
        assert not probe.hold_peak or (probes and method.capabilities.peak_hold)
        assert method.stage in STAGES
        as_sent.append(frozen(probe))
        method.tell(bits[len(probes)])
        probes.append(probe)
    assert [frozen(probe) for probe in probes] == as_sent
    best = method.best()
    method.capabilities.check(best.beams, best.reflection)
    return as_sent, [probe.hold_peak for probe in probes], frozen(best)


@every_method
@pytest.mark.parametrize("chance", [0.0, 0.5, 1.0])
@pytest.mark.filterwarnings("error")
def test_any_bits_give_valid_repeatable_probes_and_an_end(name, chance):
    rng = np.random.default_rng([5, int(2 * chance)])
    for seed in range(15):
        capabilities = drawn_capabilities(rng, name)
        bits = rng.random(20_000) < chance
        first, second = (
            create_method(name, capabilities, seed=seed, **QUICK_OPTIONS[name]) for _ in range(2)
        )
        undisturbed = drive(first, bits)
        bits[0] = not bits[0]
        assert drive(second, bits, meddle=True) == undisturbed


@pytest.mark.parametrize("name", [*QUICK_OPTIONS, "focus-scan"])
@pytest.mark.parametrize("feedback", ["power", "level"])
def test_a_method_for_bits_runs_unchanged_on_readings(name, feedback):
    bits = Capabilities(antennas=3, groups=6, states=(1, -1), static_path=True)
    runs = [
        play(create_method(name, fits, **QUICK_OPTIONS.get(name, {})), *rayleigh_channel(2, 6, 3))
        for fits in (bits, replace(bits, feedback=feedback))
    ]
    assert [*map(frozen, runs[0])] == [*map(frozen, runs[1])]


@pytest.mark.parametrize("name", sorted(METHODS.keys() - {"adaptive", "focus-scan"}))
@pytest.mark.parametrize("bench", [{}, {"max_beams": 1, "peak_hold": True}, {"states": (1, -1)}])
def test_with_no_surface_the_beam_is_learned(name, bench):
    method = create_method(name, Capabilities(antennas=4, groups=0, feedback="power", **bench))
    channel, direct = np.zeros((0, 4)), np.array([1, 1j, -1, -1j]) * np.exp(0.3j)
    play(method, channel, direct)
    assert share(method, channel, direct) > 0.98 or name == "random"
    assert method.intervals <= 1.6 * method.expected_intervals()


def test_with_no_surface_focus_scan_says_what_to_use():
    with pytest.raises(InputError, match=r"has none.*'beam-training'"):
        create_method("focus-scan", Capabilities(antennas=4, groups=0))


@every_method
@pytest.mark.parametrize("budget", [0, 1, 2, 7, 60])
def test_the_budget_caps_the_intervals(name, budget):
    rng = np.random.default_rng(budget)
    for _ in range(4):
        method = create_method(name, drawn_capabilities(rng, name), budget=budget)
        assert len(drive(method, rng.random(100) < 0.5, meddle=True)[0]) <= budget


@every_method
@pytest.mark.parametrize("bench", [{"off_state": True}, {"states": [1, -1], "peak_hold": True}])
def test_expected_intervals_are_about_right(name, bench):
    method = create_method(name, Capabilities(antennas=4, groups=8, **bench))
    expected = method.expected_intervals()
    assert 0.6 * expected <= len(play(method, *rayleigh_channel(0, 8, 4))) <= 1.6 * expected


@pytest.mark.parametrize(
    ("name", "option", "values"),
    [
        ("ce", "iterations", [0, -1, 1.5, "130", True]),
        ("ce", "solver", ["cvx", 1, None, ["scs"]]),
        ("ce", "design", ["best", 1, None]),
        ("dbf", "trials", [-1, 2.5, "many", True]),
        ("dbf", "iterations", [0, None]),
        ("dbf", "delta_deg", [0, -2, 181, np.nan, np.inf, "2", True, 2j]),
        ("dbf", "shrink", [0.9, 1, "yes", None]),
    ],
)
def test_bad_options_are_refused_by_name(name, option, values):
    for value in values:
        with pytest.raises(InputError, match=option):
            create_method(name, Capabilities(antennas=2, groups=4), **{option: value})


@pytest.mark.parametrize(
    ("name", "antennas", "groups"), [("ce", 1, 8), ("ce", 64, 8), ("ce", 2, 4096), ("dbf", 64, 8)]
)
def test_an_unfit_bench_is_refused_with_a_method_that_can(name, antennas, groups):
    with pytest.raises(InputError, match="'adaptive'"):
        create_method(name, Capabilities(antennas=antennas, groups=groups))


def test_the_default_path_imports_neither_scipy_nor_cvxpy():
    script = """
import sys
from controller.methods import create_method
from drivers.interfaces import Capabilities
for name in ("ce", "dbf"):
    method = create_method(name, Capabilities(antennas=2, groups=4), iterations=5)
    while method.ask():
        method.tell(True)
    method.best()
print(sorted({"scipy", "cvxpy"} & sys.modules.keys()))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"


@pytest.mark.parametrize("name", ["adaptive", "greedy"])
def test_tell_takes_bits_and_nothing_else(name):
    method = create_method(name, Capabilities(antennas=2, groups=4))
    probe = method.ask()
    for wrong in ("0", "1", b"\0", None, 3.2e-6, -1, 2, np.nan, 1 + 0j, [True], np.ones(2, bool)):
        with pytest.raises(InputError, match="a bit must be"):
            method.tell(wrong)
    assert method.ask() is probe
    for bit in (True, False, 1, 0, np.True_, np.uint8(0), np.array(True), 1.0):
        method.ask()
        method.tell(bit)
    assert method.intervals == 8
