"""A lab's own turntable, which takes a line of text over a serial line or TCP.

An acknowledgement is not an arrival: Grbl's `ok` says that a move was parsed and queued (its
doc/markdown/interface.md). So the bench file must say how the end of a move is known.

Other sources: Grbl's protocol.c (an `ok` for every line, even an empty one), and Marlin's
motion.cpp (M114) and parser.cpp (an unknown command).
"""

from __future__ import annotations

import contextlib
import re
import time
from collections.abc import Callable
from typing import Annotated, TypeVar

from pydantic import Field

from drivers.bench.schema import Timeout
from drivers.errors import DeviceError, InputError
from drivers.notes import note
from drivers.positioner import Positioner
from drivers.serial.angle_text import AngleText
from drivers.serial.device import (
    USUAL_BAUD,
    USUAL_BOOT_S,
    Baud,
    BootTime,
    SerialDevice,
    WireText,
    wire_bytes,
)
from drivers.serial.link import NoReply, PortLost

T = TypeVar("T")
Text = Annotated[str, Field(pattern=r"\S", max_length=200)]
_G_CODE_MOVE = re.compile(r"G0?[01](?!\d)|\$J=", re.IGNORECASE)
_REFUSAL = re.compile(r"\W*(error|alarm|echo: ?unknown command)\b", re.IGNORECASE)
_G_CODE_BANNER = re.compile(r"Grbl\w* \d.*|start")
_QUIET_S = 0.1
_HEED_STOPS_S = 0.02
_POSITION_TRIES = 3


