"""What to send to each kind of power sensor and multimeter.

Sources: pages of Keysight's U2000 Programming Guide (averaging, rates) and Operating and Service
Guide (settling times); pages of R&S's NRPxxA(N), NRP18S-xx and NRP-Z91 manuals (aperture, measuring
time); the QCoDeS 0.58 driver for the 344xxA;
Lab::Measurement 3.899's for the U2000.
docs/scpi-instruments.md says what could not be checked.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from drivers.errors import InputError

_U2000_READING_S = 0.025
_U2000_MOST_AVERAGES = 1024
_NRP_APERTURES_S = (10e-6, 0.3)  # the NRP-Z91's; newer sensors go on to 2 s
_NRP_CHOPPER_S = 100e-6
_POWER_LINE_CYCLES = (0.02, 0.2, 1, 10, 100)
_POWER_LINE_HZ = 50
_VOLTAGE_RANGES_V = (0.1, 1, 10, 100, 1000)


@dataclass(frozen=True, kw_only=True)
class MeterCommands:
    settings: tuple[str, ...]
    """Sent after *RST."""
    refinements: tuple[str, ...] = ()
    """Settings without which a reading is still valid. Any of them may be rejected."""
    readbacks: dict[str, float | tuple[str, ...]]
    """Queries asked with every reading, and the answers that show that the settings still hold."""
    measure: tuple[str, ...]
    """Triggers one measurement and fetches it."""
    refetch: str
    """Fetches it again, so that a corrupted digit shows."""
    busy_s: float
    """How long a measurement may take."""
    unit: Literal["W", "V", "dBm"] = "W"
    searches_for_peak: bool = False


def keysight_u2000(frequency_hz: float, interval_s: float) -> MeterCommands:
    averages = math.ceil(interval_s / _U2000_READING_S - 1e-9) or 1
    if averages > _U2000_MOST_AVERAGES:
        longest_s = _U2000_MOST_AVERAGES * _U2000_READING_S
        raise InputError(f"a U2000 averages for {longest_s:g} s at most; shorten interval")
    return MeterCommands(
        settings=(
            "INIT:CONT OFF",
            f"SENS:FREQ {frequency_hz:.0f}",
            "UNIT:POW W",
            "SENS:MRAT DOUB",
            f"SENS:AVER:COUN {averages}",  # also ends automatic averaging
        ),
        readbacks={"INIT:CONT?": 0, "SENS:FREQ?": frequency_hz, "UNIT:POW?": ("W", "WATT")},
        measure=("INIT:IMM", "FETC?"),
        refetch="FETC?",
        busy_s=(averages + 2) * _U2000_READING_S,  # with settling, and a change of range
    )


def rs_nrp(frequency_hz: float, interval_s: float) -> MeterCommands:
    shortest_s, longest_s = _NRP_APERTURES_S
    averages = 2 ** max(0, math.ceil(math.log2(interval_s / longest_s)))
    aperture_s = max(interval_s / averages, shortest_s)
    return MeterCommands(
        settings=(
            "INIT:CONT OFF",
            'SENS:FUNC "POW:AVG"',
            f"SENS:FREQ {frequency_hz:.0f}",
            f"SENS:POW:AVG:APER {aperture_s:.6g}",
            "SENS:AVER:TCON REP",
        ),
        refinements=("SENS:AVER:COUN:AUTO OFF", f"SENS:AVER:COUN {averages}"),
        readbacks={"INIT:CONT?": 0, "SENS:FREQ?": frequency_hz},
        measure=("INIT:IMM", "FETCH?"),
        refetch="FETCH?",
        busy_s=2 * averages * (aperture_s + _NRP_CHOPPER_S),  # two chopper phases a value
    )


def keysight_3446x(interval_s: float, range_v: float | None) -> MeterCommands:
    cycles = min(_POWER_LINE_CYCLES, key=lambda n: abs(math.log(n / _POWER_LINE_HZ / interval_s)))
    numbers: dict[str, float] = {"SENSe:VOLT:NPLC": cycles}
    if range_v is not None:
        numbers["SENSe:VOLTage:DC:RANGe"] = next(r for r in _VOLTAGE_RANGES_V if r >= range_v)
    return MeterCommands(
        settings=('SENSe:FUNCtion "VOLT"', *(f"{name} {n:g}" for name, n in numbers.items())),
        readbacks={
            "SENSe:FUNCtion?": ("VOLT", "VOLT:DC", "VOLTAGE", "VOLTAGE:DC"),
            **{f"{name}?": n for name, n in numbers.items()},
        },
        measure=("READ?",),
        refetch="FETC?",
        busy_s=2 * cycles / _POWER_LINE_HZ,  # autozero doubles the time
        unit="V",
    )
