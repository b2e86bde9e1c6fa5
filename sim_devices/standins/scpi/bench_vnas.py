"""What bench VNAs share, and channel 1 of Keysight's ENA and R&S's ZNB, from the driver's sources.

A triggered sweep ends only at `*OPC?` or `*WAI`. Until then, and while it sweeps by itself, the
trace is that of the sweep before.
"""

from __future__ import annotations

import re
from abc import abstractmethod

from sim_devices.standins.scpi.network_analyser import NetworkAnalyser
from sim_devices.standins.scpi.parser import HERTZ, Mnemonic, Number, ScpiError, Switch

_NAME = r"""['"](\w+)['"]"""
PATHS = tuple(f"S{receiving}{sending}" for receiving in "1234" for sending in "1234")


class DataFormat(Mnemonic):
    def set(self, text: str) -> None:
        super().set(text.partition(",")[0])


class BenchVna(NetworkAnalyser):
    sweep_type: Mnemonic
    source: Mnemonic
    unknown_trace_error = -224

    @abstractmethod
    def sweeps_freely(self) -> bool: ...

    def add_commands(self) -> None:
        self.format = DataFormat("ASC", ("ASCii", "REAL"))
        self.cw_hz = Number(1e9, *self.band_hz, HERTZ)
        self.traces, self.selected = {"Trc1": "S11"}, "Trc1"
        self.channels = [1]
        self._is_sweeping = False
        add, action, changed = self.parser.setting, self.parser.action, self.changed
        add(":OUTPut#[:STATe]", self.output, changed)
        add(":SOURce#:POWer@[:LEVel][:IMMediate][:AMPLitude]", self.level, changed)
        add(":SENSe#:FREQuency:STARt", self.start_hz, self.start_moved)
        add(":SENSe#:FREQuency:STOP", self.stop_hz, self.stop_moved)
        add(":SENSe#:FREQuency:CW", self.cw_hz, changed)
        add(":SENSe#:SWEep:TYPE", self.sweep_type, changed)
        add(":SENSe#:SWEep:POINts", self.points)
        add(":SENSe#:BANDwidth[:RESolution]", self.bandwidth)
        add(":SENSe#:AVERage[:STATe]", self.averaging)
        add(":SENSe#:CORRection[:STATe]", self.correction, self._correct)
        add(":TRIGger#[:SEQuence]:SOURce", self.source)
        add(":FORMat[:DATA]", self.format)
        action(":SENSe#:SWEep:TIME?", lambda: repr(self.points.value / self.bandwidth.value))
        action(":SYSTem:PRESet", self.reset)
        action("*WAI", self._finish_sweep)
        action("*OPC?", self._operation_complete)

    def recall_lab_state(self) -> None:
        self.format.value = "REAL"

    def begin_sweep(self) -> None:
        self._is_sweeping = True

    def abort(self) -> None:
        self._is_sweeping = False

    def complex_data(self, kind: str = "SDATA", name: str | None = None) -> str:
        if kind.upper() not in ("SDAT", "SDATA"):
            raise ScpiError(-224)
        if (name := name or self.selected) not in self.traces:
            raise ScpiError(-221)
        points = self.trace(self.traces[name])
        if self.sweeps_freely():
            self.sweep()
        if self.format.value != "ASC":
            return "#18\x01\x02\x03\x04\x05\x06\x07\x08"
        return ",".join(f"{point.real:+.11E},{point.imag:+.11E}" for point in points)

    def add_named_traces(self, define: str, quote: str, parameter: str) -> None:
        def add(text: str) -> None:
            name, measured = parts_of(rf"{_NAME}\s*,\s*{parameter}", text)
            if name in self.traces and quote == '"':  # R&S replaces it
                raise ScpiError(104)
            self.traces[name] = measured

        def known(text: str) -> str:
            (name,) = parts_of(_NAME, text)
            if name not in self.traces:
                raise ScpiError(self.unknown_trace_error)
            return name

        def delete(text: str) -> None:
            del self.traces[known(text)]

        def catalogue() -> str:
            return quote + ",".join(",".join(pair) for pair in self.traces.items()) + quote

        command, action = self.parser.command, self.parser.action
        command(f":CALCulate#:PARameter{define}", add)
        command(":CALCulate#:PARameter:SELect", lambda t: setattr(self, "selected", known(t)))
        command(":CALCulate#:PARameter:DELete", delete)
        command(":CALCulate#:DATA?", self.complex_data)
        action(":CALCulate#:PARameter:SELect?", lambda: f"{quote}{self.selected}{quote}")
        action(":CALCulate#:PARameter:CATalog?", catalogue)

    def _correct(self) -> None:
        asked = self.correction.value
        self.changed()
        if asked != self.correction.value:
            raise ScpiError(-221)

    def _finish_sweep(self) -> None:
        if self._is_sweeping:
            self._is_sweeping = False
            self.sweep()

    def _operation_complete(self) -> str:
        self._finish_sweep()
        return "1"


