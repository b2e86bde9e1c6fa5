"""What the paper's text says of each figure, and the measurement that tests it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.studies.paper.experiments import ELEMENTS
from controller.studies.paper.table import FigureData
from controller.studies.paper.verdicts import Check
from drivers.interfaces import FloatArray

AllFigures = dict[int, FigureData]
Checks = Iterator[Check]
SYMBOLS = {
    "antennas": "M = {}",
    "group_size": "K = {}",
    "iterations": "N_A = {}",
    "trials": "N_D = {}",
    "step_deg": "step {}°",
}
_NEARLY = 0.95
_FLAT = 10**0.15  # 1.5 dB; ten Rayleigh channels cannot pin a mean much closer


@dataclass(frozen=True)
class Claim:
    figure: int
    statement: str
    rule: str
    checks: Callable[[AllFigures], Checks]
    ours: str = ""
    """What the check adds to the paper's words."""


CLAIMS: list[Claim] = []


def _claim(
    figure: int, statement: str, rule: str, ours: str = ""
) -> Callable[[Callable[[AllFigures], Checks]], None]:
    return lambda checks: CLAIMS.append(Claim(figure, statement, rule, checks, ours))


def bits_to_converge(table: FigureData, group_size: int, step_deg: int) -> FloatArray:
    """For each channel, the bits after which a search has 95% of the power that it ends with."""
    curves = table.pick("harvested_w", group_size=group_size, step_deg=step_deg).T
    return np.array([np.interp(_NEARLY * c[-1], c, table.axes["bits"]) for c in curves])


def _pooled(ratios: FloatArray) -> FloatArray:
    """One ratio a channel: the geometric mean over all other axes."""
    return np.asarray(np.exp(np.log(ratios).reshape(-1, ratios.shape[-1]).mean(axis=0)))


def _neighbours(
    table: FigureData, column: str, axis: str, rises: bool, values: tuple[int, ...] = (), **at: int
) -> Checks:
    """Does a column rise, or fall, from each value of an axis to the next?"""
    for first, second in pairwise(values or table.axes[axis]):
        one, other = (table.pick(column, **at, **{axis: value}) for value in (first, second))
        case = " over ".join(SYMBOLS[axis].format(value) for value in (second, first))
        ratios = _pooled(other / one)
        yield Check(case, ratios, above=1) if rises else Check(case, ratios, below=1)


def _each_setting(table: FigureData) -> Iterator[tuple[str, dict[str, int]]]:
    for antennas in table.axes["antennas"]:
        for size in table.axes["group_size"]:
            yield f"M = {antennas}, K = {size}", {"antennas": antennas, "group_size": size}


@_claim(4, "The ACCPM's error keeps falling.", "Later error over earlier is below 1, for each M.")
def _(tables: AllFigures) -> Checks:
    for antennas in tables[4].axes["antennas"]:
        marks = (20, 60, 130, 200)
        for check in _neighbours(tables[4], "error", "iterations", False, marks, antennas=antennas):
            yield Check(f"M = {antennas}, {check.case}", check.samples, below=1)


@_claim(4, "It does not fall at every step.", "The fraction of steps that raise it is above 0.")
def _(tables: AllFigures) -> Checks:
    for antennas in tables[4].axes["antennas"]:
        rises = np.diff(tables[4].pick("error", antennas=antennas), axis=0) > 0
        yield Check(f"M = {antennas}", rises.mean(axis=0), above=0, is_ratio=False)


@_claim(4, "More antennas slow it down.", "Error over that with one antenna fewer is above 1.")
def _(tables: AllFigures) -> Checks:
    return _neighbours(tables[4], "error", "antennas", rises=True)


@_claim(5, "More iterations give a better estimate.", "Error over that with fewer is below 1.")
def _(tables: AllFigures) -> Checks:
    return _neighbours(tables[5], "error", "iterations", rises=False)


