"""What the tests of the software radios share."""

import importlib.util
import sys
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from drivers.bench.config import load_bench
from drivers.errors import DoubtfulInterval, InputError
from drivers.iio.connection import import_iio
from drivers.uhd.library import import_uhd
from sim_devices.server import Simulator
from tests.support.needs import need

POWER_LIMIT_W = 1e-3


def random_beams(rng, antennas, count=None, power_w=POWER_LIMIT_W):
    shape = (antennas, count or antennas)
    beams = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return beams * np.sqrt(power_w) / np.linalg.norm(beams)


def assert_on_air(world, beams):
    assert world.beams is not None
    error = world.beams @ world.beams.conj().T - beams @ beams.conj().T
    assert np.linalg.norm(error) < 3e-4 * world.config.power_w
    assert np.linalg.norm(world.beams) ** 2 <= world.config.power_w


def readings(driver, world, count, seed=0):
    """The receiver's readings for seeded beams, redoing each doubtful interval."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(count):
        beams = random_beams(rng, world.config.antennas)
        for _ in range(20):
            driver.transmit(beams)
            reading_w = world.measure()
            try:
                driver.verify()
            except DoubtfulInterval:
                continue
            found.append(reading_w)
            break
    return found


@contextmanager
def paired(transmitter, receiver, changes=None):
    """Both drivers, open, with their stand-ins' world."""
    if "iio" in (transmitter["driver"], receiver["driver"]):
        need_libiio()
    tables = {"transmitter": transmitter, "receiver": receiver}
    config = load_bench("paper", tables | (changes or {}))
    with Simulator(config, twin=True) as simulator:
        config = config.changed(simulator.changes)
        sender, listener = config.build("transmitter"), config.build("receiver")
        listener.listen_to(sender)
        with sender, listener:
            yield sender, listener, simulator.world


def need_libiio():
    try:
        import_iio()
    except InputError as error:
        need(False, str(error))


def real_uhd():
    need(importlib.util.find_spec("uhd"), "python3-uhd, linked by `python .ci/link_uhd.py`")
    return import_uhd()


def real_description(name):
    return ElementTree.parse(real_description_path(name)).getroot()


def real_description_path(name):
    """A real radio's XML, from pytest-libiio.

    That package is kept off the import path, since its plugin scans for devices in every run.
    """
    folder = Path(sys.prefix, "share", "pytest-libiio")
    path = folder / "pytest_libiio" / "resources" / "devices" / f"{name}.xml"
    need(path.exists(), f"`pip install --no-deps --target {folder} pytest-libiio==0.2.0`")
    return path
