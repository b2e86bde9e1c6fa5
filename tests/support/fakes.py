"""A lab's own drivers, in memory, which a test can make misbehave."""

import numpy as np

from drivers import Bench, Receiver, Surface, Transmitter
from drivers.bench.config import load_bench
from drivers.errors import OutputSwitchedOff
from tests.support.offline import power, rayleigh_channel


class Room:
    """What the three fakes share. `trouble` maps (command, its count so far) to an exception."""

    def __init__(self, trouble):
        self.channel, self.direct = rayleigh_channel(1, groups=8, antennas=4)
        self.trouble = trouble
        self.calls = []
        self.on_call = {}
        """What to do at (command, its count so far)."""
        self.left_on = False
        self.beams = None
        self.reflection = np.ones(8)
        self.reference = 0.0

    def press_rf_off(self):
        self.beams = None

    def call(self, command):
        self.calls.append(command)
        key = (command, self.calls.count(command))
        self.on_call.get(key, lambda: None)()
        if error := self.trouble.get(key) or self.trouble.get(command):
            raise error


class FakeTransmitter(Transmitter):
    def open(self):
        self.room.call("open transmitter")

    def transmit(self, beams):
        self.room.beams = beams
        self.room.left_on = True
        self.room.call("transmit")

    def verify(self):
        if self.room.left_on and self.room.beams is None:
            raise OutputSwitchedOff("my source", "its output went off")

    def off(self):
        self.room.call("off")
        self.room.beams, self.room.left_on = None, False


class FakeSurface(Surface):
    def open(self):
        self.room.call("open surface")

    def write(self, reflection):
        self.room.call("write")
        self.room.reflection = reflection

    def verify(self):
        self.room.call("verify")

    def close(self):
        self.room.call("close surface")


class FakeReceiver(Receiver):
    peak_hold = True

    def open(self):
        self.room.call("open receiver")

    def compare(self, hold_peak=False):
        room = self.room
        beams = np.zeros((4, 1)) if room.beams is None else room.beams
        self.reading = energy = power(room.channel, room.direct, beams, room.reflection)
        rose = energy >= room.reference
        if rose or not hold_peak:
            room.reference = energy
        try:
            room.call("compare")
        except Exception:
            room.reference = 1e9  # a doubtful comparison may leave anything behind
            raise
        return rose

    def close(self):
        self.room.call("close receiver")


class UnguardedBench(Bench):
    def _needs_guard(self):
        return False


def fake_bench(trouble=None, changes=None):
    """An unopened bench and its room."""
    drivers = {
        f"{role}.driver": f"{__name__}:Fake{role.title()}"
        for role in ("transmitter", "surface", "receiver")
    }
    bench = UnguardedBench(load_bench("paper", {**drivers, "settle": 0, **(changes or {})}))
    room = Room(trouble or {})
    for device in bench.devices.values():
        device.room = room
    return bench, room
