"""`bitbeam check`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from controller.cli.exits import reporting_errors
from controller.cli.flags import BenchName, Sets, Simulate
from controller.cli.overrides import parse_sets
from controller.cli.progress import ProgressLine
from controller.procedures.checks.element_map import ElementMap
from controller.procedures.checks.elements import check_map_size, map_elements
from controller.procedures.checks.finding import Finding
from controller.procedures.checks.liveness import DEAD, UNKNOWN
from controller.procedures.diagnosis import Diagnosis
from controller.procedures.interval import Interval
from controller.procedures.run_recipe import choose_recipe
from controller.record.writer import RUNS_FOLDER, check_unused, claim_folder
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig, load_bench
from drivers.bench.registry import BUILT_IN
from drivers.errors import DeviceError, InputError
from sim_devices.bench import prepared_bench

_MOST_UNGROUPED = 1024
_SHOW_EVERY_S = 0.1
_WIDEST_LINE = 48
_SHADES, _SHADE_EDGES_DB = np.array(list(".-+#")), (-12, -6, -2)


def check(
    bench: BenchName,
    sets: Sets = None,
    simulate: Simulate = False,
    elements: Annotated[
        bool, Option("--elements", help="Also map the surface: dead elements and wiring mistakes.")
    ] = False,
    intervals: Annotated[
        int | None, Option(help="With --elements: spend up to so many on the map.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="With --elements: the record's folder; else a new one in runs/.")
    ] = None,
    leak: Annotated[
        bool,
        Option("--leak", help="Also measure what gets through with the antennas taken off."),
    ] = False,
) -> None:
    with reporting_errors():
        if elements and leak:
            raise InputError(
                "--leak takes the antennas off, and the map needs them; run each apart"
            )
        if elements:
            _check_elements(bench, sets or [], simulate, intervals, out)
        elif intervals is not None or out is not None:
            raise InputError("--intervals and --out are for the map; add --elements")
        else:
            _check_bench(bench, sets or [], simulate, leak)


def _check_bench(bench_name: str, sets: list[str], simulate: bool, leak: bool) -> None:
    config = load_bench(bench_name, parse_sets(sets))
    findings = []
    with prepared_bench(config, twin=simulate) as bench:
        with config.reader.at("method"):
            choose_recipe(config).create(bench.capabilities)
        with _opened(bench), bench.rf_off_afterwards():
            for finding in Diagnosis(bench).findings(leak):
                _print_finding(finding)
                findings.append(finding)
    untried = ["dead elements and wiring (add --elements)"] if config.has_surface else []
    _conclude(bench, findings, *untried)


def _check_elements(
    bench_name: str, sets: list[str], simulate: bool, intervals: int | None, out: Path | None
) -> None:
    changes = parse_sets(sets)
    config = load_bench(bench_name, changes)
    if "surface.groups" not in changes and _can_be_ungrouped(config):
        config = config.changed({"surface.groups": "elements"})
    if out is not None:
        check_unused(out)
    shown_s = None
    with prepared_bench(config, twin=simulate) as bench, ExitStack() as mapping:
        check_map_size(bench.capabilities, intervals)
        progress = ProgressLine("intervals")

        def show_interval(interval: Interval) -> None:
            nonlocal shown_s
            if interval.stage == "elements" and interval.time_s >= (shown_s or 0) + _SHOW_EVERY_S:
                if shown_s is None:
                    mapping.enter_context(progress)
                shown_s = interval.time_s
                progress.update("mapping", interval.n + 1, None)

        def show_finding(finding: Finding) -> None:
            mapping.close()
            _print_finding(finding)

        with _opened(bench):
            folder = out or claim_folder(RUNS_FOLDER, Path(config.source).stem, "elements")
            found = map_elements(bench, intervals, folder, show_interval, show_finding)
    _print_map(found)
    print(f"Record: {found.record}")
    _conclude(bench, found.findings)


def _can_be_ungrouped(config: BenchConfig) -> bool:
    """A group hides its dead elements, and the wiring. But a lab's driver may need its groups."""
    if not config.has_surface:
        return False
    is_ours = config.devices["surface"].driver in BUILT_IN["surface"]
    is_drawn = config.simulation.channel_file is None
    return is_ours and is_drawn and config.grouping.elements <= _MOST_UNGROUPED


@contextmanager
def _opened(bench: Bench) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            try:
                stack.enter_context(bench)
            finally:
                _print_identities(bench)
            yield
        finally:  # above all after a failure, which the lines may explain
            _print_raw_lines(bench)


def _conclude(bench: Bench, findings: Sequence[Finding], *untried: str) -> None:
    if failures := [finding.subject for finding in findings if finding.cause]:
        print(bench.rf_state.sentence)
        raise DeviceError(bench.config.source, f"failed the check of: {', '.join(failures)}")
    unknown = ", ".join([*(f.subject for f in findings if not f.tested), *untried])
    print(f"No test failed. Not known: {unknown}." if unknown else "The bench works.")
    print(bench.rf_state.sentence)


def _print_identities(bench: Bench) -> None:
    for role, device in bench.devices.items():
        driver = bench.config.devices[role].driver
        if role in bench.unopened:
            _print_finding(Finding(role, f"did not open ({driver})", "see the error below"))
        else:
            _print_finding(Finding(role, f"{device.identity or 'opened'} ({driver})"))


def _print_raw_lines(bench: Bench) -> None:
    if lines := bench.receiver.raw_lines():
        width = min(max(len(raw) for raw, _ in lines), _WIDEST_LINE)
        print("\nThe meter's last lines, and what was made of each:")
        for raw, made in lines:
            print(f"      {raw:{width}}  ->  {made}")
        print(flush=True)


def _print_finding(finding: Finding) -> None:
    print(f"{finding.mark:4}  {finding.subject:16} {finding.text}", flush=True)
    if finding.cause:
        print(f"{'':22} likely cause: {finding.cause}", flush=True)


def _print_map(found: ElementMap) -> None:
    if not found.verdicts.size:
        return
    shades = _SHADES[np.digitize(found.effect_db, _SHADE_EDGES_DB)]
    marks = np.select([found.verdicts == DEAD, found.verdicts == UNKNOWN], ["X", "?"], shades)
    print("\nEach group's effect against the mean, from the front:")
    print("# over -2 dB   + over -6   - over -12   . weaker   X dead   ? could not tell\n")
    numbers = "".join(f"{column:<8}" for column in range(1, marks.shape[1] + 1, 4))
    print(f"{'':6}{numbers}".rstrip())
    for number, row in enumerate(marks, 1):
        print(f"{number:4}  {' '.join(row)}")
    print()
