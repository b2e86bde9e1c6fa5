"""Makes a record, and appends to it as things happen."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import time
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from controller.methods.base import Probe, Setting
from controller.numerics.ideal import alphabet
from controller.record import layout
from controller.record.log import LogWriter
from controller.record.reader import read_record, run_folder
from controller.record.result import setting_to_json
from drivers.bench.bench import Bench
from drivers.bench.saving import save_bench
from drivers.errors import DeviceError, InputError
from drivers.json_arrays import encode, pairs
from drivers.safety.locks import locked

RUNS_FOLDER = Path("runs")


def check_unused(folder: Path) -> None:
    """Refuse a folder that holds anything, or that cannot be made."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder}: is in use, and nothing is ever overwritten; choose a new folder, "
                f"or go on with a run in it by `bitbeam resume {folder}`"
            )
        parent = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder}: cannot be made in {parent}; choose another folder")


def claim_folder(parent: Path, *words: str) -> Path:
    """Make a new folder, named for the time and `words`."""
    name = re.sub(r"[^\w-]+", "_", "-".join([time.strftime("%Y%m%d-%H%M%S"), *words]))[:100]
    for number in itertools.count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        try:
            parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}; choose a folder with --out") from None
    return folder


def create_record(
    folder: Path,
    bench: Bench,
    recipe: layout.Recipe,
    kind: str = "run",
    settings: dict[str, Setting] | None = None,
    **about: Any,
) -> None:
    """The bench need not be open. `about` goes into the header: what it takes to resume."""
    check_unused(folder)
    options = {key: value for key, value in recipe.options.items() if value is not None}
    method = {"name": recipe.name, "seed": recipe.seed} | orjson.loads(encode(options))
    changes = {"method": method, "method.budget": recipe.budget} if kind == "run" else {}
    header = layout.make_header(bench, recipe, kind) | about
    if settings:
        header["settings"] = {name: setting_to_json(one) for name, one in settings.items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        save_bench(bench.config, folder / layout.BENCH_FILE, changes)
        (folder / layout.LOG_FILE).touch()
        _replace(folder / layout.HEADER_FILE, encode(header, True))
    except OSError as error:
        raise _unwritable(folder, error) from None


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_suffix(".tmp")
    draft.write_bytes(content + b"\n")
    draft.replace(path)


def _unwritable(folder: Path, error: OSError) -> DeviceError:
    problem = f"cannot be written: {error.strerror}; check the free space and the permissions"
    return DeviceError(f"record ({folder})", problem)


class Recorder:
    """Writes a record's log. A failed write is raised by the next interval, and ends the log."""

    def __init__(self, folder: Path) -> None:
        """Takes the record for itself, and goes on after its last whole line."""
        self._last: dict[str, object] = {}
        self._failure: DeviceError | None = None
        self.folder = folder = run_folder(folder)
        with contextlib.ExitStack() as stack:
            stack.enter_context(locked("record", [str(folder.resolve())]))
            self.past, sound_bytes = read_record(folder)
            try:
                self._log = LogWriter(folder / layout.LOG_FILE, sound_bytes)
                stack.callback(self._log.close)
            except OSError as error:
                raise _unwritable(folder, error) from None
            self._held = stack.pop_all()
        self.earlier_faults = sum(event["event"] == "fault" for event in self.past.events)
        self._alphabet = alphabet(self.past.capabilities)
        self._started = time.monotonic() - self.past.time_s.max(initial=0).item()

    def close(self) -> None:
        self._held.close()

    def interval(
        self, counter: str, number: int, stage: str, probe: Probe, rose: bool, reading: float | None
    ) -> None:
        """One line, without whatever is as on the line before."""
        line: dict[str, Any] = {counter: number, "rose": rose}
        if self._is_new("stage", stage):
            line["stage"] = stage
        if probe.hold_peak:
            line["hold_peak"] = True
        if reading is not None:
            line["reading"] = reading
        if self._is_new("beams", np.asarray(probe.beams).tobytes()):
            line["beams"] = pairs(probe.beams)
        reflection = np.asarray(probe.reflection)
        if self._is_new("reflection", reflection.tobytes()):
            if self._alphabet is None:
                line["reflection"] = pairs(reflection)
            else:
                line["codes"] = np.abs(reflection[:, None] - self._alphabet).argmin(axis=1)
        self._append(line)
        self.check()

    def point(self, n: int, label: str, bench: Bench) -> None:
        """The next intervals are on this bench, whose states and power may be others."""
        self._alphabet = alphabet(bench.capabilities)
        self._last.pop("reflection", None)
        states = {} if self._alphabet is None else {"alphabet": pairs(self._alphabet)}
        levels = {"power_w": bench.config.power_w, "frequency_hz": bench.config.frequency_hz}
        self.event("point", n=n, label=label, **levels, **states)

    def event(self, name: str, ago_s: float = 0.0, /, **fields: Any) -> None:
        """Never raises, since events are also written while RF is being switched off."""
        self._append({"event": name, **fields}, ago_s)

    def end(self, fields: dict[str, Any], spent_s: dict[str, float] | None = None) -> None:
        self.event("end", time=layout.now(), spent_s=spent_s or {}, **fields)
        with contextlib.suppress(OSError):  # a copy for people; the log has it too
            self._log.sync()
            _replace(self.folder / layout.RESULT_FILE, encode({"format": layout.FORMAT} | fields))

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _is_new(self, key: str, value: object) -> bool:
        if self._last.get(key) == value:
            return False
        self._last[key] = value
        return True

    def _append(self, line: dict[str, Any], ago_s: float = 0.0) -> None:
        if self._failure is not None:
            return
        line["t"] = round(max(0.0, time.monotonic() - ago_s - self._started), 6)
        try:
            self._log.append(line)
        except OSError as error:
            self._failure = _unwritable(self.folder, error)
