"""What to send to a spectrum analyser.

Sources: R&S's FSV Operating Manual (single sweeps), the QCoDeS 0.58 driver for Keysight's N9030B,
and public drivers for Rigol's DSA800 (its peak search, and the block header before a trace).
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from drivers.files.units import dbm
from drivers.scpi.link import number
from drivers.scpi.meter_models import MeterCommands

TraceDetector = Literal["rms", "sample", "peak"]
TRACE = "TRAC:DATA? TRACE1"
_DETECTORS = {"rms": "RMS", "sample": "SAMP", "peak": "POS"}
_BLOCK_HEADER = re.compile(r"#([1-9])")


@dataclass(frozen=True)
class AnalyserKeys:
    span_hz: float
    bandwidth_hz: float | None
    detector: TraceDetector | None
    reference_level_w: float | None

    def recipe(self, frequency_hz: float, interval_s: float, identity: str) -> MeterCommands:
        """What the bench file asks for must be taken; the rest may be rejected."""
        settings = ["INIT:CONT OFF", f"SENS:FREQ:CENT {frequency_hz:.0f}"]
        if self.bandwidth_hz:
            settings.append(f"SENS:BAND {self.bandwidth_hz:.0f}")
        if self.detector:
            settings.append(f"SENS:DET {_DETECTORS[self.detector]}")
        if self.reference_level_w:
            settings.append(f"DISP:WIND:TRAC:Y:RLEV {dbm(self.reference_level_w):.2f}")
        readbacks = {"INIT:CONT?": 0, "SENS:FREQ:CENT?": frequency_hz}
        if not self.span_hz:
            return MeterCommands(
                settings=(*settings, "SENS:FREQ:SPAN 0"),
                refinements=(
                    f"SENS:SWE:TIME {interval_s:.6g}",
                    *([] if self.detector else ["SENS:DET RMS"]),
                ),
                readbacks={**readbacks, "SENS:FREQ:SPAN?": 0},
                measure=("INIT", "*WAI", TRACE),
                refetch=TRACE,
                busy_s=interval_s,
                unit="dBm",
            )
        is_rigol = identity.lower().startswith("rigol")
        search = "CALC:MARK1:MAX:MAX" if is_rigol else "CALC:MARK:MAX"
        level = "CALC:MARK1:Y?" if is_rigol else "CALC:MARK:Y?"
        # A sweep takes about 2.5 span / bandwidth**2 seconds, where the filter must settle.
        sweep_s = 3 * self.span_hz / self.bandwidth_hz**2 if self.bandwidth_hz else 0.0
        return MeterCommands(
            settings=(*settings, *["CALC:MARK1:STAT ON"] * is_rigol),
            refinements=(f"SENS:FREQ:SPAN {self.span_hz:.0f}",),
            readbacks={**readbacks},
            measure=("INIT", "*WAI", search, level),
            refetch=level,
            busy_s=interval_s + min(sweep_s, 60),
            unit="dBm",
            searches_for_peak=True,
        )


def trace_points(reply: str) -> list[float]:
    """The levels of a trace in ASCII, or of a marker."""
    if header := _BLOCK_HEADER.match(reply):
        reply = reply[2 + int(header[1]) :]
    return [number(point.strip()) for point in reply.rstrip(", ").split(",")]
