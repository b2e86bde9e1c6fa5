"""What to send to each make of network analyser. All of it is for channel 1.

Sources: Keysight's VNA help (Power Level, SCPI errors, OUTPut, SOURce, SENSe:SWEep, CORRection,
CALCulate:PARameter and MEASure); R&S's ZNB manual (command processing); the QCoDeS 0.58 and
scikit-rf 2.3 drivers for the PNA and the ZNB; public scripts for the E5071C; LibreVNA's programming
guide, `VNA/vna.cpp`, `Hardware.hpp` and `librevnadriver.cpp`.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from drivers.scpi.output import OutputCommands

VnaModel = Literal["keysight-pna", "keysight-ena", "rs-znb", "librevna"]
_MODELS_BY_IDENTITY: dict[str, VnaModel] = {
    "LibreVNA": "librevna",
    "Rohde": "rs-znb",
    r"(Keysight|Agilent)[^,]*,\s*E50[67]": "keysight-ena",
    "Keysight|Agilent": "keysight-pna",  # the E5080 and the USB analysers speak as a PNA does
}


@dataclass(frozen=True)
class Borrowed:
    """One of the lab's settings, which we change and later put back."""

    header: str
    value: str
    optional: bool = False
    is_watched: bool = True
    """Whether it is read back with every sweep."""
    subject: str = ""

    @property
    def query(self) -> str:
        return f"{self.header}? {self.subject}".strip()

    def command(self, value: str) -> str:
        return " ".join(filter(None, (self.header, self.subject, value)))


@dataclass(frozen=True, kw_only=True)
class VnaCommands:
    output: OutputCommands
    """Switching on also lets it sweep freely, so that it radiates with no receiver asking."""
    borrowed: tuple[Borrowed, ...]
    """In the order in which they are set."""
    tunings: tuple[tuple[Borrowed, ...], ...]
    """Ways to stay at one frequency, the best first."""
    level: str
    points: str = "SENS1:SWE:POIN"
    bandwidth: str = "SENS1:BAND?"
    sweep_time: str | None = "SENS1:SWE:TIME?"
    calibration: str = "SENS1:CORR:STAT?"
    trace_calibration: str | None = None
    """Whether the channel's calibration covers the selected trace."""
    calibrated_band: tuple[str, str] | None = None
    """If its calibration stays on beyond its band: queries for the ends of the lab's sweep."""
    channels: tuple[str, str] | None = None
    """A query, and a pattern for its answer when there is channel 1 alone."""
    trace: str = ""
    """The name of a trace of our own, if traces have names."""
    define_trace: tuple[str, ...] = ()
    """Ways to make it, the newest first."""
    select_trace: str | None = None
    numbers_traces: bool = False
    """Whether a trace can be read by its number, where its name will not do."""
    take_trigger: tuple[str, ...] = ()
    """Ends free sweeping."""
    give_trigger: tuple[str, ...] = ()
    """Starts it again, and leaves the output's switch as it is."""
    abort: str | None = None
    trigger: str | None
    """None: it always sweeps freely, and starts afresh when its level is set."""
    finished: str | None = None
    """What to poll, where `*OPC?` will not do."""
    fetch: str
    needs: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Queries asked with every sweep: a pattern for the answer, and what to do about any other."""
    overload: str | None = None
    unlevelled: str | None = None
    """Whether the source misses the level that is set."""


def model_of(identity: str) -> VnaModel | None:
    known = _MODELS_BY_IDENTITY.items()
    return next((model for start, model in known if re.match(f'"?({start})', identity, re.I)), None)


def commands_for(model: VnaModel, frequency_hz: float, parameter: str, points: int) -> VnaCommands:
    frequency = f"{frequency_hz:.0f}"
    if model == "librevna":
        return _librevna(frequency, parameter, points)
    return {"keysight-pna": _pna, "keysight-ena": _ena, "rs-znb": _znb}[model](frequency, parameter)


# An average over sweeps would carry the last setting into this one's reading.
_NO_AVERAGING = Borrowed("SENS1:AVER", "0", optional=True)
_ASCII = Borrowed("FORM:DATA", "ASC", optional=True, is_watched=False)
# A PNA counts its slope from 0 Hz, so even one frequency goes out above the level that is set.
_NO_SLOPE = Borrowed("SOUR1:POW:SLOP:STAT", "0", optional=True)


def _cw(frequency: str, sweep_type: str) -> tuple[Borrowed, ...]:
    return Borrowed("SENS1:FREQ:CW", frequency), Borrowed("SENS1:SWE:TYPE", sweep_type)


def _no_span(frequency: str) -> tuple[Borrowed, ...]:
    return (
        Borrowed("SENS1:SWE:TYPE", "LIN", optional=True),
        Borrowed("SENS1:FREQ:STAR", frequency),
        Borrowed("SENS1:FREQ:STOP", frequency),
    )


def _pna(frequency: str, parameter: str) -> VnaCommands:
    trace, port = f"bitbeam_{parameter}", parameter[2]
    return VnaCommands(
        output=OutputCommands(on=("SENS1:SWE:MODE CONT", "OUTP:STAT 1")),
        borrowed=(
            Borrowed("SENS1:SWE:MODE", "HOLD", is_watched=False),
            Borrowed("TRIG:SOUR", "IMM", optional=True),
            Borrowed("SENS1:CORR:INT", "1", optional=True, is_watched=False),
            _NO_AVERAGING,
            _NO_SLOPE,
            Borrowed("FORM:DATA", "ASC,0", optional=True, is_watched=False),
        ),
        tunings=(_cw(frequency, "CW"), _no_span(frequency)),
        level="SOUR1:POW" + port.replace("1", ""),
        trace_calibration="CALC1:CORR:IND?",
        channels=("SYST:CHAN:CAT?", "1"),
        trace=trace,
        define_trace=(
            f"CALC1:PAR:DEF:EXT '{trace}','{parameter}'",
            f"CALC1:PAR:DEF '{trace}',{parameter}",
        ),
        numbers_traces=True,
        select_trace=f"CALC1:PAR:SEL '{trace}'",
        take_trigger=("SENS1:SWE:MODE HOLD",),
        give_trigger=("SENS1:SWE:MODE CONT",),
        abort="ABOR",
        trigger="SENS1:SWE:MODE SING",
        fetch="CALC1:DATA? SDATA",
        needs={f"SOUR1:POW{port}:MODE?": ("(?!OFF).*", f"set the power of port {port} to Auto")},
    )


def by_number(commands: VnaCommands, number: int) -> VnaCommands:
    """For an E5080 or a P50xx, which Keysight's help lists for neither PAR:SEL nor CALC:DATA?."""
    return replace(
        commands,
        select_trace=None,
        trace_calibration=f"CALC1:MEAS{number}:CORR:IND?",
        fetch=f"CALC1:MEAS{number}:DATA:SDATA?",
    )


