"""A board that prints a number a line, with a rectenna on its converter.

Asked, it measures for one interval. Left to itself it runs in real time, and is as stale as a real
one: each line is the mean over the period before it, a USB adapter holds lines back and cuts them
anywhere, and what the host does not read piles up.
"""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import numpy as np

from drivers.bench.schema import FaultKind
from drivers.serial.meter_table import PowerTable
from drivers.serial.meter_units import UNITS, known_unit
from sim_devices.standins.base import Standin
from sim_devices.standins.serial.board import BOARD_FAULTS, Firmware, SerialStandin, as_bytes
from sim_devices.standins.serial.line import SerialWire
from sim_devices.world import World

_PERIOD_S = 2e-3
# An FTDI adapter passes on a full packet at once, and less than that when its timer runs out.
_PACKET_BYTES = 62
_LATENCY_TIMER_S = 16e-3
_TEN_BITS = 1023
_SUPPLY_V = 5.0
_HEADROOM = 1.25
_CURVE_POINTS = 1024
_FLOOR_W = 1e-18
_BANNER = b"Rectenna meter 2"
# No real line repeats itself, and with no request nothing could tell.
_UNASKED_FAULTS = tuple(kind for kind in BOARD_FAULTS if kind != "doubled")


class LineMeterStandin(SerialStandin):
    role = "receiver"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.boards = [_AskedMeter(self) if self.arguments["request"] else _FreeMeter(self)]

    def start(self) -> dict[str, Any]:
        keys = super().start()
        if not self.arguments["request"]:
            self.faults.possible = _UNASKED_FAULTS
        if not self.arguments["request"] or self.arguments["samples"] > 1:
            # The meter cannot tell the run's intervals apart, so their true powers are not known.
            self.world.power_log = deque(maxlen=0)
        if self.arguments["request"]:
            keys["boot"] = "0 s"  # connecting does not restart this board
        if self.arguments["pattern"]:
            keys["pattern"] = None  # no line can be made up to match just any pattern
        return keys


class _Detector:
    """From watts to the number that is printed."""

    def __init__(self, world: World, keys: dict[str, Any]) -> None:
        self._unit = known_unit(keys["unit"])
        self._invert = keys["invert"]
        self._factor = UNITS[self._unit][1]
        self._top = keys["full_scale"] or (
            _TEN_BITS if self._unit == "counts" else _SUPPLY_V / self._factor
        )
        self._clips = keys["full_scale"] or math.inf
        # As in a lab, the gain is set so that the best setting stays inside the converter's range.
        paths = np.vstack([world.channel.cascaded, world.channel.direct])
        most_w = np.linalg.norm(paths, axis=1).sum() ** 2 * world.config.power_w
        self._top_w = _HEADROOM * most_w * world.config.simulation.efficiency
        self._curve = None
        if keys["table"]:
            table = PowerTable(keys["table"], self._unit)
            readings = np.linspace(*table.span, _CURVE_POINTS)
            self._curve = ([table.watts(r) for r in readings], readings / self._factor)

    def text(self, power_w: float) -> bytes:
        if self._curve:
            number = float(np.interp(power_w, *self._curve))
        elif self._unit.startswith("dB"):
            number = 10 * math.log10(max(power_w, _FLOOR_W) / self._factor)
        elif self._unit.endswith("W"):
            number = power_w / self._factor
        else:  # a rectenna's voltage goes with the root of the power
            share = min(math.sqrt(max(power_w, 0) / self._top_w), 1)
            number = self._top * (1 - share if self._invert else share)
        number = min(number, self._clips)
        return b"%d" % round(number) if self._unit == "counts" else b"%.6g" % number


class _Meter(Firmware):
    def __init__(self, standin: Standin) -> None:
        super().__init__(standin)
        self._detector = _Detector(self.world, self.arguments)
        self._ending = as_bytes(self.arguments["ending"]) or b"\r\n"
        self._lines = 0

    def restart(self) -> None:
        self._lines = 0

    def line(self, reading_w: float, fault: FaultKind | None) -> bytes:
        """With a label or a field, other numbers stand around the reading."""
        self._lines += 1
        text, label = self._detector.text(reading_w), self.arguments["label"]
        if field := self.arguments["field"]:
            text = b",".join([*[b"%d" % self._lines] * (field - 1), text, b"25.0"])
        if label:
            text = b"n=%d %s %s T=25.0" % (self._lines, label.encode(), text)
        if fault in ("reset", "vanish"):
            self.restart()
        if fault in ("banner", "reset"):
            text = _BANNER + self._ending + text
        if fault == "corrupted":  # damage that leaves a number cannot be seen
            text = text[:-1] + b"\xff"
        return text + self._ending

    def send(self, wire: SerialWire, data: bytes, fault: FaultKind | None) -> None:
        wire.reply(data, None if fault == "corrupted" else fault)


class _AskedMeter(_Meter):
    def exchange(self, wire: SerialWire) -> None:
        wire.read_until(as_bytes(self.arguments["request"]))
        fault = self.draw_fault()
        reading_w = self.world.measure()
        wire.spend(self.world.config.interval_s)
        self.send(wire, self.line(reading_w, fault), fault)


class _FreeMeter(_Meter):
    def __init__(self, standin: Standin) -> None:
        super().__init__(standin)
        config = self.world.config
        # A twin that is not paced skips the settling, which would have hidden this much lateness.
        skipped_s = 0.0 if config.simulation.realtime else config.settle_s
        self._late_s = max(config.simulation.late_readings_s - skipped_s, 0.0)
        self._period_s = max(_PERIOD_S, len(self.line(0.0, None)) * 10 / self.arguments["baud"])
        self._shown: object = None
        self._shown_since = 0.0

    def serve(self, wire: SerialWire) -> None:
        self._held = b""
        self._readings: deque[tuple[float, float]] = deque()
        self._flushed_at = time.monotonic()
        wire.send(b"7" + self._ending)  # the port opens in the middle of a line
        super().serve(wire)

    def exchange(self, wire: SerialWire) -> None:
        """One period."""
        world = self.world
        began_w = world.harvested_w()
        time.sleep(self._period_s)
        now = time.monotonic()
        self._readings.append((now, world.harvester.read((began_w + world.harvested_w()) / 2)))
        self._count_interval(now)
        if now - self._readings[0][0] < self._late_s:
            return
        fault = self.draw_fault(_UNASKED_FAULTS)
        line = self.line(self._readings.popleft()[1], fault)
        if fault:  # between two lines, since text that cuts a number in two cannot be seen
            self._pass_on(wire, len(self._held))
            self.send(wire, line, fault)
            return
        self._held += line
        if now - self._flushed_at >= _LATENCY_TIMER_S:
            self._pass_on(wire, len(self._held))
        elif len(self._held) >= _PACKET_BYTES:
            self._pass_on(wire, _PACKET_BYTES)

    def _pass_on(self, wire: SerialWire, count: int) -> None:
        wire.send(self._held[:count])
        self._held, self._flushed_at = self._held[count:], time.monotonic()

    def _count_interval(self, now: float) -> None:
        """The world drifts and moves by intervals. Here one passes for each setting that stays."""
        shown = (np.asarray(self.world.beams).tobytes(), self.world.elements.tobytes())
        if shown != self._shown:
            self._shown, self._shown_since = shown, now
        elif now - self._shown_since >= _LATENCY_TIMER_S:
            self._shown_since = math.inf
            self.world.measure()
