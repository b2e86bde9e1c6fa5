"""The table of stages: which follows which, and on what benches. See docs/adaptive.md, "Stages"."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controller.methods.adaptive.inference.prior import FULL_SIZE
from controller.methods.adaptive.planning.stopping import usual_intervals
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.stages import (
    flipping,
    focusing,
    learning,
    refining,
    tracking,
    verifying,
)

_MOST_ROWS = 20  # with more, only flipping beats learning pattern and beam together
_SURE = 0.975  # a claim that no other optimum is likely to beat


def _may_search(run: Run) -> bool:
    # A record of single flips already holds its answer.
    flipped = run.focusing is None and flipping.flipped_best(run.history.observations)
    return focusing.worth_focusing(run) and not flipped


def _fresh(run: Run) -> bool:
    """Unless a stage has given up on it, a history is too valuable to leave for another route."""
    return run.hint is not None or not len(run.history)


def _may_spread(run: Run) -> bool:
    """Whether the surface can be learned first, under isotropic beams."""
    space = run.space
    able = 1 < space.antennas == run.capabilities.beam_limit and space.size <= FULL_SIZE
    spare = run.left - learning.BEAM_INTERVALS * (space.antennas - 1)
    wanted = not (run.track or run.noisy or space.feedback == "power") and space.rows > 2
    return able and wanted and (_spread(run) or (_fresh(run) and spare > 2 * space.groups))


def _spread(run: Run) -> bool:
    return any(one.probe.beams.shape[1] > 1 for one in run.history.observations)


def _may_flip(run: Run) -> bool:
    if not flipping.quick_to_flip(run.space) or run.noisy or run.space.feedback == "power":
        return False
    if run.space.antennas > 1:
        return _may_spread(run) and not _spread(run) and run.earlier is None
    return _fresh(run) or flipping.flipped_best(run.history.observations) is not None


def _may_learn_surface(run: Run) -> bool:
    return (
        _may_spread(run) and run.ascents is None and (run.space.rows <= _MOST_ROWS or _spread(run))
    )


def _may_recheck(run: Run) -> bool:
    """Not if another stage has begun the history."""
    first = run.history.observations[:1]
    return run.earlier is not None and all(
        np.array_equal(one.probe.reflection, run.earlier.reflection) for one in first
    )


def _may_restart(run: Run) -> bool:
    """Few states have many local optima, which a clean detector can compare."""
    space, planner = run.space, run.planner
    if run.reached or space.states is None or len(space.states) > flipping.MOST_STATES:
        return False
    if run.ascents is not None or planner is None:
        return run.ascents is not None and run.ascents.clean
    unstructured = len(planner.posterior.gaussian.mean) == 2 * space.size
    able = space.antennas == run.capabilities.beam_limit
    return unstructured and able and run.claim < _SURE and planner.noise() < verifying.CLEAN


STAGES: dict[str, tuple[Callable[[Run], Stage], Callable[[Run], bool]]] = {
    "searching": (focusing.searching, _may_search),
    "refining": (refining.refining, lambda run: True),
    "rechecking": (learning.rechecking, _may_recheck),
    "flipping": (flipping.flipping, _may_flip),
    "surface": (learning.surface, _may_learn_surface),
    "beam": (learning.beam, lambda run: run.space.antennas > 1),
    "learning": (
        learning.learning,
        lambda run: run.ascents is None or not run.ascents.clean or run.noisy or run.track,
    ),
    "polishing": (learning.polishing, lambda run: True),
    "restarting": (flipping.restarting, _may_restart),
    "verifying": (verifying.verifying, lambda run: True),
    "tracking": (tracking.tracking, lambda run: run.track),
}
"""Each stage, and whether it suits a run as it stands."""

_NO_FOCUS = ("flipping", "rechecking", "surface", "learning")
FIRST = ("searching", *_NO_FOCUS)
_LAST = ("tracking", "restarting", "verifying")

TRANSITIONS: dict[tuple[str, str], tuple[str, ...]] = {
    ("searching", "found"): ("refining",),
    ("searching", "no focus"): _NO_FOCUS,
    ("refining", "sharp"): ("tracking", "polishing"),
    ("refining", "refuted"): FIRST,
    ("refining", "poor"): _NO_FOCUS,
    ("rechecking", "holds"): ("polishing",),
    ("rechecking", "gone"): _NO_FOCUS,
    ("flipping", "settled"): ("beam", "learning", "restarting", "verifying"),
    ("flipping", "noisy"): ("learning",),
    ("surface", "noisy"): ("learning",),
    ("surface", "done"): ("beam",),
    ("beam", "noisy"): ("learning",),
    ("beam", "done"): ("polishing",),
    ("beam", "flipped"): ("restarting", "verifying"),
    ("learning", "done"): _LAST,
    ("polishing", "poor"): _NO_FOCUS,
    ("polishing", "done"): _LAST,
    ("restarting", "beaten"): ("beam",),
    ("restarting", "settled"): ("verifying",),
    ("restarting", "noisy"): ("learning",),
    ("verifying", "holds"): (),
}
"""After a stage and its outcome comes the first of these that suits, or with none, the end.

Any stage's outcome may also be "changed": what was observed no longer holds, and a new run begins.
"""


def choose(run: Run, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if STAGES[name][1](run)), None)


def expected_intervals(run: Run) -> int:
    """About how long a run takes with a clean detector."""
    if focusing.worth_focusing(run):
        return 3 * focusing.USUAL_SEARCH + round(focusing.blind_intervals(run.space) / 5)
    if flipping.quick_to_flip(run.space) and _may_flip(run):
        return 40 + 12 * run.space.groups + 10 * run.space.antennas
    return usual_intervals(run.space)
