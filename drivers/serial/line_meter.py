"""Any board or program that gives a number a line, as a one-bit receiver."""

from __future__ import annotations

import math
import statistics
from pathlib import Path
from typing import Annotated

from pydantic import Field

from drivers.bench.schema import Timeout
from drivers.errors import InputError
from drivers.files.units import dbm, format_quantity
from drivers.notes import note
from drivers.reading_receiver import ReadingReceiver
from drivers.serial.device import (
    USUAL_BAUD,
    USUAL_BOOT_S,
    USUAL_TIMEOUT_S,
    Baud,
    BootTime,
    SerialDevice,
    WireText,
    wire_bytes,
)
from drivers.serial.meter_protocols import Asked, FreeRunning, MeterProtocol
from drivers.serial.meter_table import PowerTable
from drivers.serial.meter_text import LineParser
from drivers.serial.meter_units import UNITS, known_unit, linear, unit_named

_USUAL_SILENCE_S = 1.5  # many sketches print once a second


class LineMeter(SerialDevice, ReadingReceiver):
    role = "receiver"
    driver = "line-meter"

    def __init__(
        self,
        *,
        interval_s: float,
        port: str,
        request: WireText | None = None,
        samples: Annotated[int, Field(ge=1, le=10_000)] = 1,
        latency_s: Annotated[float, Field(ge=0, le=60)] | None = None,
        label: str | None = None,
        field: Annotated[int, Field(ge=1, le=100)] | None = None,
        pattern: str | None = None,
        ending: WireText | None = None,
        unit: str | None = None,
        table: Path | None = None,
        invert: bool = False,
        full_scale: float | None = None,
        baud: Baud = USUAL_BAUD,
        timeout_s: Timeout | None = None,
        boot_s: BootTime = USUAL_BOOT_S,
    ) -> None:
        usual_s = USUAL_TIMEOUT_S if request else _USUAL_SILENCE_S
        super().__init__(port, baud, timeout_s or usual_s, boot_s, only_listens=not request)
        stated = None if unit is None else known_unit(unit)
        unit = stated or "counts"
        if table is not None and UNITS[unit][0] == "W":
            raise InputError(f"table: a meter that prints {unit} needs none; remove it or `unit`")
        self._table = None if table is None else PowerTable(table, unit)
        self.reading_unit = "W" if self._table else UNITS[unit][0]
        if invert and self.reading_unit not in ("counts", "V"):
            raise InputError("invert: is for counts or volts with no `table`; remove it")
        self.feedback = "level" if self.reading_unit in ("counts", "V") else "power"
        self.reading_falls = invert
        self._falls = invert or (
            self._table is not None and self._table.span[0] > self._table.span[1]
        )
        self._full_scale = math.inf if full_scale is None else linear(full_scale, unit)
        asking = wire_bytes("request", request)
        if samples > 1 and not asking:
            raise InputError("samples: needs `request`; with none, raise the bench's `interval`")
        parser = LineParser(stated, label, field, pattern)
        keys = (self._link, parser, wire_bytes("ending", ending), latency_s, interval_s)
        self._protocol: MeterProtocol = (
            Asked(*keys, asking, samples) if asking else FreeRunning(*keys)
        )
        self.longest_wait_s = self._protocol.longest_wait_s
        self._notes: set[str] = set()

    def read(self) -> float:
        values = self._protocol.fresh()
        if max(values) >= self._full_scale:
            self.clipped = not self._falls  # else it is the weakest power that it can tell
            fix = "attenuate its input" if self.clipped else "it needs more power"
            self._note(f"reads its `full_scale`, where different powers look alike; {fix}")
        if self._falls and min(values) == 0:
            self.clipped = True
            self._note("reads 0, where different powers look alike; attenuate its input")
        if self._table:
            self.clipped |= any(map(self._table.is_at_top, values))
            if not all(map(self._table.covers, values)):
                self._note("reads past an end of its `table`, where watts are extrapolated")
            values = [self._table.watts(value) for value in values]
        return statistics.mean(values)  # exact, so that equal readings tie however many

    def raw_lines(self) -> list[tuple[str, str]]:
        lines = self._protocol.lines
        return [
            (line.shown, lines.problem_with(line) or self._worded(line.value))
            for line in lines.latest
        ]

    def _greet(self) -> str:
        self.reset()
        self._notes.clear()
        identity = self._protocol.greet()
        latest = self._protocol.lines.latest
        if latest and not self._table and (named := unit_named(latest[-1].unused_unit)):
            self._note(f'prints {named}, which is taken as counts; set unit = "{named}"')
        return identity

    def _worded(self, value: float) -> str:
        if self._table:
            value = self._table.watts(value)
        if self.reading_unit == "W":
            return format_quantity(value, "W") + (f" ({dbm(value):.2f} dBm)" if value > 0 else "")
        return f"{value:.6g} {self.reading_unit}"

    def _note(self, what: str) -> None:
        if what not in self._notes:
            self._notes.add(what)
            note(f"the {self._link.name} {what}")
