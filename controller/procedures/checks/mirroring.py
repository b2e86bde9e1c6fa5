"""Whether the board is wired as a mirror image, which only `[geometry]` can show.

A focus on the receiver is computed for each way that the board could be mirrored or turned, and
the strongest is found on air. One of them is strongest by luck too, so the winner must also prove
to be a focus: with many of its groups set at random, it must still beat random patterns.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import aligned
from controller.numerics.states import random_states
from controller.procedures.checks.contrast import ContrastSearch
from controller.procedures.checks.finding import Finding
from controller.procedures.named_setting import uniform_setting
from controller.procedures.named_setting.geometric import paths_to
from controller.procedures.prober import Prober
from drivers.interfaces import ComplexArray

_AS_TOLD = "as the bench file says"
_VIEWS: dict[str, Callable[[ComplexArray], ComplexArray]] = {
    _AS_TOLD: lambda grid: grid,
    "mirrored left to right": np.fliplr,
    "mirrored top to bottom": np.flipud,
    "upside down": np.flip,
    "transposed (rows and columns swapped)": np.transpose,
    "mirrored in its other diagonal": lambda grid: np.flip(grid).T,
    "turned a quarter turn clockwise": np.rot90,
    "turned a quarter turn anticlockwise": lambda grid: np.rot90(grid, -1),
}
_TURNS = 1j ** np.arange(4)  # of the focus, since a static path favours one phase
_ALIKE = 0.4  # the share of the power that one view's focus must deliver under another
_SPOILED_GAIN = 12.0  # over random patterns, that a spoiled focus should keep
_MOST_KEPT = 0.5  # of the groups; with more, a lucky pattern would stay lucky
_COMPARISONS, _MOST_LOSSES, _MOST_TIES = 48, 3, 12  # one wrong bit makes a tie


def mirroring_finding(prober: Prober, search: ContrastSearch) -> Finding | None:
    """None on a bench whose file says nothing of where its antennas are."""
    bench, fits, geometry = prober.bench, prober.capabilities, prober.bench.config.geometry
    if geometry is None or geometry.transmitter_m is None or not fits.groups:
        return None
    if geometry.receiver_m is None:
        return _unknown("that takes the receiver's place; add receiver = [X, Y, Z] to [geometry]")
    states = None if fits.states is None else np.array(fits.states)
    paths = _grouped_views(prober, paths_to(bench, np.array(geometry.receiver_m)))
    patterns = {view: aligned(np.outer(_TURNS, its), states) for view, its in paths.items()}

    def power(sent: str, wired: str) -> float:
        return float(np.abs(patterns[sent] @ paths[wired]).max() ** 2)

    beams, search.stage = uniform_setting(fits).beams, "mirroring"
    tried = {Setting(beams, one): view for view, four in patterns.items() for one in four}
    finalists = [search.extremes(list(tried))[0] for _ in range(3)]  # a noisy bit can mislead one
    winner = search.extremes(finalists)[0] if len(set(finalists)) > 1 else finalists[0]
    view = tried[winner]
    gain = power(view, view) / (
        np.var(states if states is not None else _TURNS) * _norm(paths[view])
    )
    if not _is_a_focus(prober, search, winner, min(_MOST_KEPT, (_SPOILED_GAIN / gain) ** 0.5)):
        return _unknown(
            "no pattern that [geometry] gives made a clear focus. Check its numbers and the "
            "states, and give both ends a line of sight to the surface"
        )
    alike = [other for other in paths if power(view, other) >= _ALIKE * power(other, other)]
    if _AS_TOLD not in alike:
        return Finding(
            "mirroring",
            f"the focus reaches the receiver only if the board is taken to be {' or '.join(alike)}",
            "the board is wired so, or a sign in [geometry] is wrong. Learning does not mind, but "
            "steer:, focus: and pattern files point the wrong way. Fix `wiring`, `bit_order` or "
            "`upside_down` in [surface]",
        )
    if len(alike) > 1:
        return _unknown(
            "[geometry] gives a focus on the receiver, but from here so would a board that is "
            f"{' or '.join(alike[1:])}. Move the receiver further to one side, and up or down"
        )
    return Finding("mirroring", "none: [geometry] gives a focus on the receiver")


def _unknown(why: str) -> Finding:
    return Finding("mirroring", f"could not tell: {why}", tested=False)


def _norm(paths: ComplexArray) -> float:
    return float(np.vdot(paths, paths).real)


def _grouped_views(prober: Prober, paths: ComplexArray) -> dict[str, ComplexArray]:
    """Each group's path under each view. Views that leave every group in place are no fault."""
    grouping = prober.bench.config.grouping
    grid, labels = paths.reshape(grouping.rows, grouping.columns), np.array(grouping.layout)
    views: dict[str, ComplexArray] = {}
    for name, view in _VIEWS.items():
        if view(grid).shape == grid.shape and not (views and (view(labels) == labels).all()):
            views[name] = grouping.combine(view(grid).reshape(-1, 1))[:, 0]
    return views


def _is_a_focus(prober: Prober, search: ContrastSearch, setting: Setting, kept: float) -> bool:
    rng, fits, scores = np.random.default_rng(0), prober.capabilities, []
    states = None if fits.states is None else np.array(fits.states)
    for _ in range(_COMPARISONS):
        filling, rival = random_states(rng, states, 2, fits.groups)
        spoiled = np.where(
            rng.permutation(fits.groups) < kept * fits.groups, setting.reflection, filling
        )
        pair = Setting(setting.beams, spoiled), Setting(setting.beams, rival)
        scores.append(search.compare(*pair))
        if scores.count(-1) > _MOST_LOSSES or scores.count(0) > _MOST_TIES:
            return False
    return True
