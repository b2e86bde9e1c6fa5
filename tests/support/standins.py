"""A driver and its stand-in in one process, around one simulated world."""

from contextlib import contextmanager

from drivers.bench.config import load_bench
from drivers.loading.classes import load_class
from sim_devices.standins.base import STANDINS, Standin
from sim_devices.world import World


@contextmanager
def stood_in(role, changes):
    """Yields the unopened driver for `role`, and its world, on the paper bench with `changes`."""
    config = load_bench("paper", changes)
    world = World(config)
    standin = load_class(STANDINS[role][config.devices[role].driver], Standin)(world)
    keys = standin.start()
    try:
        yield config.changed({f"{role}.{k}": v for k, v in keys.items()}).build(role), world
    finally:
        standin.stop()
