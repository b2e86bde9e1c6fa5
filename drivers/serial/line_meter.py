"""Any board or program that gives a number a line, as a one-bit receiver."""

from __future__ import annotations

import logging
import math
import statistics
from pathlib import Path
from typing import Annotated

from pydantic import Field

from drivers.bench.schema import Timeout
from drivers.errors import InputError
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
from drivers.serial.meter_text import UNITS, LineParser, known_unit, linear, plain_text

_USUAL_SILENCE_S = 1.5  # many sketches print once a second
log = logging.getLogger("bitbeam")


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
        ending: WireText | None = None,
        unit: str = "counts",
        table: Path | None = None,
        invert: bool = False,
        full_scale: float | None = None,
        baud: Baud = USUAL_BAUD,
        timeout_s: Timeout | None = None,
        boot_s: BootTime = USUAL_BOOT_S,
    ) -> None:
        usual_s = USUAL_TIMEOUT_S if request else _USUAL_SILENCE_S
        super().__init__(port, baud, timeout_s or usual_s, boot_s)
        unit = known_unit(unit)
        if label is not None and not plain_text(label):
            raise InputError("label: is empty; write the text before the number, or remove the key")
        if label is not None and field is not None:
            raise InputError(
                "label and field both say which number is the reading; keep one of them"
            )
        if table is not None and UNITS[unit][0] == "W":
            raise InputError(f"table: a meter that prints {unit} needs none; remove it or `unit`")
        self._table = None if table is None else PowerTable(table, unit)
        self.reading_unit = "W" if self._table else UNITS[unit][0]
        if invert and self.reading_unit not in ("counts", "V"):
            raise InputError("invert: is for counts or volts with no `table`; remove it")
        self._sign = -1 if invert else 1
        self._full_scale = math.inf if full_scale is None else linear(full_scale, unit)
        asking = wire_bytes("request", request)
        if samples > 1 and not asking:
            raise InputError("samples: needs `request`; with none, raise the bench's `interval`")
        parser = LineParser(unit, label, field)
        keys = (self._link, parser, wire_bytes("ending", ending), latency_s, interval_s)
        self._protocol: MeterProtocol = (
            Asked(*keys, asking, samples) if asking else FreeRunning(*keys)
        )
        self._warnings: set[str] = set()

    def read(self) -> float:
        values = self._protocol.fresh()
        if max(values) >= self._full_scale:
            self._warn_once("reads its `full_scale`, where powers look alike; attenuate its input")
        if self._table:
            if not all(map(self._table.covers, values)):
                self._warn_once("reads past an end of its `table`, where watts are extrapolated")
            values = [self._table.watts(value) for value in values]
        return statistics.mean(values)  # exact, so that equal readings tie however many

    def _greet(self) -> str:
        self.reset()
        return self._protocol.greet()

    def _warn_once(self, what: str) -> None:
        if what not in self._warnings:
            self._warnings.add(what)
            log.warning("The %s %s.", self._link.name, what)
