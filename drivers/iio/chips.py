"""Where an AD936x radio keeps its settings, and the steps that both directions share.

Sources: pyadi-iio 0.0.21 (ad936x.py, fmcomms5.py), libad9361-iio (ad9361_multichip_sync.c), and
the resampler in the Linux driver cf_axi_dds.c.
"""

from __future__ import annotations

import time

from drivers.errors import DeviceError, InputError
from drivers.files.units import format_quantity
from drivers.iio.connection import Attribute, IioConnection, Value
from drivers.iio.link import IioLink

CHIPS = ("ad9361-phy", "ad9361-phy-B")
DAC_CORES = ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")
ADC_CORES = ("cf-ad9361-lpc", "cf-ad9361-A")
SAMPLE_RATE = Attribute(CHIPS[0], "voltage0", "sampling_frequency")
MODES = tuple(Attribute(chip, None, "ensm_mode") for chip in CHIPS)
BOOT_RATE_HZ = 30.72e6
_LOWEST_HZ, _HIGHEST_HZ = 47e6, 6e9
_RATES_WITHOUT_FIR_HZ = (2_083_333, 61_440_000)
_SYNC_STEPS = 6
_INTERFACE_DELAY_REGISTERS = (6, 7)


def gains(radio: IioConnection) -> list[Attribute]:
    """The gain of every transmit chain that the radio has, in the order of its antennas."""
    return _present(radio, CHIPS, ["voltage0", "voltage1"], "hardwaregain")


def oscillators(radio: IioConnection) -> list[Attribute]:
    return _present(radio, CHIPS, ["altvoltage1"], "frequency")


def dds_scales(radio: IioConnection) -> list[Attribute]:
    return _present(radio, DAC_CORES, [f"altvoltage{n}" for n in range(8)], "scale")


def _present(
    radio: IioConnection, devices: tuple[str, ...], channels: list[str], name: str
) -> list[Attribute]:
    candidates = (Attribute(device, channel, name) for device in devices for channel in channels)
    return list(filter(radio.has, candidates))


def check_frequency(frequency_hz: float) -> None:
    if not _LOWEST_HZ <= frequency_hz <= _HIGHEST_HZ:
        raise InputError(
            f"frequency = {format_quantity(frequency_hz, 'Hz')} is beyond every AD936x; "
            "choose one from 47 MHz to 6 GHz"
        )


def tune(link: IioLink, oscillator: Attribute, frequency_hz: int, name: str) -> None:
    if link.write_unless_refused(oscillator, frequency_hz):
        return
    problem = f"it will not tune to {format_quantity(frequency_hz, 'Hz')}"
    if span := allowed_range(link, oscillator):
        problem = f"it tunes from {' to '.join(format_quantity(end, 'Hz') for end in span)}"
    raise InputError(
        f"{name}: {problem}; change frequency (a Pluto reaches 6 GHz only once its "
        "firmware is set to treat the chip as an AD9364)"
    )


def allowed_range(link: IioLink, attribute: Attribute) -> tuple[float, float] | None:
    def read(radio: IioConnection) -> tuple[float, float]:
        text = radio.text(attribute._replace(name=f"{attribute.name}_available"))
        lowest, _, highest = map(float, text.strip("[] ").split())
        return lowest, highest

    return link.run_unless_refused(f"read the range of {attribute}", read)


def ensure(link: IioLink, attribute: Attribute, value: Value) -> dict[Attribute, Value]:
    """Set what another program may have left otherwise. Empty if it cannot be read back."""
    if (found := link.read_unless_refused(attribute)) is None:
        link.write_unless_refused(attribute, value, confirm=False)
        return {}
    if not attribute.matches(found, value) and not link.write_unless_refused(attribute, value):
        problem = f"{attribute.complaint(found, value)}, and will not change; reboot the radio"
        raise DeviceError(link.name, problem)
    return {attribute: value}


def end_loopback(link: IioLink, chip: str) -> None:
    """A test mode that joins the two directions inside the radio, past the antennas."""
    ensure(link, Attribute(chip, None, "loopback"), 0)


def sample_rate_hz(link: IioLink, wanted_hz: float | None) -> float | None:
    """The chip's one rate for both directions, after asking for `wanted_hz`. None: not told."""
    sides = (SAMPLE_RATE, SAMPLE_RATE._replace(output=False))
    if wanted_hz is not None:
        _ask_for_rate(link, sides[1], round(wanted_hz))
    for side in sides:
        if (found := link.read_unless_refused(side)) is not None:
            if not 1e4 <= (rate_hz := float(found)) <= 1e9:
                raise DeviceError(link.name, f"it reports {rate_hz:g} samples a second; reboot it")
            return rate_hz
    return None


def _ask_for_rate(link: IioLink, rate: Attribute, wanted_hz: int) -> None:
    """Or for the nearest. The range depends on the FIR filter that is loaded, if any."""
    if link.write_unless_refused(rate, wanted_hz, confirm=False):
        return
    tells_range = link.has(rate._replace(name=f"{rate.name}_available"))
    lowest, highest = (allowed_range(link, rate) if tells_range else None) or _RATES_WITHOUT_FIR_HZ
    # The range's lower end is rounded down.
    nearest_hz = round(min(max(wanted_hz, lowest + 1), highest))
    if nearest_hz != wanted_hz:
        link.write_unless_refused(rate, nearest_hz, confirm=False)


def bypass_resampler(link: IioLink, core: str, rate_hz: float) -> None:
    """A Pluto's FPGA can divide the rate by 8, and keeps doing so for the next program."""
    rate = SAMPLE_RATE._replace(device=core, output=core in DAC_CORES)
    found = link.read_unless_refused(rate)
    if found is not None and abs(8 * float(found) / rate_hz - 1) < 1e-3:
        link.write(rate, round(rate_hz))


def copy_interface_delays(radio: IioConnection) -> bool:
    """Only chip A's digital interface is tuned at boot, and chip B needs the same delays."""
    first, second = (radio.device(name) for name in CHIPS)
    for register in _INTERFACE_DELAY_REGISTERS:
        second.reg_write(register, first.reg_read(register))
        if second.reg_read(register) != first.reg_read(register):
            raise ValueError(f"register {register} differs between the chips")
    return True


def synchronise(radio: IioConnection) -> bool:
    """Align the two chips' baseband clocks, and leave them in ALERT.

    Both chips take each step in turn, chip A last since it drives the SYNC pin.
    """
    for mode in filter(radio.has, reversed(MODES)):
        radio.write(mode, "alert", confirm=False)
    for step in range(_SYNC_STEPS):
        for chip in reversed(CHIPS):
            radio.write(Attribute(chip, None, "multichip_sync"), step, confirm=False)
        time.sleep(0.001)
    return True