@_claim(5, "More antennas give a rougher estimate.", "Error over that with one fewer is above 1.")
def _(tables: AllFigures) -> Checks:
    return _neighbours(tables[5], "error", "antennas", rises=True)


@_claim(5, "Smaller groups give a rougher estimate.", "Error over that at twice the K is above 1.")
def _(tables: AllFigures) -> Checks:
    return _neighbours(tables[5], "error", "group_size", rises=True)


@_claim(
    6,
    "An error under 0.1 gives nearly the ideal power.",
    "Among a channel's runs with such an error, the lowest share of the ideal is above 0.95.",
    ours="the limit of 0.95",
)
def _(tables: AllFigures) -> Checks:
    shares = tables[6].pick("harvested_w") / tables[6].pick("ideal_w")
    accurate = np.where(tables[5].pick("error") < 0.1, shares, np.nan)
    yield Check("all M, K and N_A", np.fmin.reduce(accurate.reshape(-1, shares.shape[-1])), _NEARLY)


@_claim(
    6,
    "Smaller groups give more power.",
    "At the largest N_A, power over that at twice the K is above 1.",
)
def _(tables: AllFigures) -> Checks:
    most = tables[6].axes["iterations"][-1]
    return _neighbours(tables[6], "harvested_w", "group_size", rises=True, iterations=most)


@_claim(6, "CE beats Random-IRS.", "At the largest N_A, its power over Random-IRS's is above 1.")
def _(tables: AllFigures) -> Checks:
    for case, at in _each_setting(tables[6]):
        ratios = tables[6].pick("harvested_w", **at) / tables[6].pick("random_irs_w", **at)
        yield Check(case, ratios[-1], above=1)


@_claim(
    7,
    "Each group's phase closes in on its running optimum.",
    "At the end, the widest gap of any group is below 5 degrees.",
    ours="the limit of 5 degrees",
)
def _(tables: AllFigures) -> Checks:
    end = tables[7].axes["bits"][-1]
    gaps = tables[7].pick("phase_deg", bits=end) - tables[7].pick("optimum_deg", bits=end)
    widest = np.abs((gaps + 180) % 360 - 180).max(axis=0)
    yield Check(f"after {end:,} bits", widest, below=5, is_ratio=False)


@_claim(
    8,
    "Smaller groups need more bits.",
    "The bits to reach 95% of the final power, over those at twice the K, are above 1.",
    ours="taking 95% as converged",
)
def _(tables: AllFigures) -> Checks:
    table = tables[8]
    for large, small in pairwise(table.axes["group_size"]):
        ratios = [
            bits_to_converge(table, small, step) / bits_to_converge(table, large, step)
            for step in table.axes["step_deg"]
        ]
        yield Check(f"K = {small} over K = {large}", _pooled(np.array(ratios)), above=1)


@_claim(
    8,
    "The bits grow sublinearly with the number of groups.",
    "The slope of log bits against log J is below 1, at steps of 1° and 2°.",
    ours="taking 95% as converged, and the fitted slope",
)
def _(tables: AllFigures) -> Checks:
    sizes = tables[8].axes["group_size"]
    for step in (1, 2):
        bits = [bits_to_converge(tables[8], size, step) for size in sizes]
        slopes = np.polyfit(np.log(ELEMENTS / np.array(sizes)), np.log(bits), 1)[0]
        yield Check(f"step {step}°", slopes, below=1, is_ratio=False)


@_claim(
    8,
    "A larger step is faster at first.",
    "After 100 bits, power over that with the next smaller step is above 1.",
    ours="the 100 bits, and any step above 2°",
)
def _(tables: AllFigures) -> Checks:
    return _neighbours(tables[8], "harvested_w", "step_deg", rises=True, bits=100)


@_claim(
    8,
    "A larger step ends lower.",
    "After the last bit, power over that with the next smaller step is below 1.",
    ours="where the search ends, and any step above 2°",
)
def _(tables: AllFigures) -> Checks:
    end = tables[8].axes["bits"][-1]
    return _neighbours(tables[8], "harvested_w", "step_deg", rises=False, bits=end)


