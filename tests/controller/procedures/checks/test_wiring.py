import tomllib

import numpy as np
import pytest

from controller.procedures.checks.wiring import wiring_finding
from tests.support.miswired import miswired_bench

FOUR = {"port": [["A", "B"], ["C", "D"]]}


def judged(shape, told, really, seed=1, **world):
    """From the true channel, with errors 23 dB under it."""
    bench = miswired_bench(shape, told, really, seed=seed, **{"channel": "room"} | world)
    effects = np.zeros(shape[0] * shape[1], complex)
    effects[bench.surface.sources] = bench.world.channel.cascaded[:, 0]
    errors = np.random.default_rng(seed).normal(size=(len(effects), 2)) @ (0.05, 0.05j)
    return wiring_finding(bench.config, effects * (1 + errors))


@pytest.mark.parametrize(
    ("shape", "told", "really"),
    [
        ((8, 8), {}, {"wiring": "serpentine"}),
        ((8, 8), {"wiring": "serpentine"}, {"wiring": "rows"}),
        ((8, 16), {}, {"wiring": "columns"}),
        ((8, 16), {}, {"wiring": "serpentine-columns"}),
        ((16, 16), {}, {"bit_order": "lsb-first"}),
        ((16, 16), {"bit_order": "lsb-first"}, {"wiring": "serpentine", "bit_order": "msb-first"}),
        ((32, 32), FOUR, {"upside_down": [[False, False], [True, False]]}),
        ((32, 32), FOUR, {"port": [["A", "B"], ["D", "C"]]}),
        ((16, 32), {"port": ["A", "B"]}, {"port": ["B", "A"]}),
    ],
)
@pytest.mark.parametrize("dead", [0, 0.5])
def test_a_mistake_is_named_by_the_keys_that_fix_it(shape, told, really, dead):
    keys = (
        judged(shape, told, really, dead_elements=dead).cause.partition("write ")[2].split(" (")[0]
    )
    assert tomllib.loads(keys.replace(" and ", "\n")) == really
    assert judged(shape, told | really, {}, dead_elements=dead).mark == "ok"


@pytest.mark.parametrize("dead", [0, 0.5])
@pytest.mark.parametrize("seed", range(6))
def test_it_raises_no_false_alarm(seed, dead):
    assert judged((8, 16), {"port": ["A", "B"]}, {}, seed, dead_elements=dead).cause is None
    assert judged((8, 8), {}, {}, seed, channel="paper", dead_elements=dead).mark == "?"


def test_a_serpentine_that_cannot_be_seen_from_straight_ahead_is_not_passed():
    ahead = {"transmitter_position": [0, 2, 0.3], "receiver_position": [0, 3, 0.2]}
    finding = judged((8, 8), {}, {"wiring": "serpentine"}, wall_reflection=0, **ahead)
    assert finding.mark == "?" and "Move the receiver" in finding.text


def test_fixes_that_no_map_can_tell_apart_are_both_named():
    cause = judged((8, 16), {"port": ["A", "B"]}, {"port": ["B", "A"]}).cause
    assert 'port = ["B", "A"]' in cause and 'bit_order = "lsb-first"' in cause
