"""The two ways to get a pattern into a shift-register board: our protocol, or a lab's own frame."""

from __future__ import annotations

import re
import time
from abc import abstractmethod
from collections.abc import Sequence

from drivers.errors import DeviceError
from drivers.interfaces import IntArray
from drivers.serial.device import wire_bytes
from drivers.serial.frame import Frame, FrameEncoder
from drivers.serial.link import TRIES, NoReply, PortLost, SerialLink, Setback
from drivers.serial.panels import Panel
from drivers.serial.pin_layout import PinLayout
from drivers.serial.reference_protocol import BoardRestarted, ReferenceBoard
from drivers.serial.surface import Board

_SHIFT_S_PER_BYTE = 200e-6  # generous for the sketch's shiftOut at 16 MHz
_REST_S, _REST_BYTES = 0.2, 256  # of the line that an acknowledgement begins
_LINE_END = re.compile(rb"[\r\n]")
_RESTARTED = "the board restarted and lost its pattern; check its supply"


class _PinBoard(Board):
    _written = False

    def write(self, choices: IntArray, read_back: bool) -> None:
        patterns = [choices[panel.elements.ravel()] for panel in self.panels]
        for _ in range(TRIES):
            self._latch(patterns)
            self._written = True
            if not (read_back and self._has_restarted()):
                return
            self.link.report_fault(f"write: {_RESTARTED}; trying again")
        raise DeviceError(self.link.name, f"{_RESTARTED} ({TRIES} times over)", "write")

    def verify(self) -> None:
        if self._written and self.link.is_open and (problem := self._suspected_fault()):
            self._written = False
            raise self.link.unreliable(problem, "verify")

    @abstractmethod
    def _latch(self, patterns: list[IntArray]) -> None:
        """One pattern for each panel."""

    @abstractmethod
    def _has_restarted(self) -> bool:
        """Whether it is certain that the pattern just written is gone."""

    @abstractmethod
    def _suspected_fault(self) -> str | None:
        """Why the last pattern may not have held, if there is a reason."""


class ReferencePinBoard(_PinBoard):
    def __init__(self, link: SerialLink, panels: Sequence[Panel], layout: PinLayout) -> None:
        super().__init__(link, panels)
        self._protocol = ReferenceBoard(link)
        self._layout = layout

    def greet(self) -> str:
        self._written = False
        identity = self._protocol.identify("bitbeam-surface")
        room, needed = identity.split()[-1], self._layout.byte_count
        if not room.isdecimal() or int(room) < needed:
            problem = (
                f"the board has room for {room} bytes and a pattern takes {needed}; "
                "check rows and columns, or raise MAX_DATA_BYTES in the sketch"
            )
            raise DeviceError(self.link.name, problem, "identify")
        return identity

    def _latch(self, patterns: list[IntArray]) -> None:
        data = self._layout.packed(patterns[0]).tobytes()
        self._protocol.request("write", "W", data, work_s=len(data) * _SHIFT_S_PER_BYTE)

    def _has_restarted(self) -> bool:
        try:
            self._protocol.request("verify", "V")
        except BoardRestarted:
            return True
        return False

    def _suspected_fault(self) -> str | None:
        return _RESTARTED if self._has_restarted() else None


