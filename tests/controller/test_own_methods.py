"""The mistakes of a first method get a message that says what to write."""

import sys
from types import ModuleType

import numpy as np
import pytest

from controller import Method, Probe, Setting, run
from drivers import InputError
from tests.support.fakes import fake_bench

BEAMS, PATTERN = np.full((4, 1), 0.5), np.ones(8)


def yielding(probe):
    def search(self):
        yield probe

    return search


@pytest.fixture
def run_own(monkeypatch):
    """Runs `mine:Own`, a sound method but for the members given."""

    def run_own(name="mine:Own", **members):
        sound = {"search": yielding(Probe(BEAMS, PATTERN)), "best": lambda _: Probe(BEAMS, PATTERN)}
        module = ModuleType("mine")
        module.Own = type("Own", (Method,), sound | members)
        monkeypatch.setitem(sys.modules, "mine", module)
        bench, room = fake_bench()
        with bench:
            try:
                return run(bench, name)
            finally:
                assert room.beams is None

    return run_own


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"search": lambda _: None}, "must be a generator"),
        ({"search": yielding((BEAMS, PATTERN))}, "gave a tuple; it must yield Probe"),
        ({"search": yielding(Setting(BEAMS, PATTERN))}, "gave a Setting; it must yield Probe"),
        ({"search": yielding(Probe(BEAMS[:, 0], PATTERN))}, "does not fit.*shape"),
        ({"search": yielding(Probe(BEAMS, PATTERN / 2))}, "does not fit.*not a state"),
        ({"best": lambda _: None}, r"Own.best\(\) gave a NoneType"),
        ({"best": lambda _: Setting(2 * BEAMS, PATTERN)}, r"Own.best\(\).*past the power limit"),
        ({"__init__": lambda self, capabilities: None}, "'seed'.*must take"),
        ({"__init__": lambda self, capabilities, seed, budget, steps: None}, "missing.*'steps'"),
        ({"__init__": lambda self, capabilities, seed, budget: None}, r"must call super\(\)"),
        ({"name": "mine:Onw"}, "has no 'Onw'; .*Own"),
    ],
)
def test_a_mistake_is_named_and_rf_is_off(run_own, members, message):
    with pytest.raises(InputError, match=message):
        run_own(**members)


def test_plain_lists_will_do_for_arrays(run_own):
    probe = Probe(BEAMS.tolist(), PATTERN.tolist())
    result = run_own(search=yielding(probe), best=lambda _: probe)
    assert result.gain_db is not None
    assert result.beams.shape == (4, 1)
