"""VNAs that know little more than public scripts send. They share no code with our stand-ins."""

import time
from contextlib import contextmanager

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import InputError
from tests.support.sparse_scpi import MANNERS, RefusedError, Sparse, between, built, serving, switch

FULL = np.array([[np.sqrt(1e-3)]])
BAND = between(1e7, 6e9)


class SparseVna(Sparse):
    """With `is_silent`, what it does not know leaves no error either."""

    is_silent, path = False, 0.0

    def command(self, header, text):
        try:
            return super().command(header, text)
        except RefusedError as error:
            if not (self.is_silent and error.args[0] == -113):
                raise


class SparsePna(SparseVna):
    """No CW sweep, and no way to list or delete a trace. Averaging is on."""

    def __init__(self, manner):
        self.traces, self.swept = set(), None
        settings = {
            "OUTP:STAT": (switch, 1),
            "SOUR1:POW": (between(-30, 10), -5),
            "SENS1:FREQ:STAR": (BAND, 1e7),
            "SENS1:FREQ:STOP": (BAND, 6e9),
            "SENS1:SWE:POIN": (between(1, 1601), 201),
            "SENS1:SWE:MODE": (self.trigger, "CONT"),
            "SENS1:AVER": (switch, 1),
        }
        super().__init__("Keysight Technologies,N5222B", settings, manner)
        self.actions["CALC1:DATA?"] = lambda: ",".join(
            [f"{self.swept},0"] * round(self.values["SENS1:SWE:POIN"])
        )

    def command(self, header, text):
        name = text.partition(",")[0]
        if header not in ("CALC1:PAR:DEF", "CALC1:PAR:SEL"):
            return super().command(header, text)
        if (name in self.traces) == header.endswith("DEF"):
            raise RefusedError(104 if name in self.traces else 106)
        self.traces.add(name)
        return None

    def trigger(self, mode):
        if mode.startswith("SING"):
            band = self.values["SENS1:FREQ:STAR"], self.values["SENS1:FREQ:STOP"]
            valid = band == (2.4e9, 2.4e9) and not self.values["SENS1:AVER"]
            self.swept = self.path * valid * self.values["OUTP:STAT"]
        return mode

    def is_on(self):
        return self.values["OUTP:STAT"]


class SparseLibreVna(SparseVna):
    """No status register, and a new level does not start its sweep afresh."""

    SWEEP_S = 5e-3

    def __init__(self, manner):
        self.running, self.paths = True, [(0.0, 0.0)]
        settings = {
            "VNA:STIM:LVL": (between(-40, 0), -10),
            "VNA:FREQ:START": (BAND, 1e7),
            "VNA:FREQ:STOP": (BAND, 6e9),
            "VNA:ACQ:POINTS": (between(2, 4501), 501),
            "VNA:ACQ:AVG": (between(1, 99), 1),
        }
        super().__init__("LibreVNA,LibreVNA-GUI", settings, manner)
        self.actions = {
            "*IDN?": self.actions["*IDN?"],
            "VNA:ACQ:RUN": lambda: setattr(self, "running", True),
            "VNA:ACQ:STOP": lambda: setattr(self, "running", False),
            "VNA:ACQ:FIN?": lambda: "TRUE",
            "VNA:TRAC:DATA?": self.data,
        }

    def run(self, message):
        self.asked_at = time.monotonic()
        if self.path != self.paths[-1][1]:
            self.paths.append((self.asked_at, self.path))
        return super().run(message)

    def data(self):
        swept = [path for at, path in self.paths if at < self.asked_at - 2 * self.SWEEP_S][-1]
        return ",".join([f"[2.4e9,{swept},0]"] * round(self.values["VNA:ACQ:POINTS"]))

    def is_on(self):
        return self.running


@contextmanager
def driving(instrument):
    with serving(instrument) as resource:
        table = {"driver": "scpi-vna", "resource": resource, "power": "0 dBm"}
        transmitter = built("transmitter", **table)
        tables = {"transmitter": table, "receiver": {"driver": "scpi-vna"}}
        receiver = load_bench("paper", tables).build("receiver")
        receiver.listen_to(transmitter)
        yield transmitter, receiver


def assert_reads_each_path(instrument):
    with driving(instrument) as (transmitter, receiver):
        for _ in range(2):
            with transmitter, receiver:
                assert not instrument.is_on()
                for scale, instrument.path in ((1, 0.1), (1, 0.3), (0.5, 0.2)):
                    transmitter.transmit(scale * FULL)
                    receiver.compare()
                    transmitter.verify()
                    power_w = 1e-3 * (scale * instrument.path) ** 2
                    assert receiver.reading == pytest.approx(power_w, rel=0.012)
                assert receiver.reading_unit == "relative"
            assert not instrument.is_on()
        assert transmitter.faults == []


@pytest.mark.parametrize("is_silent", [False, True])
@pytest.mark.parametrize("manner", MANNERS)
def test_a_pna_is_read_with_the_few_commands_that_it_has(manner, is_silent):
    instrument = SparsePna(manner)
    instrument.is_silent = is_silent
    assert_reads_each_path(instrument)
    if instrument.reads_back:
        assert instrument.values["SENS1:FREQ:STOP"] == 6e9


def test_a_librevna_is_read_with_the_few_commands_that_it_has():
    assert_reads_each_path(SparseLibreVna("reading"))


def test_a_vna_that_cannot_be_triggered_is_refused():
    instrument = SparsePna("reading")
    del instrument.settings["SENS1:SWE:MODE"]
    with driving(instrument) as (transmitter, _), pytest.raises(InputError, match="check `model`"):
        transmitter.open()
    assert not instrument.is_on()
