"""SCPI drivers beside their stand-ins, with the instruments in reach of the test."""

import re
from contextlib import contextmanager

from drivers.bench.config import load_bench
from sim_devices.standins.scpi.generator import GeneratorStandin
from sim_devices.standins.scpi.meter import MeterStandin
from sim_devices.standins.scpi.vna import VnaStandin
from sim_devices.world import World

MODELS = ["keysight-u2000", "rs-nrp", "keysight-3446x", "spectrum-analyser"]
VNAS = ["keysight-pna", "keysight-ena", "rs-znb", "librevna"]
FAULTS = [
    *("lost", "late", "doubled", "split", "corrupted", "banner"),
    *("chatter", "reset", "vanish", "closed", "scpi-error"),
]


@contextmanager
def _served(kind, table, changes):
    config = load_bench("paper", {kind.role: table, **(changes or {})})
    standin = kind(World(config))
    driver = config.changed({f"{kind.role}.resource": standin.start()["resource"]}).build(kind.role)
    driver.faults = []
    driver.on_fault = driver.faults.append
    try:
        yield driver, standin
    finally:
        driver.close()
        standin.stop()


def generators(count=1, changes=None, **keys):
    """Yields the unopened driver, which lists what it reports in `faults`, and its stand-in."""
    table = {"driver": "scpi-generator", "resource": ["FILL-IN"] * count, "power": "0 dBm"}
    return _served(GeneratorStandin, {**table, "timeout": "5 s", **keys}, changes)


def meter(model, changes=None, **keys):
    table = {"driver": "scpi-meter", "model": model, "resource": "FILL-IN"}
    return _served(MeterStandin, {**table, "timeout": "5 s", **keys}, changes)


@contextmanager
def vna(model, changes=None, **keys):
    """Yields the unopened transmitter and receiver, which are not told the model, and the VNA."""
    table = {
        "driver": "scpi-vna",
        "resource": "FILL-IN",
        "power": "-2 dBm",
        "timeout": "5 s",
        **keys,
    }
    changes = {
        "receiver": {"driver": "scpi-vna", "timeout": table["timeout"]},
        "simulation.transmitter": {"model": model},
        **(changes or {}),
    }
    with _served(VnaStandin, table, changes) as (transmitter, standin):
        receiver = standin.world.config.build("receiver")
        receiver.listen_to(transmitter)
        yield transmitter, receiver, standin.vna


def sent(instrument):
    """The messages since the last call, without the queries that close each one."""
    messages = [re.sub(r"(;?\*OPC\?)+;:SYST:ERR\?$", "", m) for m in instrument.messages]
    instrument.messages.clear()
    return [message for message in messages if message]


def tried(*commands):
    """What `sent` shows when the driver tries out commands."""
    return [message for command in commands for message in (command, "*IDN?")]
