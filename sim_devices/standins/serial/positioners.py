"""Stand-ins for Hamlib's rotctld and for a lab's own turntable. Their motor takes time to move."""

from __future__ import annotations

import contextlib
import math
import re
import threading
import time
from abc import abstractmethod
from typing import Any

from drivers.bench.schema import FaultKind
from drivers.errors import InputError
from sim_devices.standins.base import Standin
from sim_devices.standins.serial.board import as_bytes
from sim_devices.standins.wire import Wire, WireServer
from sim_devices.world import World

_REAL_SPEED, _QUICK_SPEED = 30.0, 2000.0  # degrees a second
_FIELD = re.compile(r"\{(angle|steps)[^}]*\}")


class Motor:
    """Carries the world's receiver. It stalls at the limits that the positioner really has."""

    def __init__(self, world: World, speed: float | None) -> None:
        self._world, self._keys = world, world.config.positioner
        self.speed = (speed or _REAL_SPEED) if world.config.simulation.realtime else _QUICK_SPEED
        self._move = (0.0, 0.0, -math.inf)  # from where, to where, and since when
        world.has_motor = True
        world.before_interval.append(self._carry_receiver)

    @property
    def angle_deg(self) -> float:
        start, end, since = self._move
        gone = min(self.speed * (time.monotonic() - since), abs(end - start))
        return end if gone == abs(end - start) else start + math.copysign(gone, end - start)

    def go(self, angle_deg: float) -> float | None:
        """Start a move, and return the seconds that it takes. None: it will never arrive."""
        low, high = self._keys.motor_limits_deg
        start, end = self.angle_deg, min(max(angle_deg, low), high)
        self._move = (start, end, time.monotonic())
        takes_s = abs(end - start) / self.speed
        timer = threading.Timer(takes_s + 1e-3, self._carry_receiver)
        timer.daemon = True
        timer.start()
        return takes_s if abs(end - angle_deg) <= self._keys.tolerance_deg else None

    def halt(self) -> None:
        if self._move[2] > -math.inf:
            self._move = (self.angle_deg, self.angle_deg, time.monotonic())

    def report_deg(self) -> float:
        """Its angle, which the world then has too."""
        self._carry_receiver()
        return self.angle_deg

    def _carry_receiver(self) -> None:
        if self._move[2] > -math.inf:  # until the first move, it stays where the bench put it
            with contextlib.suppress(InputError):  # the way there may lead through a wall
                self._world.turn_to(self._keys.from_motor(self.angle_deg))


class _PositionerStandin(Standin):
    role = "positioner"
    possible: tuple[FaultKind, ...]

    def serve_on_a_port(self) -> int:
        self.motor = Motor(self.world, self.arguments.get("speed"))
        self.faults.possible = self.possible
        self._server = WireServer(self._serve, self.faults, self.arguments["timeout_s"])
        return self._server.port

    def stop(self) -> None:
        self._server.stop()

    def reply(self, wire: Wire, text: str) -> None:
        wire.reply(f"{text}\n".encode(), self.faults.draw(self.possible))

    @abstractmethod
    def _serve(self, wire: Wire) -> None: ...


class RotctldStandin(_PositionerStandin):
    """By rotctld(1), and by what its dummy rotator answers."""

    possible = ("lost", "late", "split", "closed")

    def start(self) -> dict[str, Any]:
        return {"address": f"127.0.0.1:{self.serve_on_a_port()}"}

    def _serve(self, wire: Wire) -> None:
        while True:
            match wire.read_until().decode("latin-1").split():
                case ["p"]:
                    self.reply(wire, f"{self.motor.report_deg():.2f}\n0.00")
                case ["P", azimuth, _] if re.fullmatch(r"-?\d+(\.\d*)?", azimuth):
                    self.motor.go(float(azimuth))
                    self.reply(wire, "RPRT 0")
                case ["S"]:
                    self.motor.halt()
                    self.reply(wire, "RPRT 0")
                case _:
                    self.reply(wire, "RPRT -1")


class LinePositionerStandin(_PositionerStandin):
    """Acknowledges a move at once, as a G-code controller does."""

    possible = ("split", "chatter")  # a move is never sent twice, so a lost reply ends the work

    def start(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"port": f"socket://127.0.0.1:{self.serve_on_a_port()}", "boot": 0}
        self._arrival: threading.Timer | None = None
        self._ends_at: float | None = 0.0
        if self.arguments["speed"] and not self.world.config.simulation.realtime:
            keys["speed"] = _QUICK_SPEED / 2
        return keys

    def _serve(self, wire: Wire) -> None:
        keys, motor = self.arguments, self.motor
        before, unit, after = _FIELD.split(keys["move"])
        move = re.compile(rf"{re.escape(before)}([-+]?[\d.]+){re.escape(after)}")
        named = {as_bytes(keys[k]): k for k in ("position", "wait", "stop", "home") if keys[k]}
        ending = as_bytes(keys["ending"])
        while True:
            line = wire.read_until(ending).removesuffix(ending)
            if found := move.fullmatch(line.decode("latin-1")):
                angle_deg = float(found[1]) / self._per_degree(unit)
                self._go(wire, angle_deg + keys["relative"] * motor.angle_deg)
                continue
            match named.get(line):
                case "home":
                    self._go(wire, 0.0, acknowledge_at_the_end=not keys["done"])
                case "position":
                    start, told_in, end = _FIELD.split(keys["position_reply"])
                    value = motor.report_deg() * self._per_degree(told_in)
                    self.reply(wire, f"{start}{value:.{3 * (told_in == 'angle')}f}{end}")
                case "wait":
                    self._say_on_arrival(wire, keys["reply"])
                case "stop":
                    motor.halt()
                    if self._arrival is not None:
                        self._arrival.cancel()
                case _:
                    self.reply(wire, "error:1")

    def _per_degree(self, unit: str) -> float:
        return self.arguments["steps_per_degree"] if unit == "steps" else 1.0

    def _go(self, wire: Wire, angle_deg: float, acknowledge_at_the_end: bool = False) -> None:
        takes_s = self.motor.go(angle_deg)
        self._ends_at = None if takes_s is None else time.monotonic() + takes_s
        reply, done = self.arguments["reply"], self.arguments["done"]
        if reply and not acknowledge_at_the_end:
            self.reply(wire, reply)
        if last_word := reply if acknowledge_at_the_end else done:
            self._say_on_arrival(wire, last_word)

    def _say_on_arrival(self, wire: Wire, text: str) -> None:
        def say() -> None:
            self.motor.report_deg()
            with contextlib.suppress(OSError):
                self.reply(wire, text)

        if self._ends_at is not None:
            self._arrival = threading.Timer(self._ends_at - time.monotonic() + 1e-3, say)
            self._arrival.daemon = True
            self._arrival.start()