class LinePositioner(SerialDevice, Positioner):
    role = "positioner"
    driver = "line"

    def __init__(
        self,
        *,
        motor_limits_deg: tuple[float, float],
        port: str,
        move: Text,
        reply: Text | None = None,
        position: WireText | None = None,
        position_reply: Text | None = None,
        wait: WireText | None = None,
        done: Text | None = None,
        speed: Annotated[float, Field(ge=0.01, le=1e4)] | None = None,
        stop: WireText | None = None,
        home: WireText | None = None,
        steps_per_degree: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None,
        relative: bool = False,
        ending: WireText = "\n",
        baud: Baud = USUAL_BAUD,
        timeout_s: Timeout = 2.0,
        move_timeout_s: Timeout = 120.0,
        boot_s: BootTime | None = None,
    ) -> None:
        super().__init__(port, baud, timeout_s, 0.0)
        if sum(bool(way) for way in (position, wait, done, speed)) != 1:
            raise InputError(
                "say how the end of a move is known, with one of the keys position, wait, done "
                "and speed; an `ok` alone may only mean that the move is queued"
            )
        if bool(position) != bool(position_reply):
            raise InputError('position and position_reply go together, as "?" and "MPos:{angle}"')
        if str(position).strip().upper() == "M114":
            raise InputError(
                "position: Marlin's M114 tells where the last move will end, not where the motor "
                'is; write reply = "ok" and wait = "M400" in place of position and position_reply'
            )
        if wait and not reply:
            raise InputError('wait: needs the line that answers a command, as reply = "ok"')
        if done and done.strip().lower() == "ok" and _G_CODE_MOVE.search(move):
            raise InputError(
                "done: in G-code, `ok` means that a move is queued, not that it has ended; "
                'write reply = "ok" and wait = "M400" (Marlin) or "G4 P0" (Grbl)'
            )
        if done and done == reply:
            raise InputError("done: is the same as reply; keep done alone if it comes on arrival")
        wire_bytes("move", move)
        self._move = AngleText("move", move, steps_per_degree)
        self._position = position_reply and AngleText(
            "position_reply", position_reply, steps_per_degree
        )
        self._ask_position, self._wait = wire_bytes("position", position), wire_bytes("wait", wait)
        self._stop, self._home = wire_bytes("stop", stop), wire_bytes("home", home)
        self._ending = wire_bytes("ending", ending)
        if not self._ending:
            raise InputError('ending: is empty; give what ends a command, such as "\\n" or ";"')
        self._reply, self._done, self._speed = reply, done, speed
        self._relative, self._limits_deg = relative, motor_limits_deg
        self._move_timeout_s = move_timeout_s
        self._restarts_on_opening = not port.strip().lower().startswith("socket://")
        self._boot_s = USUAL_BOOT_S * self._restarts_on_opening if boot_s is None else boot_s
        self._is_g_code = bool(_G_CODE_MOVE.search(move))
        self._is_ready = self._has_moved = False
        self._last_line = ""
        self._sent_to_deg: float | None = None

    def _greet(self) -> str:
        """Nothing is sent: opening must not move the motor, nor delay a `stop`."""
        self._is_ready, self._sent_to_deg = False, None
        return "a positioner that takes lines of text"

    def turn(self, angle_deg: float) -> None:
        if not self._is_ready:
            self._has_moved = False
            self._find_zero()
            self._is_ready = True
        from_deg, self._sent_to_deg = self._sent_to_deg, None  # unknown, if this move is cut short
        step_deg = to_deg = self._move.rounded(angle_deg)
        if self._relative:
            from_deg = self.position_deg() if self._position else from_deg
            if from_deg is None:
                problem = "its angle is unknown since a move was cut short; open the bench again"
                raise DeviceError(self._link.name, problem, "turn")
            step_deg -= from_deg
        command = self._move.write(step_deg).encode()
        self._run(command, self._link.timeout_s, self._longest_way_deg(from_deg, to_deg))
        self._sent_to_deg, self._has_moved = to_deg, True

    def position_deg(self) -> float | None:
        if not self._position:
            return None
        for _ in range(_POSITION_TRIES):
            self._send(self._ask_position)
            with contextlib.suppress(NoReply):
                return self._await(self._position.read, self._link.timeout_s)
        problem = f"no line like position_reply within {self._link.timeout_s:g} s; {self._advice}"
        raise DeviceError(self._link.name, problem, _shown(self._ask_position))

    def stop(self) -> None:
        if not self._stop:
            raise DeviceError(self._link.name, "the bench file gives no `stop` command", "stop")
        self._link.persist("stop", lambda: self._link.send(self._stop + self._ending))

    @property
    def _advice(self) -> str:
        return f"check the port and baud; its last line was {self._last_line!r}"

    def _find_zero(self) -> None:
        self.wait(self._boot_s)
        with contextlib.suppress(PortLost):  # the first command reports that
            self._link.take()  # a start-up message may speak of errors
        if self._home:
            self._run(self._home, self._move_timeout_s, self._longest_way_deg(None, 0.0))
            self._sent_to_deg = 0.0
        elif self._relative and not self._position:
            self.ask("set the positioner to 0 deg, from where its steps are counted.")
            self._sent_to_deg = 0.0
        elif self._restarts_on_opening:
            note(
                "the positioner has no `home` command. If its controller restarts when the port "
                "opens, as an Arduino does, its 0 deg is wherever it stood at that moment"
            )

    def _longest_way_deg(self, from_deg: float | None, to_deg: float) -> float:
        starts = self._limits_deg if from_deg is None else (from_deg,)
        return max(abs(to_deg - start) for start in starts)

    def _run(self, command: bytes, reply_within_s: float, way_deg: float) -> None:
        """Send a command that moves, just once, and wait as the keys say."""
        self._send(command)
        if self._reply:
            self._expect(self._reply, command, reply_within_s, self._advice)
        stalled = "the motor may have stalled; free it, or raise move_timeout"
        if self._wait and self._reply:
            self._listen(_QUIET_S)  # a command of two lines, or one that ends in CR LF, gets two
            self._send(self._wait)
            self._expect(self._reply, self._wait, self._move_timeout_s, stalled)
        elif self._done:
            self._expect(self._done, command, self._move_timeout_s, stalled)
        elif self._speed:
            self._listen(way_deg / self._speed)

    def _listen(self, duration_s: float) -> None:
        """Pass over all that it says, but for a refusal."""
        with contextlib.suppress(NoReply):
            self._await(lambda _: None, duration_s)

    def _expect(self, start: str, command: bytes, within_s: float, advice: str) -> None:
        try:
            self._await(lambda line: line.startswith(start.strip()) or None, within_s)
        except NoReply:
            problem = f"no {start!r} within {within_s:g} s; {advice}"
            raise DeviceError(self._link.name, problem, _shown(command)) from None

    def _send(self, command: bytes) -> None:
        try:
            for line in self._link.take().splitlines():
                self._heard(line)
            self._link.send(command + self._ending)
        except PortLost as lost:
            raise self._lost(lost) from None

    def _await(self, meaning: Callable[[str], T | None], within_s: float) -> T:
        """What `meaning` makes of the first line that it understands."""
        deadline = time.monotonic() + within_s
        while True:
            self.wait(0)
            is_last_look = time.monotonic() > deadline
            try:
                self._link.poll()
                lines = re.split(rb"[\r\n]", bytes(self._link.received))[:-1]
                for line in lines:
                    del self._link.received[: len(line) + 1]
                    if line and (found := meaning(self._heard(line))) is not None:
                        return found
                if is_last_look:
                    raise NoReply
                with contextlib.suppress(NoReply):
                    self._link.receive(min(deadline, time.monotonic() + _HEED_STOPS_S))
            except PortLost as lost:
                raise self._lost(lost) from None

    def _heard(self, line: bytes) -> str:
        self._last_line = text = line.decode("latin-1").strip()[:200]
        if _REFUSAL.match(text):
            raise DeviceError(self._link.name, f"it answered {text!r}", "turn")
        if self._has_moved and self._is_g_code and _G_CODE_BANNER.fullmatch(text):
            self._is_ready = self._has_moved = False
            problem = f"it has restarted ({text!r}), and so lost its zero; check its supply"
            raise DeviceError(self._link.name, problem, "turn")
        return text

    def _lost(self, lost: PortLost) -> DeviceError:
        # Not reopened to go on: a controller that has restarted has forgotten its zero.
        self._is_ready = False
        return DeviceError(self._link.name, f"the port was lost ({lost}); check the cable", "turn")


def _shown(command: bytes) -> str:
    return repr(command)[2:-1]
