"""Generators that know only frequency, level, phase and output, as bare numbers."""

import cmath
import json
import math
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DoubtfulInterval, InputError
from tests.support.radios import random_beams
from tests.support.sparse_scpi import MANNERS, Sparse, between, built, serving, switch

# Whether each takes degrees, and the largest phase that it takes.
MAKES = {
    "Keysight Technologies,N5181B": (False, math.inf),
    "Rohde&Schwarz,SGS100A": (True, 360),
    "Other,Radians": (False, math.pi),
    "Other,Degrees": (True, 360),
}


class Generator(Sparse):
    def __init__(self, make, manner):
        self.in_degrees, most = MAKES[make]
        settings = {
            "SOUR:FREQ": (between(1e6, 6e9), 1e9),
            "SOUR:POW": (between(-100, 15), 10.0),
            "SOUR:PHAS": (between(-most, most), 0.0),
            "OUTP:STAT": (switch, 0),
        }
        super().__init__(make, settings, manner)

    def weight(self):
        frequency_hz, level_dbm, phase, on = self.values.values()
        phase_rad = math.radians(phase) if self.in_degrees else phase
        return on * (frequency_hz == 2.4e9) * cmath.rect(10 ** (level_dbm / 20 - 1.5), phase_rad)


@contextmanager
def served(manner):
    generators = [Generator(make, manner) for make in MAKES]
    with ExitStack() as stack:
        yield generators, [stack.enter_context(serving(generator)) for generator in generators]


def transmitter(resource, power="0 dBm"):
    return built("transmitter", driver="scpi-generator", resource=resource, power=power)


@pytest.mark.parametrize("manner", MANNERS)
def test_sparse_generators_play_beams(manner):
    rng = np.random.default_rng(0)
    with served(manner) as (generators, resources):
        with transmitter(resources) as driver:
            assert ("lacks OUTP:STAT?" in driver.identity) != generators[0].reads_back
            for _ in range(6):
                driver.transmit(beams := random_beams(rng, 4, 1))
                driver.verify()
                np.testing.assert_allclose([[g.weight()] for g in generators], beams, rtol=3e-3)
            assert driver.faults == []
        assert [(g.values["OUTP:STAT"], g.errors) for g in generators] == [(0, [])] * 4


def test_rf_off_stays_off_on_a_generator_that_cannot_tell_us():
    with served("blind") as ((generator, *_), resources), transmitter(resources[0]) as driver:
        driver.transmit(np.array([[0.01]]))
        generator.values["OUTP:STAT"] = 0
        for weight in (0.02, 0, 0.01j):
            driver.transmit(np.array([[weight]]))
            driver.verify()
            assert generator.values["OUTP:STAT"] == 0


@pytest.mark.parametrize("manner", MANNERS)
def test_a_power_limit_past_a_sparse_generators_levels_is_refused(manner):
    with served(manner) as (_, resources), pytest.raises(InputError, match="outside"):
        transmitter(resources[0], "20 dBm").open()


def test_a_lost_link_voids_the_interval_of_a_generator_with_no_read_back():
    def hang_up():
        generator.after_command = lambda: None
        raise ConnectionError

    with served("blind") as ((generator, *_), resources), transmitter(resources[0]) as driver:
        driver.transmit(np.array([[0.01]]))
        generator.after_command = hang_up
        with pytest.raises(DoubtfulInterval):
            driver.verify()


def test_a_query_displaced_on_a_bus_counts_as_accepted():
    with served("reading") as ((generator, *_), resources):
        run = generator.run
        generator.run = lambda m: generator.errors.append(-410) if m == "OUTP:STAT?" else run(m)
        with transmitter(resources[0]) as driver:
            assert "lacks" not in driver.identity


@pytest.mark.parametrize("manner", MANNERS)
@pytest.mark.parametrize("count", [1, 4])
def test_force_off_leaves_no_output_on(manner, count):
    with served(manner) as (generators, resources):
        for generator in generators:
            generator.values["OUTP:STAT"] = 1
            generator.errors.append(-310)
        driver = transmitter(resources if count > 1 else resources[0])
        driver.force_off()
        assert not any(generator.values["OUTP:STAT"] for generator in generators[:count])
        assert driver.faults == []


FORCE_OFF = """
import json, sys
from drivers.bench.config import BenchConfig
BenchConfig.from_json(json.loads(sys.argv[1])).build("transmitter").force_off()
"""


def test_a_silent_generator_does_not_hold_up_force_off_in_a_new_process():
    off = threading.Event()
    with (
        served("blind-dropping") as (generators, resources),
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        for generator in generators:
            generator.values["OUTP:STAT"] = 1
            generator.after_command = lambda: (
                any(g.values["OUTP:STAT"] for g in generators) or off.set()
            )
        resources.insert(0, f"TCPIP::127.0.0.1::{silent.getsockname()[1]}::SOCKET")
        table = {"driver": "scpi-generator", "resource": resources, "power": "0 dBm"}
        config = load_bench("paper", {"transmitter": table | {"timeout": "60 s"}})
        command = [sys.executable, "-c", FORCE_OFF, json.dumps(config.to_json())]
        with subprocess.Popen(command) as child:
            try:
                assert off.wait(30)
            finally:
                child.kill()
