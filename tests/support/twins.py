"""The shipped lab setups, and a simulator that outlives its controllers like real equipment."""

from contextlib import contextmanager

from drivers.bench.config import load_bench, read_tables
from drivers.bench.saving import save_bench
from drivers.bench.schema import ROLES
from drivers.bench.shipped import shipped_setups
from sim_devices.server import Simulator
from tests.support.radios import need_libiio

LAB_SETUPS = [
    name
    for name in shipped_setups()
    if name not in ("beam-pattern", "usrp-array")  # these have the devices of other setups
    and any(read_tables(name)[0][role]["driver"] != "sim" for role in ROLES)
]
IN_A_ROOM = {"simulation.channel": "room"}

# Drivers, models and modes that no shipped setup has.
_VARIANTS = {
    "ad9361-analyser": (
        "fmcomms5-pin",
        {
            "transmitter.model": "ad9361",
            "transmitter.antennas": 2,
            "receiver": {
                "driver": "scpi-meter",
                "model": "spectrum-analyser",
                "resource": "FILL-IN",
            },
        },
    ),
    "generators-multimeter": (
        "generator-ris",
        {
            "transmitter.resource": ["FILL-IN: a", "FILL-IN: b", "FILL-IN: c"],
            "receiver.model": "keysight-3446x",
        },
    ),
    "generator-zero-span": (
        "generator-ris",
        {"receiver.model": "spectrum-analyser", "receiver.span": "0 Hz"},
    ),
    **{
        f"vna-{model}": ("vna-ris", {"transmitter.model": model})
        for model in ("keysight-ena", "rs-znb", "librevna")
    },
    "vna-sensor": (
        "vna-ris",
        {"receiver": {"driver": "scpi-meter", "model": "rs-nrp", "resource": "FILL-IN"}},
    ),
    "pluto-both-ways": (
        "pluto-ris",
        {"transmitter.uri": "FILL-IN", "receiver": {"driver": "iio", "uri": "FILL-IN"}},
    ),
    "fmcomms5-to-pluto": ("fmcomms5-pin", {"receiver": {"driver": "iio", "uri": "FILL-IN: other"}}),
    "free-running-meter": (
        "generator-ris",
        {"receiver": {"driver": "line-meter", "port": "FILL-IN", "unit": "dBm", "label": "P="}},
    ),
    "tiles-on-one-port": (
        "rectenna-pin",
        {
            "surface.frame": {
                "prefix": ["01", "02"],
                "encoding": "bits",
                "separator": " ",
                "checksum": "crc8",
                "ack": "a",
                "nack": "b",
                "banner": "ready",
            }
        },
    ),
}
TWINS = (
    {"paper": ("paper", {})}
    | {name: (name, IN_A_ROOM) for name in LAB_SETUPS}
    | {name: (setup, IN_A_ROOM | changes) for name, (setup, changes) in _VARIANTS.items()}
)
"""By name, a setup and its changes. Between them they have every driver."""


@contextmanager
def served(folder, setup="paper", changes=None):
    """Yields the world, and the path of a bench file that points at it."""
    config = load_bench(setup, changes)
    with Simulator(config, twin=True) as simulator:
        path = folder / "served.toml"
        save_bench(config, path, simulator.changes)
        yield simulator.world, path


def rf_on(world):
    beams = world.beams
    return beams is not None and bool(beams.any())


def need_drivers_of(setup, changes=None):
    """Skips a test whose driver needs a missing system library."""
    if any(device.driver == "iio" for device in load_bench(setup, changes).devices.values()):
        need_libiio()
