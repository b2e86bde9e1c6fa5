"""Where an AD936x radio keeps its settings, and the sync of the FMComms5's two chips."""

from __future__ import annotations

import errno
import time
from typing import Any

from drivers.transmitters.iio_link import Attribute, describe

CHIPS = ("ad9361-phy", "ad9361-phy-B")
DAC_CORES = ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")
SAMPLE_RATE = Attribute(CHIPS[0], "voltage0", "sampling_frequency")
_SYNC_STEPS = 6
_REFUSALS = (errno.EINVAL, errno.ENOENT, errno.ENOSYS, errno.ENODEV, errno.EACCES)


def gains(context: Any) -> list[Attribute]:
    """The gain of every transmit chain that the radio has, in the order of its antennas."""
    return _present(context, CHIPS, ["voltage0", "voltage1"], "hardwaregain")


def oscillators(context: Any) -> list[Attribute]:
    return _present(context, CHIPS, ["altvoltage1"], "frequency")


def dds_scales(context: Any) -> list[Attribute]:
    return _present(context, DAC_CORES, [f"altvoltage{n}" for n in range(8)], "scale")


def _present(
    context: Any, devices: tuple[str, ...], channels: list[str], name: str
) -> list[Attribute]:
    return [
        Attribute(device, channel, name)
        for device in devices
        if (core := context.find_device(device)) is not None
        for channel in channels
        if (found := core.find_channel(channel, True)) is not None and name in found.attrs
    ]


def synchronise(context: Any) -> str | None:
    """Align the two chips' baseband clocks. Returns the reason if the radio will not.

    Both chips wait in ALERT while they take each step, chip A last since it drives the SYNC pin.
    """
    chips = [context.find_device(name) for name in reversed(CHIPS)]
    controls = [(chip.debug_attrs | chip.attrs).get("multichip_sync") for chip in chips]
    modes = [chip.attrs.get("ensm_mode") for chip in chips]
    if None in controls or None in modes:
        return "its firmware has no multichip_sync control"
    refusal = None
    try:
        for mode in modes:
            mode.value = "alert"
        for step in range(_SYNC_STEPS):
            for control in controls:
                control.value = str(step)
            time.sleep(0.001)
    except OSError as error:
        if error.errno not in _REFUSALS:
            raise
        refusal = f"the radio answered '{describe(error)}'"
    for mode in modes:
        if mode.value != "fdd":
            mode.value = "fdd"
    return refusal
