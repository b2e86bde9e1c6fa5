"""Loads a record into numpy arrays."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from controller.methods.base import Probe, Setting
from controller.numerics.ideal import alphabet
from controller.record import layout
from controller.record.display import Shown, display
from controller.record.measurement import Measurement, measurement_from_json
from controller.record.result import Result, result_from_json, setting_from_json
from drivers.errors import InputError
from drivers.files.text_files import read_text
from drivers.interfaces import Capabilities, ComplexArray, FloatArray
from drivers.json_arrays import from_pairs
from drivers.limits import MAX_CSV_BYTES

_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError)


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
        reflection: Shape (intervals, groups).
        hold_peak: Whether the receiver was to keep its reference unless the energy rose.
        rose: The bits.
        stage: What each probe belonged to.
        time_s: When each interval ended.
        reading: The receiver's readings in `reading_unit`, or NaN.
        simulated_w: The power that the simulator says was harvested, or NaN.
        events: Each start, fault and end.
        kind: "run", "measure", "apply", or "elements" for `check --elements`.
        settings: By name, those that were measured or applied.
        outcome: The last end line, with what the work found. Empty if it is unfinished.
        measurement: What `measure` found. None if it is unfinished, and for other kinds.
        reading_unit: Such as "W", "V" or "counts".
    """

    folder: Path
    header: dict[str, Any]
    capabilities: Capabilities
    status: str
    result: Result | None
    beams: ComplexArray
    reflection: ComplexArray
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
    log = _Log(capabilities, folder, str(header.get("kind", "run")))
    sound_bytes = 0
    for number, line, is_last in _lines(folder / layout.LOG_FILE):
        try:
            if not line.endswith(b"\n"):
                break
            log.take(orjson.loads(line.removeprefix(b"\xef\xbb\xbf")) if line.strip() else {})
        except _DAMAGE as error:
            if is_last:
                break
            raise InputError(
                f"{folder / layout.LOG_FILE}, line {number}: damaged ({error}); restore the file, "
                "or cut it before this line to keep the run up to there"
            ) from None
        sound_bytes += len(line)
    return log.to_record(header), sound_bytes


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
            if recipe.start is not None:
                setting_from_json(recipe.start)
            return header, layout.capabilities_of(header)
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged ({error}); restore it from a copy") from None
    raise InputError(
        f"{path}: format {header['format']} is newer than this bitbeam reads "
        f"({layout.FORMAT}); upgrade bitbeam"
    )


def _settings(header: dict[str, Any]) -> dict[str, Setting]:
    return {name: setting_from_json(one) for name, one in header.get("settings", {}).items()}


def _lines(path: Path) -> Iterator[tuple[int, bytes, bool]]:
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                yield number, line, not file.peek(1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


class _Log:
    """Gathers lines, filling in what each left out as unchanged."""

    def __init__(self, capabilities: Capabilities, folder: Path, kind: str) -> None:
        self._kind = kind
        self._capabilities = capabilities
        self._alphabet = alphabet(capabilities)
        self._folder = folder
        self._current: dict[str, Any] = {}
        self._probes: list[Probe] = []
        self._scalars: list[tuple[bool, str, float, float]] = []
        self._powers: list[tuple[int, FloatArray]] = []
        self._events: list[dict[str, Any]] = []
        self._result: Result | None = None
        self._measurement: Measurement | None = None
        self._outcome: dict[str, Any] = {}
        self._reading_unit = "W"

    def take(self, line: dict[str, Any]) -> None:
        if "rose" in line:
            self._take_interval(line)
        elif line.get("event") == "power":
            self._powers.append((int(line["until"]), np.array(line["harvested_w"], dtype=float)))
        elif line:
            if line["event"] == "start":
                self._result, self._outcome = None, {}
                self._reading_unit = str(line.get("reading_unit", "W"))
            elif line["event"] == "end":
                self._take_end(line)
            self._events.append(line)

    def _take_end(self, line: dict[str, Any]) -> None:
        if not isinstance(line["status"], str):
            raise ValueError("the status")
        if self._kind == "run":
            result = result_from_json(line, self._folder, self._capabilities)
            self._check_size(result)
            self._result = result
        elif self._kind == "measure":
            self._measurement = measurement_from_json(line, self._folder)
        self._outcome = line

    def _take_interval(self, line: dict[str, Any]) -> None:
        current = self._current
        if "beams" in line:
            current["beams"] = from_pairs(line["beams"], 2)
        if "reflection" in line:
            current["reflection"] = from_pairs(line["reflection"], 1)
        if "codes" in line and self._alphabet is not None:
            current["reflection"] = self._alphabet[line["codes"]]
        current["stage"] = str(line.get("stage", current.get("stage", "")))
        if "n" not in line:  # an interval of the gain measurement
            return
        if line["n"] != len(self._probes) or not isinstance(line["rose"], bool):
            raise ValueError(f"expected the bit of interval {len(self._probes)}")
        probe = Probe(current["beams"], current["reflection"], bool(line.get("hold_peak")))
        self._check_size(probe)
        reading = np.nan if line.get("reading") is None else float(line["reading"])
        self._scalars.append((line["rose"], current["stage"], float(line["t"]), reading))
        self._probes.append(probe)

    def _check_size(self, setting: Setting) -> None:
        sizes = (self._capabilities.antennas, self._capabilities.groups)
        if (len(setting.beams), len(setting.reflection)) != sizes:
            raise ValueError("the setting does not fit the bench")

    def to_record(self, header: dict[str, Any]) -> Record:
        probes, fits = self._probes, self._capabilities
        widest = max((probe.beams.shape[1] for probe in probes), default=1)
        beams = np.zeros((len(probes), fits.antennas, widest), dtype=np.complex128)
        for row, probe in zip(beams, probes, strict=True):
            row[:, : probe.beams.shape[1]] = probe.beams
        simulated_w = np.full(len(probes), np.nan)
        for until, powers in self._powers:
            if len(powers) <= until <= len(probes):
                simulated_w[until - len(powers) : until] = powers
        rose, stage, time_s, reading = zip(*self._scalars, strict=True) if probes else [()] * 4
        return Record(
            folder=self._folder,
            header=header,
            capabilities=fits,
            status=self._outcome.get("status", "unfinished"),
            result=self._result,
            beams=beams,
            reflection=np.array([p.reflection for p in probes], complex).reshape(-1, fits.groups),
            hold_peak=np.array([probe.hold_peak for probe in probes], dtype=bool),
            rose=np.array(rose, dtype=bool),
            stage=np.array(stage, dtype=str),
            time_s=np.array(time_s, dtype=float),
            reading=np.array(reading, dtype=float),
            simulated_w=simulated_w,
            events=self._events,
            kind=self._kind,
            settings=_settings(header),
            outcome=self._outcome,
            measurement=self._measurement,
            reading_unit=self._reading_unit,
        )