class FramedPinBoard(_PinBoard):
    """Panels on one port take their frames in turn, since no acknowledgement says whose it is."""

    def __init__(
        self, link: SerialLink, panels: Sequence[Panel], layout: PinLayout, frame: Frame
    ) -> None:
        super().__init__(link, panels)
        self._encoder = FrameEncoder(frame, layout)
        self._banner = wire_bytes("banner", frame.banner)
        ack, self._nack = wire_bytes("ack", frame.ack), wire_bytes("nack", frame.nack)
        self._ack_bytes = len(ack)
        # At the start of a line, so that NOT OK does not pass for OK.
        answers = b"|".join(re.escape(answer) for answer in (self._nack, ack) if answer)
        self._answer = re.compile(rb"(?:\A|[\r\n])(%s)" % answers) if ack else None
        self._is_whole_line = ack.endswith((b"\r", b"\n"))
        self._has_rest = True  # until an acknowledgement has come with no more to its line
        self._in_step = True
        link.after_connecting = self._await_boot
        link.advice = "; then check [surface.frame]"
        suffix = wire_bytes("suffix", frame.suffix)
        if frame.encoding != "raw" and not suffix.endswith((b"\r", b"\n")):
            link.advice += ", whose `suffix` has no line end"

    def greet(self) -> str:
        self._written, self._has_rest = False, True
        return "a lab's own board, which gives no identity"

    def _latch(self, patterns: list[IntArray]) -> None:
        pairs = zip(self.panels, patterns, strict=True)
        frames = [self._encoder.encode(panel.prefix, pattern) for panel, pattern in pairs]
        # All again after any setback: a restart takes the earlier panels' patterns too.
        self.link.persist("write", lambda: self._send_all(frames))

    def _has_restarted(self) -> bool:
        return bool(self._banner) and self._banner in self.link.received

    def _suspected_fault(self) -> str | None:
        """Such a board cannot be asked, so all that counts is what it says unasked."""
        try:
            return self._unasked_problem()
        except PortLost as error:
            self._in_step = False
            return f"the port was lost ({error}); check the cable"

    def _unasked_problem(self) -> str | None:
        heard = self.link.take()
        if self._answer and self._answer.search(heard):
            return "an acknowledgement came during the interval; is frame.ack sent only once?"
        if self._banner:
            if self._banner in heard:
                return _RESTARTED
            self.link.received += heard[-len(self._banner) :]  # may be half a banner
        elif heard.strip():
            self._has_rest = True  # perhaps it was only slow
            return (
                f"the board sent {heard[:40]!r} unasked, so it may have restarted; "
                "if that is normal, set frame.ack or frame.banner"
            )
        return None

    def _await_boot(self) -> None:
        self.link.listen(self.link.boot_s, until=self._banner)

    def _send_all(self, frames: list[bytes]) -> None:
        link = self.link
        in_step, self._in_step = self._in_step, False
        if not in_step:
            # An earlier frame's acknowledgement may still come, and must not count for this one.
            link.listen(link.timeout_s)
        link.take()
        for index, (panel, frame) in enumerate(zip(self.panels, frames, strict=True)):
            try:
                self._send(frame, first=index == 0)
            except Setback as setback:
                if len(frames) == 1:
                    raise
                raise type(setback)(f"{panel.label}: {setback}") from None
        self._in_step = True

    def _send(self, frame: bytes, first: bool) -> None:
        link = self.link
        if not first and (problem := self._unasked_problem()):
            raise Setback(problem)
        start = len(link.received)  # what is kept for the banner's sake is no part of the answer
        deadline = link.send(frame, self._ack_bytes)
        if self._answer is None:
            # Not flush(): it has no deadline, and returns while a USB adapter still holds bytes.
            time.sleep(link.wire_s(len(frame)))
            return
        while not (answer := self._answer.search(link.received[start:])):
            link.receive(deadline)
        end = self._end_of_line(start + answer.end())
        answer = self._answer.search(link.received[start:]) or answer  # `nack` may be longer
        if answer[1] == self._nack:
            raise Setback("the board refused the frame")
        if not first and self._banner and self._banner in link.received:
            raise Setback(_RESTARTED)
        del link.received[:end]

    def _end_of_line(self, at: int) -> int:
        """Where the acknowledgement that reaches this far ends: only its start may be fixed."""
        link = self.link
        if self._is_whole_line or not self._has_rest:
            return at
        deadline = time.monotonic() + min(link.timeout_s, _REST_S) + link.wire_s(_REST_BYTES)
        try:
            while not (end := _LINE_END.search(bytes(link.received), at)):
                link.receive(deadline)
        except NoReply:
            self._has_rest = False
            return at
        return at if self._banner and self._banner in link.received else end.end()