def _ena(frequency: str, parameter: str) -> VnaCommands:
    return VnaCommands(
        output=OutputCommands(on=("TRIG:SOUR INT", "OUTP:STAT 1")),
        borrowed=(
            Borrowed("TRIG:SOUR", "BUS", is_watched=False),
            Borrowed("INIT1:CONT", "1"),
            Borrowed("CALC1:PAR1:DEF", parameter),
            _NO_AVERAGING,
            _NO_SLOPE,
            _ASCII,
        ),
        tunings=(_no_span(frequency),),  # it has no CW sweep
        level="SOUR1:POW",
        channels=("DISP:SPL?", "D1"),
        select_trace="CALC1:PAR1:SEL",
        take_trigger=("TRIG:SOUR BUS",),
        give_trigger=("TRIG:SOUR INT",),
        abort="ABOR",
        trigger="TRIG:SING",
        fetch="CALC1:DATA:SDAT?",
    )


def _znb(frequency: str, parameter: str) -> VnaCommands:
    trace = f"bitbeam_{parameter}"
    return VnaCommands(
        output=OutputCommands("OUTP1 OFF", ("INIT1:CONT ON", "OUTP1 ON"), "OUTP1?"),
        borrowed=(
            Borrowed("INIT1:CONT", "0", is_watched=False),
            Borrowed("TRIG1:SOUR", "IMM", optional=True),
            Borrowed("SENS1:SWE:COUN", "1", optional=True),
            _NO_AVERAGING,
            _ASCII,
        ),
        tunings=(_cw(frequency, "POIN"), _no_span(frequency)),  # its "CW" is a sweep in time
        level="SOUR1:POW",
        channels=("CONF:CHAN:CAT?", "1,[^,]*"),
        trace=trace,
        define_trace=(f"CALC1:PAR:SDEF '{trace}','{parameter}'",),
        select_trace=f"CALC1:PAR:SEL '{trace}'",
        take_trigger=("INIT1:CONT OFF",),
        give_trigger=("INIT1:CONT ON",),
        trigger="INIT1:IMM",
        fetch="CALC1:DATA? SDAT",
    )


def _librevna(frequency: str, parameter: str, points: int) -> VnaCommands:
    # At zero span the GUI takes a point's time for its frequency, and so corrects it with the
    # terms of another. With a span, it keeps one point for each hertz.
    stop = str(int(frequency) + points - 1)
    # Asking for a single sweep would press Run, and so undo a person's Stop.
    return VnaCommands(
        output=OutputCommands(
            "VNA:ACQ:STOP", ("VNA:ACQ:SINGLE FALSE", "VNA:ACQ:RUN"), "VNA:ACQ:RUN?"
        ),
        borrowed=(
            Borrowed("VNA:SWEEP", "FREQUENCY", optional=True),
            Borrowed("VNA:ACQ:AVG", "1"),
            Borrowed("VNA:TRAC:TYPE", "OVERWRITE", optional=True, subject=parameter),
        ),
        tunings=((Borrowed("VNA:FREQ:START", frequency), Borrowed("VNA:FREQ:STOP", stop)),),
        level="VNA:STIM:LVL",
        points="VNA:ACQ:POINTS",
        bandwidth="VNA:ACQ:IFBW?",
        sweep_time=None,
        calibration="VNA:CAL:ACTIVE?",
        calibrated_band=("VNA:FREQ:START?", "VNA:FREQ:STOP?"),
        trigger=None,
        finished="VNA:ACQ:FIN?",
        fetch=f"VNA:TRAC:DATA? {parameter}",
        needs={
            "DEV:CONN?": ("(?!Not connected).*", "connect LibreVNA-GUI to its device"),
            "DEV:MODE?": ("VNA", "put LibreVNA-GUI in VNA mode"),
            f"VNA:TRAC:PARAM? {parameter}": (parameter, f"let that trace show {parameter}"),
            f"VNA:TRAC:PAUSED? {parameter}": ("FALSE", "resume that trace"),
        },
        overload="DEV:STA:ADCOVER?",
        unlevelled="DEV:STA:UNLEV?",
    )
