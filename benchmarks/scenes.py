"""The one table of scenes that methods are judged on. `python -m benchmarks.run` runs them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from tests.support.scenes import HARVESTER, NOISY, ONE_BEAM, ONE_BIT, TWO_BIT, UNEVEN, Scene, fading

FIRST_SEED = 20_000  # reported figures come from these
FIRST_TUNING_SEED = 0  # and nothing is tuned but on these


@dataclass(frozen=True)
class Case:
    scene: Scene
    channels: int
    """The usual size of the sample."""
    budget: int
    """A run that has not stopped by then is cut off. The method is not told."""
    options: dict[str, Any] = field(default_factory=dict)
    """The method's. With `track`, the curve is of the share on air, probes included."""
    after_move: bool = False
    """The run starts from the answer of an earlier one, after which the receiver was moved."""


# OpenSourceRIS at 5.15 GHz, where its two states are least like 1 and -1.
_MEASURED = (0.813 * np.exp(-1j * np.radians(58)), 0.575 * np.exp(1j * np.radians(47)))
_SIGHT = {"rician_factor": 100.0}
_DRIFT = {"drift_correlation": 0.9, "drift_intervals": 500}
_FURNISHED = {"furniture": 6}
_HIDDEN = _FURNISHED | {"blockage_db": 20.0}
_FLOOR, _THRESHOLD = {"noise_floor_w": 0.02}, {"rectifier_threshold_w": 0.04}
_ROUGH = Scene(10, 10, states=UNEVEN, misfit=(0.08, 1.2))
_TRACK = {"track": True}

_ROOMS = {
    "H": Case(Scene(), 40, 600),
    "I": Case(Scene(simulation=NOISY), 20, 1000),
    "J": Case(Scene(32, 32), 10, 600),
    "K": Case(Scene(32, 32, simulation=NOISY), 8, 300),
    "L": Case(Scene(antennas=4, states=TWO_BIT), 8, 700),
    "M": Case(Scene(simulation=NOISY, bench={"power_control": False}), 10, 200),
    "N": Case(Scene(64, 64), 3, 300),
}
_FADING = {
    "A": Case(fading(8, 4), 40, 600),
    "B": Case(fading(64, 4), 5, 1500),
    "C": Case(fading(16, 4, TWO_BIT), 60, 1000),
    "D": Case(fading(8, 4, ONE_BIT), 40, 500),
    "E": Case(fading(8, 4, None, NOISY), 20, 800),
    "F": Case(fading(256, 1, ONE_BIT), 10, 1500),
    "G": Case(fading(256, 1, ONE_BIT, NOISY), 4, 2200),
}
_FURNITURE = {
    "furnished": Case(Scene(simulation=_FURNISHED), 10, 800),
    "hidden": Case(Scene(simulation=_HIDDEN), 10, 800),
    "hidden-noisy": Case(Scene(simulation=_HIDDEN | NOISY), 20, 300),
}
_SURFACES = {
    "uneven-states": Scene(states=UNEVEN),
    "any-phase": Scene(states=None),
    "unequal-pitches": Scene(12, 20, simulation={"pitch_m": (0.0135, 0.02)}),
    "columns": Scene(16, 48, states=TWO_BIT, grouping="columns"),
    "tiles": Scene(32, 32, grouping="2x2 tiles"),
    "pairs": Scene(grouping="pairs"),
    "two-panels": Scene(16, 32, panel=16),
    "four-panels": Scene(32, 32, panel=16),
    "rough": _ROUGH,
    "rough-noisy": replace(_ROUGH, simulation=HARVESTER),
    "serpentine": Scene(wiring="serpentine"),
    "shuffled": Scene(wiring="shuffled"),
    "small-noisy": Scene(10, 10, simulation=NOISY),
    "small-floor": Scene(10, 10, of_ideal=_FLOOR),
}
_COLD = {
    "cold-H": Scene(of_ideal=_THRESHOLD),
    "cold-I": Scene(simulation=NOISY, of_ideal=_THRESHOLD),
    "cold-J": Scene(32, 32, of_ideal=_THRESHOLD),
    "cold-weak-static": Scene(simulation={"direct_loss_db": 30.0}, of_ideal=_THRESHOLD),
    "cold-rough-noisy": replace(_ROUGH, simulation=HARVESTER, of_ideal=_THRESHOLD),
}
_OFF_MODEL = {
    "sight": fading(16, 4, simulation=_SIGHT),
    "sight-1-bit": fading(64, 1, ONE_BIT, _SIGHT),
    "64x1-1-bit": fading(64, 1, ONE_BIT),
    "C-one-beam": fading(16, 4, TWO_BIT, bench=ONE_BEAM),
    "half-dead-1-bit": fading(64, 1, ONE_BIT, {"dead_elements": 0.5}),
    "half-dead-2-bit": fading(64, 1, TWO_BIT, {"dead_elements": 0.5}),
    "dead-antennas": fading(8, 4, dead_antennas=2),
    "static-absent": fading(8, 4, static=0.0),
    "static-twice": fading(8, 4, static=2.0),
    "static-32x4-1-bit": fading(32, 4, ONE_BIT, static=2.0),
    "static-64x1-1-bit": fading(64, 1, ONE_BIT, static=2.0),
    "static-32x1-2-bit": fading(32, 1, TWO_BIT, static=2.0),
    "static-tenfold": fading(16, 2, TWO_BIT, static=10.0),
    "microwatt": fading(8, 4, None, {"reference_gain_db": -80}, bench={"power_w": 1e-6}),
    "floor": fading(8, 4, of_ideal=_FLOOR),
    "floor-1-bit": fading(64, 1, ONE_BIT, of_ideal=_FLOOR),
    "saturation": fading(8, 4, of_ideal={"saturation_w": 0.1}),
    "saturation-noisy": fading(8, 4, None, NOISY, {"saturation_w": 0.1}),
    "steps": fading(8, 4, of_ideal={"adc_step_w": 0.03}),
    "steps-1-bit": fading(64, 1, ONE_BIT, of_ideal={"adc_step_w": 0.01}),
    "measured-states": fading(16, 1, _MEASURED, static=0.3),
    "measured-states-noisy": fading(64, 1, _MEASURED, NOISY, static=0.3),
    "off-state": fading(16, 2, ONE_BIT, bench={"off_state": True}),
    "64x4-1-bit": fading(64, 4, ONE_BIT, static=0.2),
    "32x2-2-bit": fading(32, 2, TWO_BIT, static=0.2),
    "16x1-any-phase": fading(16, 1),
    "one-group": fading(1, 4, static=1.0),
    "two-groups": fading(2, 2, ONE_BIT),
}
_MOVING = {
    "moved-at-100": Case(Scene(simulation={"moves_at": (100,)}), 10, 800),
    **{
        f"from-{name}": Case(Scene(simulation={"move_m": metres}), 6, 120, after_move=True)
        for name, metres in {"1cm": 0.01, "10cm": 0.1, "1m": 1.0}.items()
    },
}
_TRACKING = {
    "H-still": Case(Scene(), 4, 600, _TRACK),
    "H-walk": Case(Scene(simulation={"walk_m": 2e-4}), 4, 600, _TRACK),
    "H-walk-noisy": Case(Scene(simulation={"walk_m": 2e-4} | NOISY), 4, 600, _TRACK),
    "H-walk-fast": Case(Scene(simulation={"walk_m": 5e-4}), 4, 600, _TRACK),
    "A-still": Case(fading(8, 4), 4, 1000, _TRACK),
    "A-drift": Case(fading(8, 4, None, _DRIFT), 4, 1000, _TRACK),
    "A-drift-noisy": Case(fading(8, 4, None, _DRIFT | NOISY), 4, 1000, _TRACK),
    "A-jump": Case(fading(8, 4, None, {"moves_at": (500,)}), 4, 1000, _TRACK),
}
_POOR_METERS = {
    "floor": Scene(simulation=NOISY, of_ideal=_FLOOR),
    "threshold": _COLD["cold-I"],
    "clipping": Scene(simulation=NOISY, of_ideal={"highest_reading_w": 0.3}),
    "wild": Scene(simulation=NOISY | {"wild_readings": 0.02}),
    "counts": Scene(simulation=NOISY, counts=True),
}