@_claim(
    9,
    "DBF's power grows with the bits of both stages.",
    "Power over that with fewer trials (up to 700), or fewer iterations, is above 1.",
)
def _(tables: AllFigures) -> Checks:
    trials = tuple(n for n in tables[9].axes["trials"] if n <= 700)
    yield from _neighbours(tables[9], "harvested_w", "trials", True, trials)
    yield from _neighbours(tables[9], "harvested_w", "iterations", True, (10, 30, 60, 130))


@_claim(
    9,
    "DBF saturates by 700 bits at J = 8.",
    "Power at 600 trials over that at 700, and at 700 over that at 5,000, is above 0.95.",
    ours="the comparison with 5,000 trials, and the limit of 0.95",
)
def _(tables: AllFigures) -> Checks:
    for antennas in tables[9].axes["antennas"]:
        for fewer, more in ((600, 700), (700, 5000)):
            one, other = (
                tables[9].pick("harvested_w", antennas=antennas, trials=n) for n in (fewer, more)
            )
            case = f"M = {antennas}, N_D = {fewer} over {more}"
            yield Check(case, _pooled(one / other), above=_NEARLY)


@_claim(
    9,
    "More antennas need more ACCPM iterations.",
    "The part of the final power reached at N_A = 30, over that with one fewer, is below 1.",
    ours="judging it at N_A = 30",
)
def _(tables: AllFigures) -> Checks:
    power = tables[9].pick("harvested_w")
    parts = FigureData(tables[9].axes, {"part": power / power[:, :, -1:]})
    return _neighbours(parts, "part", "antennas", rises=False, iterations=30)


@_claim(9, "DBF beats random beamforming.", "At its fewest bits, the ratio of powers is above 1.")
def _(tables: AllFigures) -> Checks:
    ratios = tables[9].pick("harvested_w") / tables[9].pick("random_w")
    for antennas, ratio in zip(tables[9].axes["antennas"], ratios, strict=True):
        yield Check(f"M = {antennas}", ratio[0, 0], above=1)


@_claim(
    10,
    "CE and DBF tie.",
    "DBF's power over CE's is within 5% of 1, at every M and K.",
    ours="the limit of 5%",
)
def _(tables: AllFigures) -> Checks:
    for case, at in _each_setting(tables[10]):
        ratios = tables[10].pick("dbf_w", **at) / tables[10].pick("ce_w", **at)
        yield Check(case, ratios, above=_NEARLY, below=1 / _NEARLY)


@_claim(
    10,
    "Both beat beam training and random beamforming.",
    "The weaker of the two over the stronger baseline is above 1, at every M and K.",
)
def _(tables: AllFigures) -> Checks:
    for case, at in _each_setting(tables[10]):
        ce, dbf, trained, drawn = (
            tables[10].pick(name, **at) for name in ("ce_w", "dbf_w", "beam_training_w", "random_w")
        )
        yield Check(case, np.minimum(ce, dbf) / np.maximum(trained, drawn), above=1)


@_claim(
    10,
    "Beam training falls further behind with smaller groups.",
    "CE's lead over it, divided by the lead at twice the K, is above 1.",
)
def _(tables: AllFigures) -> Checks:
    leads = FigureData(
        tables[10].axes, {"lead": tables[10].pick("ce_w") / tables[10].pick("beam_training_w")}
    )
    return _neighbours(leads, "lead", "group_size", rises=True)


@_claim(
    10,
    "Random beamforming is flat in M and K.",
    "Its power at each M and K, over its mean at all of them, is within 1.5 dB of 1.",
    ours="the limit of 1.5 dB",
)
def _(tables: AllFigures) -> Checks:
    overall = _pooled(tables[10].pick("random_w"))
    for case, at in _each_setting(tables[10]):
        yield Check(case, tables[10].pick("random_w", **at) / overall, 1 / _FLAT, _FLAT)
