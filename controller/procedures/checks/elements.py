"""`check --elements`: the plain check, then a map of each group's effect."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable

import numpy as np

from controller.methods.base import Setting
from controller.methods.options import whole_number
from controller.numerics.states import farthest_pair
from controller.procedures.checks.element_map import ElementMap, map_to_json
from controller.procedures.checks.finding import Finding
from controller.procedures.checks.liveness import DEAD, LIVE, UNKNOWN
from controller.procedures.checks.survey import Survey, Surveyed
from controller.procedures.checks.wiring import wiring_finding
from controller.procedures.diagnosis import Diagnosis
from controller.procedures.interval import OnInterval
from controller.procedures.journal import journal_of
from drivers.bench.bench import Bench
from drivers.errors import InputError
from drivers.interfaces import Capabilities

MOST_GROUPS = 4096
_FEWEST_INTERVALS = 100
_MOST_SIGNS = 2**29  # intervals x groups, of which the fit holds four bytes each
_MOST_NAMED = 8
_FAINTEST = 1e-4


def check_elements(
    bench: Bench,
    *,
    intervals: int | None = None,
    out: str | os.PathLike[str] | None = None,
    on_interval: OnInterval | None = None,
) -> ElementMap:
    """Check a bench, map each group's effect, and look for dead groups and wiring mistakes.

    It uses the receiver's readings where there are any, and its bits otherwise. Wiring shows only
    on a bench that is opened with `{"surface.groups": "elements"}`. RF is off afterwards.

    Args:
        bench: An open bench.
        intervals: About the most to spend on the map. Without it, 24 for each group with readings
            and 60 with bits, and as many for 32 more. It stops sooner once all is clear.
        out: A new folder for the record. Without it none is kept.
        on_interval: Called with an `Interval` after each one.

    Returns:
        The map and every test's finding. A failed test raises nothing: see `passed`.

    Raises:
        InputError: If the bench is not open, or has no surface or over 4,096 groups.
        DeviceError: If a device fails.
        RunStopped: If a person or the guard switches RF off.
    """
    with bench.rf_off_afterwards():
        return map_elements(bench, intervals, out, on_interval, lambda _: None)


def check_map_size(fits: Capabilities, intervals: int | None) -> None:
    """Refuse a map that would not fit in memory, before any device is opened."""
    if not fits.groups:
        raise InputError("this bench has no surface, so no elements to map; leave out --elements")
    if fits.groups > MOST_GROUPS:
        raise InputError(
            f"{fits.groups:,} groups are too many to map; form at most {MOST_GROUPS:,}, such as "
            'with surface.groups = "2x2 tiles", or map one panel at a time'
        )
    most = _MOST_SIGNS // max(fits.groups, 256)
    if intervals is not None and whole_number("intervals", intervals, _FEWEST_INTERVALS) > most:
        raise InputError(f"intervals: a map of this surface can take at most {most:,}")


def map_elements(
    bench: Bench,
    intervals: int | None,
    out: str | os.PathLike[str] | None,
    on_interval: OnInterval | None,
    on_finding: Callable[[Finding], None],
) -> ElementMap:
    """As `check_elements`, and tells each finding as soon as it is made."""
    fits, findings = bench.capabilities, []
    check_map_size(fits, intervals)
    with journal_of(bench, "elements", out, on_interval) as journal:
        with bench.rf_off_afterwards():
            diagnosis = Diagnosis(bench, journal)
            try:
                for finding in diagnosis.findings():
                    on_finding(finding)
                    findings.append(finding)
                surveyed = _survey(diagnosis, fits, intervals)
            finally:
                diagnosis.loop.stop_reporting()
        found = _judged(bench, surveyed)
        for finding in found.findings:
            on_finding(finding)
        found = dataclasses.replace(
            found,
            findings=(*findings, *found.findings),
            intervals=journal.counts["n"],
            record=journal.folder,
            notes=journal.notes,
            simulated=bench.is_simulated,
        )
        journal.result, journal.outcome = found, map_to_json(found)
    return found


def _two_states(fits: Capabilities) -> tuple[complex, complex]:
    return farthest_pair(None if fits.states is None else np.array(fits.states))


def _survey(diagnosis: Diagnosis, fits: Capabilities, intervals: int | None) -> Surveyed | None:
    if (strong := diagnosis.strong) is None:
        return None
    first, second = _two_states(fits)
    # The strong pattern in two states. Which way it is best rounded depends on its phase.
    sides = (strong.reflection - (first + second) / 2) / (first - second)
    turns = np.exp(1j * np.pi * (np.arange(4 * (len(fits.states or ()) != 2) + 4) + 0.3) / 4)
    patterns = np.where((turns[:, None] * sides).real > 0, first, second).astype(complex)
    diagnosis.search.stage = "elements"
    strong = diagnosis.search.extremes([Setting(strong.beams, p) for p in patterns])[0]
    survey = Survey(diagnosis.prober, strong, (first, second), diagnosis.search.inverted)
    return survey.run(intervals, rest=diagnosis.loop.off)


def _judged(bench: Bench, surveyed: Surveyed | None) -> ElementMap:
    if surveyed is None:
        why = "not mapped until the failure above is fixed"
        return ElementMap(findings=(Finding("elements", why, tested=False),))
    layout = np.array(bench.config.grouping.layout)
    # The phase of one that barely stands out of the noise still shows a wavefront.
    seen = (surveyed.verdicts != DEAD) & (np.abs(surveyed.effects) > 2 * surveyed.noise)
    wiring = wiring_finding(bench.config, surveyed.effects * seen)
    return ElementMap(
        findings=(_dead_groups(bench, surveyed, wiring), wiring),
        effect_db=20 * np.log10(np.maximum(np.abs(surveyed.effects), _FAINTEST))[layout],
        phase_deg=np.angle(surveyed.effects, deg=True)[layout],
        verdicts=surveyed.verdicts[layout],
        noise_db=float(20 * np.log10(max(surveyed.noise, _FAINTEST))),
        by=surveyed.by,
    )


def _dead_groups(bench: Bench, surveyed: Surveyed, wiring: Finding) -> Finding:
    fits, grouping, verdicts = bench.capabilities, bench.config.grouping, surveyed.verdicts
    live, dead, unknown = (int(np.sum(verdicts == kind)) for kind in (LIVE, DEAD, UNKNOWN))
    what = "elements" if fits.groups == grouping.elements else "groups"
    how = f"by {surveyed.by}"
    if fits.states is not None and len(fits.states) > 2:
        first, second = sorted(fits.states.index(state) for state in _two_states(fits))
        how += f", between states {first} and {second}"
    counts = [f"{dead} dead"] * (dead > 0) + [f"{live} live"]
    counts += [f"could not tell for {unknown}"] * (unknown > 0)
    text = f"of {fits.groups} {what}: {', '.join(counts)} ({how})"
    if dead:
        corners = np.unique(grouping.labels, return_index=True)[1][verdicts == DEAD]
        places = [f"({n // grouping.columns + 1}, {n % grouping.columns + 1})" for n in corners]
        where = ", ".join(places[:_MOST_NAMED]) + " and more" * (dead > _MOST_NAMED)
        cause = f"a diode, a joint or a register, or a shadow, at (row, column) {where}"
        caveat = ". Fix the wiring first: it moves them" * bool(wiring.cause)
        return Finding("elements", text, cause + caveat)
    if unknown:
        text += (
            ". Those are in a fade, under the noise or dead: move the receiver, or add intervals"
        )
    return Finding("elements", text, tested=not unknown)
