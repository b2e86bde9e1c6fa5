"""How iiod describes an AD936x radio that has just booted."""

from __future__ import annotations

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

PHYS = ("ad9361-phy", "ad9361-phy-B")
DACS = ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")
# libiio validates the description against the grammar that it carries.
_GRAMMAR = (
    "<!DOCTYPE context ["
    + "".join(
        f"<!ELEMENT {element} ANY>"
        + "".join(f"<!ATTLIST {element} {name} CDATA #IMPLIED>" for name in names.split())
        for element, names in {
            "context": "name description",
            "context-attribute": "name value",
            "device": "id name",
            "channel": "id type name",
            "scan-element": "index format scale",
            "attribute": "name filename",
            "debug-attribute": "name",
            "buffer-attribute": "name",
        }.items()
    )
    + "]>"
)


def as_printed(description: Element) -> bytes:
    body = ElementTree.tostring(description, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>{_GRAMMAR}{body}'.encode()


def context_xml(model: str) -> Element:
    """Each attribute carries its value. The DDS tones are playing."""
    chips, chains = {"pluto": (1, 1), "ad9361": (1, 2), "fmcomms5": (2, 2)}[model]
    root = Element("context", name="network", description="bitbeam stand-in")
    SubElement(root, "context-attribute", name="hw_model", value=f"Simulated {model}")

    def device(name: str, **values: str) -> Element:
        return fill(SubElement(root, "device", id=f"iio:device{len(root) - 1}", name=name), values)

    def channel(parent: Element, name: str, kind: str = "output", /, **values: str) -> Element:
        return fill(SubElement(parent, "channel", id=name, type=kind), values)

    def fill(parent: Element, values: dict[str, str]) -> Element:
        for name, value in values.items():
            SubElement(parent, "attribute", name=name, value=value)
        return parent

    def streams(core: Element, count: int, kind: str, word: str) -> None:
        for index in range(count):
            stream = channel(core, f"voltage{index}", kind, **rate)
            SubElement(stream, "scan-element", index=str(index), format=word)

    rate = {"sampling_frequency": "30720000"}
    oscillator = {"frequency_available": "[46875001 1 6000000000]", "powerdown": "0"}
    listening = {
        "gain_control_mode": "slow_attack",
        "hardwaregain": "71.000000 dB",
        "hardwaregain_available": "[-3 1 71]",
        "rf_bandwidth": "18000000",
        "sampling_frequency_available": "[2083333 1 61440000]",
    }
    for chip in range(chips):
        phy = device(PHYS[chip], ensm_mode="fdd", multichip_sync="")
        SubElement(phy, "debug-attribute", name="direct_reg_access", value="0x0")
        SubElement(phy, "debug-attribute", name="loopback", value="0")
        channel(phy, "altvoltage0", frequency="2400000000", **oscillator)
        channel(phy, "altvoltage1", frequency="2450000000", **oscillator)
        for chain in range(chains):
            channel(phy, f"voltage{chain}", "input", **listening, **rate)
            channel(phy, f"voltage{chain}", hardwaregain="-10.000000 dB", **rate)
        dac = device(DACS[chip])
        for tone in range(4 * chains):
            scale = "0.000000" if tone % 2 else "0.250000"
            channel(dac, f"altvoltage{tone}", raw="1", scale=scale)
        adc = device(f"cf-ad9361-{'AB'[chip]}" if chips > 1 else "cf-ad9361-lpc")
        if chip == 0:
            streams(dac, 2 * chains * chips, "output", "le:S16/16>>0")
            streams(adc, 2 * chains * chips, "input", "le:S12/16>>0")
    return root