def with_feedback(case: Case, feedback: str) -> Case:
    """`feedback` is "bits" or "readings"."""
    readings = "level" if case.scene.counts else "power"
    return replace(
        case, scene=replace(case.scene, feedback="bits" if feedback == "bits" else readings)
    )


def _each(scenes: dict[str, Scene], channels: int, budget: int) -> dict[str, Case]:
    return {name: Case(scene, channels, budget) for name, scene in scenes.items()}


def _on_readings(cases: dict[str, Case]) -> dict[str, Case]:
    return {f"{name}+readings": with_feedback(case, "readings") for name, case in cases.items()}


def _traced(path: str) -> dict[str, Case]:
    """A square surface, with the first half of the file's receivers in the open."""
    with np.load(path) as lab:
        count, elements = lab["receiver"].shape
    side = math.isqrt(elements)
    in_the_open, hidden = (path, range(count // 2)), (path, range(count // 2, count))
    cases = {
        "traced-open": Case(Scene(side, side, traced=in_the_open), 8, 800),
        "traced-hidden": Case(Scene(side, side, traced=hidden), 8, 800),
        "traced-hidden-noisy": Case(Scene(side, side, simulation=NOISY, traced=hidden), 16, 300),
    }
    return cases | _on_readings({"traced-hidden-noisy": cases["traced-hidden-noisy"]})


def sections(traced: str | None = None) -> dict[str, dict[str, Case]]:
    """Each section's cases by name. `traced` is a file of channels, which adds a section."""
    main = _ROOMS | _FADING | _FURNITURE
    meters = _each({f"I-{name}": scene for name, scene in _POOR_METERS.items()}, 6, 200)
    readings = {name: main[name] for name in ("H", "I", "J", "hidden-noisy", "A")}
    readings["G"] = replace(main["G"], budget=600)
    return {
        "rooms": _ROOMS,
        "fading": _FADING,
        "furniture": _FURNITURE,
        "readings": _on_readings(readings),
        "meters": meters | _on_readings(meters),
        "surfaces": _each(_SURFACES, 6, 400),
        "cold": _each(_COLD, 8, 200),
        "off-model": _each(_OFF_MODEL, 6, 1000),
        "moving": _MOVING,
        "tracking": _TRACKING,
        **({"traced": _traced(traced)} if traced else {}),
    }


def chosen(patterns: list[str], traced: str | None = None) -> dict[str, Case]:
    """The cases that these name: by section, by name, or by a pattern such as `static-*`."""
    every, found = sections(traced), {}
    for pattern in patterns:
        matches = {
            name: case
            for section, cases in every.items()
            for name, case in cases.items()
            if pattern == section or fnmatchcase(name, pattern)
        }
        if not matches:
            raise SystemExit(f"no scene or section matches {pattern!r}; see --list")
        found |= matches
    return found
