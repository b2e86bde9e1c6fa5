"""A detector's calibration: the power that each reading stands for."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError, naming
from drivers.files.arrays import read_sheet
from drivers.serial.meter_units import UNITS, linear, plain_text, unit_after, unit_named


class PowerTable:
    """Joins the rows by straight lines: in dB if the powers are in dBm, and else in watts."""

    def __init__(self, path: Path, unit: str) -> None:
        """`unit` is that of the readings, unless their column names another."""
        sheet = read_sheet(path)
        with naming(str(path)):
            units = [_unit_in(name) for name in sheet.header]
        kinds = [UNITS[name][0] if name in UNITS else name for name in units]
        of_power = [index for index, kind in enumerate(kinds) if kind == "W"]
        others = [index for index, kind in enumerate(kinds) if kind != "W"]
        if len(others) > 1:
            others = [index for index in others if kinds[index] == UNITS[unit][0]]
        if len(units) != sheet.width or len(of_power) != 1 or len(others) != 1:
            raise InputError(
                f"{path}: give one column of readings and one of powers, and name the power's unit "
                f"in a first row, like counts,dBm or volts,mW; it has {sheet.header or 'none'}"
            )
        column, beside = of_power[0], others[0]
        power_unit, reading_unit = str(units[column]), units[beside] or unit
        if reading_unit not in UNITS and unit == "counts":  # such as a current
            reading_unit = unit
        elif kinds[beside] not in (None, UNITS[unit][0]):
            raise InputError(
                f"{path}: its readings, '{sheet.header[beside]}', are in {reading_unit}, and the "
                f"meter's in {unit}; set `unit` to what the meter prints"
            )
        self._in_db = power_unit == "dBm"
        powers = sheet.column(column).real * (1 if self._in_db else UNITS[power_unit][1])
        if not self._in_db and powers.min() < 0:
            raise InputError(f"{path}: a power is negative; if they are in dBm, name it so")
        order = np.argsort(powers, kind="stable")
        readings = np.array([linear(n, reading_unit) for n in sheet.column(beside).real])[order]
        powers, lines = powers[order], np.array(list(sheet.rows))[order]
        self._sign = 1.0 if readings[-1] >= readings[0] else -1.0
        steps = self._sign * np.diff(readings)
        wrong = (steps < 0) | ((np.diff(powers) == 0) & (steps != 0))
        if wrong.any():
            first, second = sorted(lines[wrong.argmax() :][:2])
            raise InputError(
                f"{path}, lines {first} and {second}: the reading must keep rising, or keep "
                "falling, as the power rises; correct or remove one of them"
            )
        rising = np.flatnonzero(steps)
        if not rising.size:
            raise InputError(f"{path}: give at least two rows with different readings")
        # Below the threshold and in saturation, rows repeat a reading. The innermost counts.
        kept = [rising[0], *(rising + 1)]
        self._readings, self._powers = self._sign * readings[kept], powers[kept]

    @property
    def span(self) -> tuple[float, float]:
        """The readings at the lowest power and at the highest."""
        return self._sign * self._readings[0], self._sign * self._readings[-1]

    def covers(self, reading: float) -> bool:
        return min(self.span) <= reading <= max(self.span)

    def is_at_top(self, reading: float) -> bool:
        return bool(self._sign * reading >= self._readings[-1])

    def watts(self, reading: float) -> float:
        """Past either end the last line goes on, so that two readings still differ."""
        x, y, at = self._readings, self._powers, self._sign * reading
        row = int(np.clip(np.searchsorted(x, at), 1, len(x) - 1))
        power = float(y[row] + (at - x[row]) * (y[row] - y[row - 1]) / (x[row] - x[row - 1]))
        return linear(power, "dBm") if self._in_db else power


def _unit_in(column_name: str) -> str | None:
    """In brackets, or else the only one among its words. It need not be one of UNITS."""
    name = re.sub(r"(?i)(milli|micro|nano|pico)[\s_-]+", r"\1", plain_text(column_name))
    for bracketed in re.findall(r"[\[(].*?[\])]", name):
        if word := unit_after(bracketed):
            return unit_named(word) or word
    words = re.findall(r"[A-Za-z]+", re.sub(r"(?<=in)(?=dBm|[mu][VW])|(?<=out)", " ", name))
    if len(words) > 1:  # V_out_mV starts with a symbol, and a "sample count" is no reading
        words = [word for word in words[words[0] in ("V", "W", "PW") :] if word != "count"]
    if len(units := set(filter(None, map(unit_named, words)))) > 1:
        raise InputError(f"'{column_name}' names several units; put its own in brackets")
    return units.pop() if units else None