def parts_of(pattern: str, text: str) -> tuple[str, ...]:
    if (found := re.fullmatch(pattern, text)) is None:
        raise ScpiError(-224)
    return found.groups()


class KeysightEna(BenchVna):
    identity = "Agilent Technologies,E5071C,stand-in,1.0"
    band_hz = (300e3, 20e9)
    levels_dbm = (-55, 10)

    def add_commands(self) -> None:
        self.sweep_type = Mnemonic("LIN", ("LINear", "LOGarithmic", "POWer"))
        self.source = Mnemonic("INT", ("INTernal", "EXTernal", "MANual", "BUS"))
        self.continuous, self.slope = Switch(True), Switch(False)
        self.parameter = Mnemonic("S11", PATHS)
        self.level.step = 0.05
        super().add_commands()
        add, action = self.parser.setting, self.parser.action
        add(":INITiate#:CONTinuous", self.continuous)
        add(":SOURce#:POWer[:LEVel]:SLOPe:STATe", self.slope)
        add(":CALCulate#:PARameter#:DEFine", self.parameter, self._define)
        action(":CALCulate#:PARameter#:SELect", lambda: None)
        action(":CALCulate#[:SELected]:DATA:SDATa?", self.complex_data)
        action(":TRIGger[:SEQuence]:SINGle", self._trigger)
        action(":ABORt", self.abort)
        action(":DISPlay:SPLit?", lambda: "D" + "".join(map(str, self.channels)))

    def stimulus_hz(self) -> tuple[float, float]:
        if self.sweep_type.value == "POW":
            return self.cw_hz.value, self.cw_hz.value
        return self.start_hz.value, self.stop_hz.value

    def sweeps_freely(self) -> bool:
        return self.continuous.value and self.source.value == "INT"

    def _define(self) -> None:
        self.traces["Trc1"] = self.parameter.value

    def _trigger(self) -> None:
        if self.source.value != "BUS" or not self.continuous.value:
            raise ScpiError(-211)
        self.begin_sweep()


class RsZnb(BenchVna):
    identity = "Rohde-Schwarz,ZNB40-2Port,stand-in,1.0"
    band_hz = (10e6, 40e9)
    levels_dbm = (-30, 10)

    def add_commands(self) -> None:
        self.sweep_type = Mnemonic("LIN", ("LINear", "LOGarithmic", "POWer", "CW", "POINt"))
        self.source = Mnemonic("IMM", ("IMMediate", "EXTernal", "MANual"))
        self.continuous = Switch(True)
        self.sweep_count = Number(1, 1, 100_000, step=1)
        super().add_commands()
        self.add_named_traces(":SDEFine", "'", r"'(S\d\d)'")
        self.parser.setting(":INITiate#:CONTinuous", self.continuous)
        self.parser.setting(":SENSe#:SWEep:COUNt", self.sweep_count)
        self.parser.action(":INITiate#[:IMMediate]", self._trigger)
        self.parser.action(
            ":CONFigure:CHANnel:CATalog?",
            lambda: "'" + ",".join(f"{n},Ch{n}" for n in self.channels) + "'",
        )

    def stimulus_hz(self) -> tuple[float, float]:
        if self.sweep_type.value in ("POW", "CW", "POIN"):
            return self.cw_hz.value, self.cw_hz.value
        return self.start_hz.value, self.stop_hz.value

    def sweeps_freely(self) -> bool:
        return self.continuous.value and self.source.value == "IMM"

    def _trigger(self) -> None:
        if self.continuous.value:
            raise ScpiError(-213)
        if self.source.value == "IMM":
            self.begin_sweep()
