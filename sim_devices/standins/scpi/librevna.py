"""LibreVNA-GUI's SCPI server, after its programming guide, `scpi.cpp` and `VNA/vna.cpp`.

It has no error queue, answers each query on a line of its own, clips numbers in silence and serves
one connection. A sweep that is asked for, or follows a change, empties the trace and takes a while.
Without one, the trace stays as it is, however old.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sim_devices.standins.scpi.network_analyser import NetworkAnalyser
from sim_devices.standins.scpi.parser import Mnemonic, Number, Parser, ScpiError

_COMMAND_ERROR_BIT = 32
_POLLS_A_SWEEP = 3
_HIGHEST_LEVELLED_DBM = -1.6  # Hardware.hpp; it accepts up to 0 dBm
_TRACES = ("S11", "S12", "S21", "S22")


def _truth(value: Any) -> str:
    return "TRUE" if value else "FALSE"


class LibreVna(NetworkAnalyser):
    identity = "LibreVNA,LibreVNA-GUI,stand-in,1.6.0"
    band_hz = (100e3, 6e9)
    levels_dbm = (-40, 0)
    serves_one_connection = True

    def add_commands(self) -> None:
        self.single = self.paused = False
        self.device = "206039903350"
        self.averages = Number(1, 1, 99, step=1)
        self.trace_type = Mnemonic("OVERWRITE", ("OVERWRITE", "MAXHOLD", "MINHOLD"))
        self._polls_left = 0
        errors, self.parser = self.parser.errors, Parser(is_rohde_schwarz=False, has_queue=False)
        self.parser.errors = errors
        action, command = self.parser.action, self.parser.command
        action("*IDN?", lambda: self.identity)
        action("*RST", self.reset)
        action("*ESR?", self._event_status)
        action("*OPC?", lambda: None if self._polls_left else "1")
        action(":DEVice:CONNect?", lambda: self.device)
        action(":DEVice:MODE?", lambda: "VNA")
        action(":DEVice:STAtus:ADCOVERload?", lambda: _truth(self.fault == "overload"))
        action(":DEVice:STAtus:UNLEVel?", lambda: _truth(self._is_unlevelled()))
        self.parser.setting(":VNA:SWEEP", Mnemonic("FREQUENCY", ("FREQUENCY", "POWER")))
        self._add_number(":VNA:FREQuency:START", self.start_hz, self.start_moved)
        self._add_number(":VNA:FREQuency:STOP", self.stop_hz, self.stop_moved)
        self._add_number(":VNA:STIMulus:LVL", self.level, self.changed)
        self._add_number(":VNA:ACQuisition:POINTS", self.points, self.changed)
        self._add_number(":VNA:ACQuisition:IFBW", self.bandwidth, self.changed)
        self._add_number(":VNA:ACQuisition:AVG", self.averages, self._set_averages)
        action(":VNA:ACQuisition:RUN", lambda: self._run(True))
        action(":VNA:ACQuisition:STOP", lambda: self._run(False))
        action(":VNA:ACQuisition:RUN?", lambda: _truth(self.output.value))
        action(":VNA:ACQuisition:FINished?", self._poll)
        action(":VNA:ACQuisition:SINGLE?", lambda: _truth(self.single))
        command(":VNA:ACQuisition:SINGLE", self._set_single)
        action(":VNA:CALibration:ACTIVE?", lambda: "SOLT_12" if self.calibrated_hz else "None")
        command(":VNA:TRACe:DATA?", self._data)
        command(":VNA:TRACe:PARAMeter?", _trace_name)
        command(":VNA:TRACe:PAUSED?", lambda text: _trace_name(text) and _truth(self.paused))
        command(":VNA:TRACe:TYPE?", lambda text: _trace_name(text) and self.trace_type.value)
        command(":VNA:TRACe:TYPE", lambda text: self.trace_type.set(text.partition(" ")[2]))

    def recall_lab_state(self) -> None:
        self.averages.value = 4

    def stimulus_hz(self) -> tuple[float, float]:
        return self.start_hz.value, self.stop_hz.value

    def is_corrected(self) -> bool:
        """At zero span a point's time takes the place of its frequency, and picks wrong terms."""
        return self.correction.value and self.stop_hz.value > self.start_hz.value

    def level_w(self) -> float:
        return min(super().level_w(), 1e-3 * math.pow(10, _HIGHEST_LEVELLED_DBM / 10))

    def changed(self) -> None:
        super().changed()
        self.correction.value = self.calibrated_hz is not None  # it keeps the nearest terms
        self._polls_left = _POLLS_A_SWEEP

    def answer(self, message: str) -> str | None:
        """Each command stands by itself, and one that fails gives no answer."""
        failing, answers = self.fault == "scpi-error", []
        for unit in message.split(";"):
            answers.append(self.parser.run(unit, failing))
            failing = False
        return "\n".join(answer for answer in answers if answer is not None) or None

    def _add_number(self, header: str, setting: Number, then: Callable[[], None]) -> None:
        def change(text: str) -> None:
            try:
                setting.value = min(max(float(text), setting.lowest), setting.highest)
            except ValueError:
                raise ScpiError(-104) from None
            then()

        self.parser.command(header, change)
        self.parser.action(f"{header}?", lambda: f"{setting.value:.12g}")

    def _is_unlevelled(self) -> bool:
        return self.output.value and self.level.value > _HIGHEST_LEVELLED_DBM

    def _event_status(self) -> str:
        status = _COMMAND_ERROR_BIT * bool(self.parser.errors)
        self.parser.errors.clear()
        return str(status)

    def _set_averages(self) -> None:
        self.averaging.value = self.averages.value > 1

    def _run(self, running: bool) -> None:
        self.output.value = running
        self.changed()

    def _set_single(self, text: str) -> None:
        if text.upper() not in ("TRUE", "FALSE"):
            raise ScpiError(-224)
        self.single = text.upper() == "TRUE"
        if self.single:
            self._run(True)

    def _poll(self) -> str:
        if self._polls_left and self.output.value:
            self._polls_left -= 1
            if not self._polls_left:
                before = self.path
                self.sweep()
                if self.paused or (
                    self.trace_type.value == "MAXHOLD" and abs(before) > abs(self.path)
                ):
                    self.path = before
                if self.single:
                    self.output.value = False
                    self.world.off()
        return _truth(not self._polls_left)

    def _data(self, text: str) -> str:
        points = [] if self._polls_left else self.trace(_trace_name(text))
        if span_hz := round(self.stop_hz.value - self.start_hz.value):
            points = points[: span_hz + 1]  # it keeps one for each whole hertz
        return (
            ",".join(f"[{i / 1e3:g},{p.real:.6g},{p.imag:.6g}]" for i, p in enumerate(points))
            or "EMPTY"
        )


def _trace_name(text: str) -> str:
    if text.upper() not in _TRACES:
        raise ScpiError(-224)
    return text.upper()
