"""A simulator in this process that outlives the controllers that use it, like real equipment."""

from contextlib import contextmanager

from drivers.bench.config import load_bench
from drivers.bench.saving import save_bench
from sim_devices.server import Simulator
from tests.support.needs import need

LAB_SETUPS = ["fmcomms5-pin", "generator-ris", "pluto-ris", "usrp-pin"]


def need_drivers_of(setup):

    if load_bench(setup).devices["transmitter"].driver == "iio":
        try:
            import adi
        except (ImportError, OSError, AttributeError, TypeError):
            adi = None
        need(adi is not None, 'pyadi-iio and libiio (pip install ".[iio]"; apt install libiio0)')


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
