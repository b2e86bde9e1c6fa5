"""Keysight's PNA: channel 1, with the commands that the VNA help lists."""

from __future__ import annotations

import math

from sim_devices.standins.scpi.bench_vnas import PATHS, BenchVna, parts_of
from sim_devices.standins.scpi.parser import Mnemonic, ScpiError, Switch

_MOST_MEASUREMENTS = 4


class KeysightPna(BenchVna):
    identity = "Keysight Technologies,N5227B,stand-in,1.0"
    band_hz = (10e6, 67e9)
    levels_dbm = (-30, 13)
    unknown_trace_error = 106

    def add_commands(self) -> None:
        self.sweep_type = Mnemonic("LIN", ("LINear", "LOGarithmic", "POWer", "CW"))
        self.source = Mnemonic("IMM", ("IMMediate", "EXTernal", "MANual"))
        self.mode = Mnemonic("CONT", ("HOLD", "CONTinuous", "SINGle"))
        self.interpolation, self.slope = Switch(True), Switch(False)
        self.port_mode = Mnemonic("AUTO", ("AUTO", "ON", "OFF"))
        self.calibrated_paths = set(PATHS)
        self.indicator = "INT"
        super().add_commands()
        self.parser.setting(":SOURce#:POWer[:LEVel]:SLOPe:STATe", self.slope, self.changed)
        self.parser.setting(":SOURce#:POWer@:MODE", self.port_mode, self.changed)
        self.parser.action(":SENSe#:CORRection[:STATe]?", self._correction_state)
        self.parser.action(":CALCulate#:CORRection[:STATe]:INDicator?", self._trace_correction)
        self.add_named_traces("[:DEFine]:EXTended", '"', r"""['"](S\d\d)['"]""")
        self._add_numbered_measurements()
        self.parser.setting(":SENSe#:SWEep:MODE", self.mode, self._accept_triggers)
        self.parser.setting(":SENSe#:CORRection:INTerpolate[:STATe]", self.interpolation)
        self.parser.action(":ABORt", self.abort)
        self.parser.action(
            ":SYSTem:CHANnels:CATalog?", lambda: f'"{",".join(map(str, self.channels))}"'
        )

    def stimulus_hz(self) -> tuple[float, float]:
        if self.sweep_type.value in ("CW", "POW"):
            self.correction.value &= self.interpolation.value
            return self.cw_hz.value, self.cw_hz.value
        return self.start_hz.value, self.stop_hz.value

    def sweeps_freely(self) -> bool:
        return self.mode.value == "CONT" and self.source.value == "IMM"

    def is_corrected(self) -> bool:
        return super().is_corrected() and self.indicator != "INV"

    def level_w(self) -> float:
        """The slope, here 1 dB a gigahertz, counts from 0 Hz and not from the sweep's start."""
        return super().level_w() * math.pow(10, self.slope.value * self.stimulus_hz()[0] / 1e10)

    def _correction_state(self) -> str:
        if self.selected not in self.traces:
            raise ScpiError(103)
        return self.correction.get("")

    def _trace_correction(self, name: str | None = None) -> str:
        is_on = self._correction_state() == "1"
        is_covered = self.traces[name or self.selected] in self.calibrated_paths
        return self.indicator if is_on and is_covered else "NONE"

    def _add_numbered_measurements(self) -> None:
        """These are the commands that Keysight's help lists for every model."""

        def name_of(number: int) -> str:
            if not 1 <= number <= len(self.traces):
                raise ScpiError(self.unknown_trace_error)
            return list(self.traces)[number - 1]

        def select(text: str) -> None:
            self.selected = name_of(int(*parts_of(r"\+?(\d{1,4})", text)))

        def selected() -> str:
            self._correction_state()  # fails with none selected
            return f"{list(self.traces).index(self.selected) + 1:+d}"

        def numbers(_: str) -> str:
            return '"' + ",".join(str(n + 1) for n in range(len(self.traces))) + '"'

        def add(number: int) -> None:
            start = f":CALCulate#:MEASure{number}"
            action(f"{start}:PARameter?", lambda: f'"{self.traces[name_of(number)]}"')
            action(f"{start}:DATA:SDATa?", lambda: self.complex_data(name=name_of(number)))
            action(
                f"{start}:CORRection:INDicator?", lambda: self._trace_correction(name_of(number))
            )

        command, action = self.parser.command, self.parser.action
        command(":CALCulate#:PARameter:MNUMber[:SELect]", select)
        action(":CALCulate#:PARameter:MNUMber[:SELect]?", selected)
        command(":SYSTem:MEASurement:CATalog?", numbers)
        for number in range(1, _MOST_MEASUREMENTS + 1):
            add(number)

    def _accept_triggers(self) -> None:
        if self.mode.value == "SING":
            self.mode.value = "HOLD"
            if self.source.value == "IMM":
                self.begin_sweep()
