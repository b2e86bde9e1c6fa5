"""Loads a record into numpy arrays."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from controller.methods.base import Setting
from controller.record import layout
from controller.record.display import Shown, display
from controller.record.log import DAMAGE, read_log
from controller.record.log_reader import LogReader
from controller.record.measurement import Measurement
from controller.record.patterns import ExpandedOnUse, Patterns
from controller.record.result import Result, feedback_name, setting_from_json
from drivers.errors import InputError
from drivers.files.text_files import read_text
from drivers.interfaces import Capabilities, ComplexArray, FloatArray
from drivers.limits import MAX_CSV_BYTES


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record(Shown):
    """A run, or other work on a bench. Each array has one row an interval.

    In a run, those are the intervals that the method used.

    Attributes:
        folder: Where the record is.
        header: The contents of run.json: the method, its seed and options, and the bench.
        capabilities: What the method was told of the bench.
        status: As in `Result`, or "unfinished" for work that was killed or is still going.
        result: How a run ended. None if it is unfinished, and for other kinds of work.
        beams: Shape (intervals, antennas, most beams), padded with zero beams.
        reflection: Shape (intervals, groups). It is built when first used; for a long record,
            `patterns` takes far less memory.
        hold_peak: Whether the receiver was to keep its reference unless the energy rose.
        rose: The bits.
        stage: What each probe belonged to.
        time_s: When each interval ended.
        reading: The receiver's readings in `reading_unit`, or NaN.
        simulated_w: The power that the simulator says was harvested, or NaN.
        events: Each start, point, change of RF, fault, note and end.
        kind: "run", "measure", "apply", or "elements" for `check --elements`.
        settings: By name, those that were measured or applied.
        outcome: The last end line, with what the work found. Empty if it is unfinished.
        measurement: What `measure` found. None if it is unfinished, and for other kinds.
        reading_unit: Such as "W", "V" or "counts".
        notes: The warnings that bear on the result.
        best_w: In a simulated run, what the method's best setting would have harvested, by the
            intervals that it had used.
    """

    folder: Path
    header: dict[str, Any]
    capabilities: Capabilities
    status: str
    result: Result | None
    beams: ComplexArray
    reflection: ExpandedOnUse = ExpandedOnUse()  # noqa: RUF009 - a descriptor
    hold_peak: NDArray[np.bool_]
    rose: NDArray[np.bool_]
    stage: NDArray[np.str_]
    time_s: FloatArray
    reading: FloatArray
    simulated_w: FloatArray
    events: list[dict[str, Any]]
    kind: str = "run"
    settings: dict[str, Setting] = field(default_factory=dict)
    outcome: dict[str, Any] = field(default_factory=dict)
    measurement: Measurement | None = None
    reading_unit: str = "W"
    notes: tuple[str, ...] = ()
    best_w: dict[int, float] = field(default_factory=dict)

    @property
    def patterns(self) -> Patterns:
        """`reflection` in compact form: index it by intervals, or read its `codes`."""
        patterns: Patterns = vars(self)["_patterns"]
        return patterns

    @property
    def on_air_s(self) -> float | None:
        """How long RF was on in all. None if the work was killed, or its release did not say."""
        ends = [e.get("rf_on_s", e.get("on_air_s")) for e in self.events if e["event"] == "end"]
        starts = sum(event["event"] == "start" for event in self.events)
        known = [float(time_s) for time_s in ends if isinstance(time_s, int | float)]
        return sum(known) if known and len(known) == starts else None

    @property
    def feedback(self) -> str:
        """What the method was told: "bits" or "readings"."""
        return feedback_name(self.capabilities)

    def to_pandas(self) -> Any:
        """Give the intervals as a table.

        Returns:
            A `pandas.DataFrame` with one row an interval.

        Raises:
            InputError: If pandas is not installed.
        """
        return display("table", self)


def load_record(run: str | os.PathLike[str]) -> Record:
    """Read a record, whether its work finished or not.

    Args:
        run: The record's folder, or any file in it.

    Returns:
        The record.

    Raises:
        InputError: If the folder holds no record, a damaged one, or one of a newer format.
    """
    return read_record(run_folder(Path(run)))[0]


def run_folder(path: Path) -> Path:
    """A run may also be named by any file in its folder."""
    inside = os.path.isfile(path) and (path.parent / layout.HEADER_FILE).is_file()  # noqa: PTH113
    return path.parent if inside else path


def read_record(folder: Path) -> tuple[Record, int]:
    """A record, and how many bytes of its log are whole lines."""
    header, capabilities = _read_header(folder)
    kind, path = str(header.get("kind", "run")), folder / layout.LOG_FILE
    log, sound_bytes = LogReader(capabilities, folder, kind, layout.is_simulated(header)), 0
    for line in read_log(path):
        try:
            log.take(line.fields())
        except DAMAGE as error:
            if line.is_last:
                break
            raise InputError(
                f"{path}, line {line.number}: damaged ({error}); restore the file, "
                "or cut it before this line to keep the run up to there"
            ) from None
        sound_bytes += len(line.text)
    record = Record(
        folder=folder,
        header=header,
        capabilities=capabilities,
        kind=kind,
        settings=_settings(header),
        **log.fields(),
    )
    return record, sound_bytes


def _read_header(folder: Path) -> tuple[dict[str, Any], Capabilities]:
    path = folder / layout.HEADER_FILE
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an overlong name
        raise InputError(f"{folder}: not a run's folder (it has no {path.name}); check the path")
    text = read_text(path, MAX_CSV_BYTES)
    try:
        header = orjson.loads(text)
        if header["format"] <= layout.FORMAT:
            recipe = layout.Recipe(**header["method"])
            if not isinstance(recipe.name, str) or not isinstance(recipe.options, dict):
                raise ValueError("the method's name or options")
            layout.check_bench_section(header["bench"])
            _settings(header)
            layout.Extent(**header.get("extent", {}))
            if recipe.start is not None:
                setting_from_json(recipe.start)
            return header, layout.capabilities_of(header)
    except DAMAGE as error:
        raise InputError(f"{path}: damaged ({error}); restore it from a copy") from None
    raise InputError(
        f"{path}: format {header['format']} is newer than this bitbeam reads "
        f"({layout.FORMAT}); upgrade bitbeam"
    )


def _settings(header: dict[str, Any]) -> dict[str, Setting]:
    return {name: setting_from_json(one) for name, one in header.get("settings", {}).items()}
