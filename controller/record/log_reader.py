"""Gathers the lines of a record's log into arrays, filling in what each left out as unchanged."""

from __future__ import annotations

from array import array
from pathlib import Path
from typing import Any

import numpy as np

from controller.numerics.ideal import alphabet
from controller.record.measurement import (
    MeasuredPoint,
    Measurement,
    measurement_from_json,
    point_from_json,
)
from controller.record.patterns import PatternList
from controller.record.result import Result, result_from_json
from drivers.interfaces import Capabilities, ComplexArray, FloatArray
from drivers.json_arrays import from_pairs


class LogReader:
    def __init__(
        self, capabilities: Capabilities, folder: Path, kind: str, simulated: bool
    ) -> None:
        self._unstated = {"simulated": simulated}  # by the end lines of earlier releases
        self._kind = kind
        self._capabilities = capabilities
        self._folder = folder
        self._patterns = PatternList(capabilities.groups, alphabet(capabilities))
        self._current: dict[str, Any] = {"stage": ""}
        self._beams, self._beam_counts = bytearray(), array("H")
        self._hold_peak, self._rose = bytearray(), bytearray()
        self._stages: list[str] = []
        self._time_s, self._reading = array("d"), array("d")
        self._powers: list[tuple[int, FloatArray]] = []
        self._best_w: dict[int, float] = {}
        self._events: list[dict[str, Any]] = []
        self._notes: list[str] = []
        self._result: Result | None = None
        self._measurement: Measurement | None = None
        self._points: list[MeasuredPoint] = []
        self._last_point: dict[str, Any] = {}
        self._outcome: dict[str, Any] = {}
        self._reading_unit = "W"

    def take(self, line: dict[str, Any]) -> None:
        """Raises one of `log.DAMAGE` if the line is not what it should be."""
        if "rose" in line:
            self._take_interval(line)
        elif line.get("event") == "power":
            self._powers.append((int(line["until"]), np.array(line["harvested_w"], dtype=float)))
        elif line.get("event") == "best":
            self._best_w[int(line["n"])] = float(line["harvested_w"])
        elif line:
            self._take_event(line)

    def fields(self) -> dict[str, Any]:
        """Those of a `Record` that come from the log."""
        count = len(self._rose)
        simulated_w = np.full(count, np.nan)
        for until, powers in self._powers:
            if len(powers) <= until <= count:
                simulated_w[until - len(powers) : until] = powers
        return {
            "status": self._outcome.get("status", "unfinished"),
            "result": self._result,
            "beams": self._padded_beams(),
            "reflection": self._patterns.finish(),
            "hold_peak": np.array(self._hold_peak, dtype=bool),
            "rose": np.array(self._rose, dtype=bool),
            "stage": np.array(self._stages, dtype=str),
            "time_s": np.array(self._time_s),
            "reading": np.array(self._reading),
            "simulated_w": simulated_w,
            "best_w": self._best_w,
            "events": self._events,
            "notes": tuple(self._notes),
            "outcome": self._outcome,
            "measurement": self._measurement or self._measured_so_far(),
            "reading_unit": self._reading_unit,
        }

    def _take_event(self, line: dict[str, Any]) -> None:
        match line["event"]:
            case "start":
                self._result, self._measurement, self._outcome = None, None, {}
                self._reading_unit = str(line.get("reading_unit", "W"))
            case "point" if "alphabet" in line:
                self._patterns.use_alphabet(from_pairs(line["alphabet"], 1))
            case "measured":
                self._points.append(point_from_json(line))
                self._last_point = line
            case "note":
                self._notes.append(str(line["text"]))
            case "end":
                self._take_end(line)
        self._events.append(line)

    def _measured_so_far(self) -> Measurement | None:
        """The finished points of a `measure --over` that was killed, or is still going."""
        if not self._points:
            return None
        return Measurement(
            status="unfinished",
            settings=self._points[0].settings,
            points=tuple(self._points),
            intervals=len(self._rose),
            record=self._folder,
            notes=tuple(self._notes),
            simulated=self._unstated["simulated"],
            **{key: self._last_point.get(key) for key in ("over", "over_unit", "reading_unit")},
        )

    def _take_end(self, line: dict[str, Any]) -> None:
        if not isinstance(line["status"], str):
            raise ValueError("the status")
        if self._kind == "run":
            fits = self._capabilities
            result = result_from_json(self._unstated | line, self._folder, fits)
            if (len(result.beams), len(result.reflection)) != (fits.antennas, fits.groups):
                raise ValueError("the setting does not fit the bench")
            self._result = result
        elif self._kind == "measure":
            self._measurement = measurement_from_json(self._unstated | line, self._folder)
        self._outcome = line

    def _take_interval(self, line: dict[str, Any]) -> None:
        current = self._current
        if "beams" in line:
            current["beams"] = from_pairs(line["beams"], 2)
        if "reflection" in line:
            current["row"] = self._patterns.row_of_coefficients(from_pairs(line["reflection"], 1))
        if "codes" in line:
            current["row"] = self._patterns.row_of_codes(line["codes"])
        current["stage"] = str(line.get("stage", current["stage"]))
        if "n" not in line:  # an interval of the gain measurement
            return
        if line["n"] != len(self._rose) or not isinstance(line["rose"], bool):
            raise ValueError(f"expected the bit of interval {len(self._rose)}")
        beams, row, time_s = current["beams"], current["row"], float(line["t"])
        reading = np.nan if line.get("reading") is None else float(line["reading"])
        if len(beams) != self._capabilities.antennas:
            raise ValueError("the setting does not fit the bench")
        self._beam_counts.append(beams.shape[1])
        self._beams += beams.T.tobytes()
        self._patterns.append(row)
        self._hold_peak.append(bool(line.get("hold_peak")))
        self._rose.append(line["rose"])
        self._stages.append(current["stage"])
        self._time_s.append(time_s)
        self._reading.append(reading)

    def _padded_beams(self) -> ComplexArray:
        counts, antennas = np.array(self._beam_counts), self._capabilities.antennas
        is_used = np.arange(counts.max(initial=1)) < counts[:, None]
        padded = np.zeros((len(counts), antennas, is_used.shape[1]), dtype=np.complex128)
        padded.swapaxes(1, 2)[is_used] = np.frombuffer(self._beams, complex).reshape(-1, antennas)
        return padded
