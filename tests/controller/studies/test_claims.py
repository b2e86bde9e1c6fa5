"""Every rule is tried on made-up data: one world as the paper says, and worlds that differ."""

import numpy as np
import pytest

from controller.studies.paper.claims import CLAIMS
from controller.studies.paper.table import FigureData
from controller.studies.paper.verdicts import DOES_NOT_HOLD, HOLDS, INCONCLUSIVE, Check, weakest

ANTENNAS, SIZES, CHANNELS = (4, 5, 6), (16, 8, 4), tuple(range(1, 11))
BITS = tuple(range(100, 20_001, 100))
CE = {"antennas": ANTENNAS, "group_size": SIZES, "iterations": (20, 60, 130)}
AXES = {
    4: {"antennas": ANTENNAS, "iterations": tuple(range(1, 201))},
    5: CE,
    6: CE,
    7: {"group": (1, 2), "bits": (0, 2000)},
    8: {"group_size": SIZES, "step_deg": (1, 2), "bits": BITS},
    9: {"antennas": ANTENNAS, "trials": (200, 600, 700, 5000), "iterations": (10, 30, 60, 130)},
    10: {"antennas": ANTENNAS, "group_size": SIZES},
}


def climb(k, step, bits, exponent=0.5, speed=1, loss=0.01):
    return (1 - loss * step) * bits / (bits + 200 * (16 / k) ** exponent / step**speed)


def dbf(m, trials, n):
    return trials / (trials + 20) * n / (n + m)


AS_CLAIMED = {
    (4, "error"): lambda m, n: m * 0.98**n * (1 + 0.1 * (n % 2)),
    (5, "error"): lambda m, k, n: m / n / k**0.2,
    (6, "harvested_w"): lambda m, k, n: 0.99 / k,
    (6, "ideal_w"): lambda m, k, n: 1 / k,
    (6, "random_irs_w"): lambda m, k, n: 0.01,
    (7, "phase_deg"): lambda group, bits: 179,
    (7, "optimum_deg"): lambda group, bits: -179,
    (8, "harvested_w"): climb,
    (9, "harvested_w"): dbf,
    (9, "random_w"): lambda m, trials, n: 0.1,
    (10, "ce_w"): lambda m, k: 100 / k,
    (10, "dbf_w"): lambda m, k: 99 / k,
    (10, "beam_training_w"): lambda m, k: 2,
    (10, "random_w"): lambda m, k: 1,
}
CONTRARY = {
    "The ACCPM's error keeps": {(4, "error"): lambda m, n: m * abs(n - 120.5)},
    "It does not fall": {(4, "error"): lambda m, n: m * 0.9**n},
    "More antennas slow": {(4, "error"): lambda m, n: 0.98**n / m},
    "More iterations": {(5, "error"): lambda m, k, n: n},
    "More antennas give": {(5, "error"): lambda m, k, n: 1 / m},
    "Smaller groups give a rougher": {(5, "error"): lambda m, k, n: k},
    "An error under": {(6, "harvested_w"): lambda m, k, n: np.where(m == 5, 0.9, 1) / k},
    "Smaller groups give more": {(6, "harvested_w"): lambda m, k, n: k},
    "CE beats": {(6, "random_irs_w"): lambda m, k, n: 0.1},
    "Each group's": {(7, "optimum_deg"): lambda group, bits: 179 + 10 * (group == 2)},
    "Smaller groups need": {(8, "harvested_w"): lambda *at: climb(*at, exponent=-0.5)},
    "The bits grow": {
        (8, "harvested_w"): lambda k, step, bits: np.minimum(1, bits / (500 * (16 / k) ** 1.3))
    },
    "A larger step is faster": {(8, "harvested_w"): lambda *at: climb(*at, speed=-1.0)},
    "A larger step ends": {(8, "harvested_w"): lambda *at: climb(*at, loss=-0.01)},
    "DBF's power grows": {(9, "harvested_w"): lambda m, trials, n: trials / n},
    "DBF saturates": {(9, "harvested_w"): lambda m, trials, n: trials**0.1},
    "More antennas need": {(9, "harvested_w"): lambda m, trials, n: dbf(10 - m, trials, n)},
    "DBF beats": {(9, "random_w"): lambda m, trials, n: 1},
    "CE and DBF": {(10, "dbf_w"): lambda m, k: 110 / k},
    "Both beat": {(10, "beam_training_w"): lambda m, k: 7},
    "Beam training falls": {(10, "beam_training_w"): lambda m, k: 10 / k**2},
    "Random beamforming": {(10, "random_w"): lambda m, k: k},
}


def made_up(formulas, channels=CHANNELS):
    rng, tables = np.random.default_rng(0), {}
    for number, axes in AXES.items():
        *grids, channel = np.meshgrid(*axes.values(), channels, indexing="ij")
        columns = {
            column: formula(*grids) * (1 + 1e-5 * rng.standard_normal(channel.shape))
            for (figure, column), formula in formulas.items()
            if figure == number
        }
        tables[number] = FigureData(axes | {"channel": channels}, columns)
    return tables


def verdict(claim, tables):
    return weakest(list(claim.checks(tables))).verdict


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.statement)
def test_each_rule_can_give_each_verdict(claim):
    (contrary,) = (f for start, f in CONTRARY.items() if claim.statement.startswith(start))
    assert verdict(claim, made_up(AS_CLAIMED)) == HOLDS
    assert verdict(claim, made_up(AS_CLAIMED | contrary)) == DOES_NOT_HOLD
    assert verdict(claim, made_up(AS_CLAIMED, channels=(1,))) == INCONCLUSIVE


def test_a_claim_about_accurate_estimates_needs_some():
    (claim,) = (claim for claim in CLAIMS if claim.statement.startswith("An error under"))
    tables = made_up(AS_CLAIMED | {(5, "error"): lambda m, k, n: 0.5})
    assert verdict(claim, tables) == INCONCLUSIVE


def test_the_spread_decides_and_the_worst_case_wins():
    sure = Check("sure", np.array([1.19, 1.2, 1.21]), above=1)
    scattered = Check("scattered", np.array([0.6, 1.2, 2.4]), above=1)
    wrong = Check("wrong", np.array([1.19, 1.2, 1.21]), above=0.9, below=1.1)
    assert [c.verdict for c in (sure, scattered, wrong)] == [HOLDS, INCONCLUSIVE, DOES_NOT_HOLD]
    assert weakest([sure, scattered]) is scattered
    assert weakest([sure, wrong, scattered]) is wrong
    assert sure.measured == "1.20 (1.18 to 1.23)"
