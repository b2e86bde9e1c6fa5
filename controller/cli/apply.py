"""`bitbeam apply`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from controller.cli.ending import summary_at_the_end
from controller.cli.exits import reporting_errors, say
from controller.cli.flags import Json, Live, Sets, Simulate, TimeLimit, seconds_of
from controller.cli.overrides import parse_sets
from controller.cli.replay import replay_with_progress
from controller.cli.watching import live_page
from controller.description.words import reading_in_words
from controller.methods.base import Setting
from controller.procedures import delivery
from controller.procedures.interval import Interval, OnInterval
from controller.procedures.named_setting import SETTING_KINDS, named_setting, warn_if_unfinished
from controller.record.layout import HEADER_FILE
from controller.record.reader import Record, load_record
from controller.record.saved_bench import bench_of, check_same_bench, retune_voids_setting
from controller.record.writer import RUNS_FOLDER, check_unused, claim_folder
from drivers.bench.bench import Bench
from drivers.bench.config import load_bench
from drivers.bench.shipped import shipped_setups
from drivers.errors import InputError
from drivers.files.units import dbm, format_quantity
from drivers.notes import note
from sim_devices.bench import prepared_bench


def apply(
    target: Annotated[
        str, Argument(metavar="RUN|BENCH", help="A run's folder, or with --setting a bench file.")
    ],
    setting: Annotated[
        str | None,
        Option(
            "--setting",
            metavar="SETTING",
            help=SETTING_KINDS,
        ),
    ] = None,
    duration: TimeLimit = None,
    sets: Sets = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FOLDER", help="A new folder for the record.")
    ] = None,
    simulate: Simulate = False,
    live: Live = False,
    as_json: Json = False,
) -> None:
    with reporting_errors(as_json) as outcome:
        _apply(target, setting, seconds_of(duration), sets or [], out, simulate, live, outcome)


def _apply(
    target: str,
    setting_name: str | None,
    duration_s: float | None,
    sets: list[str],
    out: Path | None,
    simulate: bool,
    live: bool,
    outcome: dict[str, Any],
) -> None:
    if out is not None:
        check_unused(out)
    record = _record_at(target, required=setting_name is None)
    changes = parse_sets(sets)
    if record and (own_w := _lower_own_power_w(record)):
        changes = {"transmitter.power": f"{own_w!r} W"} | changes
    config = bench_of(record, changes) if record else load_bench(target, changes)
    twin = simulate or bool(record and record.header["bench"]["twin"])
    with live_page(live, f"apply {setting_name or target}"), prepared_bench(config, twin) as bench:
        if record and setting_name is None:
            setting = _saved_setting(record, bench)
        else:
            setting = named_setting(setting_name or "", bench)
        with bench:
            if out is None and (setting_name or live):
                out = claim_folder(RUNS_FOLDER, Path(config.source).stem, "apply")
            if out is not None:
                say(f"Recording in {out}")
            show = _announcer(bench, duration_s)
            name = setting_name or target
            with summary_at_the_end(outcome):
                delivery.apply(bench, setting, duration_s, out=out, on_interval=show, name=name)
    print(bench.rf_state.sentence)


def _record_at(target: str, required: bool) -> Record | None:
    if not required:
        return load_record(target) if os.path.isfile(Path(target, HEADER_FILE)) else None  # noqa: PTH113
    try:
        return load_record(target)
    except InputError as error:
        if target.endswith(".toml") or target in shipped_setups():
            error.add_note(f"For a bench, name a setting: bitbeam apply {target} --setting uniform")
        raise


def _lower_own_power_w(record: Record) -> float | None:
    """The bench's own power, if the record is of a sweep's cell that ran above it."""
    own_w = record.header["bench"].get("own_power_w")
    return own_w if isinstance(own_w, float) and own_w < record.capabilities.power_w else None


def _saved_setting(record: Record, bench: Bench) -> Setting:
    if _lower_own_power_w(record):
        return named_setting(record.folder, bench)  # which scales it to this power
    check_same_bench(record, bench)
    if record.kind != "run":
        return named_setting(record.folder, bench)
    warn_if_unfinished(record)
    if retune_voids_setting(record, bench):
        note(
            "the transmitter is retuned since this run. A retune shifts its phases "
            "and can void the saved setting; learn again if the power is low."
        )
    return record.result or replay_with_progress(record).method.best()


def _announcer(bench: Bench, duration_s: float | None) -> OnInterval:
    """Says once that the setting is on air, and once what the receiver reads."""
    said: set[str] = set()

    def show(interval: Interval) -> None:
        if "on air" not in said:
            said.add("on air")
            print(_on_air(bench, interval, duration_s), flush=True)
        if "reading" not in said and interval.reading is not None:
            said.add("reading")
            reading = reading_in_words(interval.reading, interval.reading_unit)
            print(f"The receiver reads {reading}.", flush=True)

    return show


def _on_air(bench: Bench, setting: Setting, duration_s: float | None) -> str:
    how_long = "until stopped (Ctrl-C)" if duration_s is None else f"for {duration_s:g} s"
    if bench.transmitter.switchable:
        text = f"RF is on at {dbm(float(np.linalg.norm(setting.beams) ** 2)):.1f} dBm, {how_long}."
    else:
        text = f"The pattern is on the surface, {how_long}. That does not limit the source."
    if bench.truth is None:
        return text
    harvested_w = bench.truth.evaluate(setting.beams, setting.reflection)
    return f"{text}\nSimulated harvest: {format_quantity(harvested_w, 'W')}"
