"""OpenSourceRIS, the 16 x 16 one-bit surface for 5 GHz by Heinrichs, Sezgin and Kronberger.

Sources: README.md and "Software/uC Firmware/main.c" at github.com/mheinri/OpenSourceRIS.
The states below are read from the curves that its authors measured and publish there.

The board's protocol has neither a checksum nor sequence numbers. So each pattern is read back.
In a run that happens after the interval, where it also shows a restart, which switches all OFF.
"""

from __future__ import annotations

import re
import time
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from drivers.bench.grouping import Grouping
from drivers.bench.schema import Timeout
from drivers.errors import DeviceError, InputError
from drivers.interfaces import IntArray
from drivers.serial.device import USUAL_BAUD, USUAL_BOOT_S, USUAL_TIMEOUT_S, Baud, BootTime
from drivers.serial.link import SerialLink, Setback
from drivers.serial.panels import Panel, Ports, UpsideDown, arrange, by_port, port_rows
from drivers.serial.surface import Board, SerialSurface

_SIDE = 16
_MEASURED = np.array(
    [
        # Hz, OFF dB, OFF deg, ON dB, ON deg
        [5.15e9, -1.8, -58, -4.8, 47],
        [5.25e9, -2.0, -71, -3.1, 33],
        [5.35e9, -2.9, -95, -2.4, 23],
        [5.45e9, -4.3, -131, -2.0, 15],
        [5.53e9, -5.1, -170, -1.8, 9],
        [5.60e9, -5.0, 154, -1.9, 5],
        [5.70e9, -3.9, 115, -2.1, -2],
        [5.80e9, -2.6, 90, -2.5, -10],
        [5.875e9, -1.9, 75, -3.2, -17],
    ]
)
_OK = re.compile(rb"#(OK)\Z")
_PATTERN = re.compile(rb"#0X([0-9A-F]{64})\Z", re.IGNORECASE)
_SERIAL_NUMBER = (b"?SerialNo", re.compile(rb"#SerNo: *(\d+)\Z"))
_SUPPLY = (b"?Vext", re.compile(rb"# *([\d.]+) *V\Z"))
_LONGEST_REPLY_BYTES = 68
_READY = b"#READY"
_ALL_OFF = b"0" * 64


class OpenSourceRis(SerialSurface):
    driver = "opensource-ris"
    size = (_SIDE, _SIDE)

    def __init__(
        self,
        *,
        grouping: Grouping,
        states: tuple[complex, ...] | None,
        off_state: bool,
        port: Ports,
        upside_down: UpsideDown = False,
        baud: Baud = USUAL_BAUD,
        timeout_s: Timeout = USUAL_TIMEOUT_S,
        boot_s: BootTime = USUAL_BOOT_S,
    ) -> None:
        super().__init__(grouping, states, off_state)
        if states is None or len(states) != 2:
            raise InputError(
                "states: this board has two, OFF then ON; remove the key to use the measured ones"
            )
        if off_state:
            raise InputError("off_state: this board reflects in both its states; remove the key")
        self._values = np.array(states, dtype=np.complex128)
        panels = arrange(grouping.rows, grouping.columns, port, upside_down)
        if panels[0].elements.shape != self.size:
            raise InputError(f"port: each panel is {_SIDE} x {_SIDE}; give one port for each")
        for alone in by_port(panels):
            self._boards.append(_RisBoard(self._link_to(alone, baud, timeout_s, boot_s), alone))

    @classmethod
    def fixed_size(cls, table: Mapping[str, object]) -> tuple[int, int]:
        ports = port_rows(table.get("port")) or [[""]]
        return _SIDE * len(ports), _SIDE * len(ports[0])

    @classmethod
    def states_at(cls, frequency_hz: float) -> tuple[complex, ...]:
        """OFF and ON, interpolated in dB and in unwrapped phase."""
        known_hz, *columns = _MEASURED.T
        if not known_hz[0] <= frequency_hz <= known_hz[-1]:
            raise InputError(
                f"OpenSourceRIS is measured from 5.15 to 5.875 GHz, not at {frequency_hz / 1e9:g} "
                'GHz; write one like frequency = "5.53 GHz", or give your own surface.states'
            )
        states = []
        for gains_db, phases_deg in (columns[:2], columns[2:]):
            gain_db = np.interp(frequency_hz, known_hz, gains_db)
            phase = np.interp(frequency_hz, known_hz, np.unwrap(np.radians(phases_deg)))
            states.append(complex(10 ** (gain_db / 20) * np.exp(1j * phase)))
        return tuple(states)


class _RisBoard(Board):
    def __init__(self, link: SerialLink, panels: Sequence[Panel]) -> None:
        super().__init__(link, panels)
        self._pattern: bytes | None = None
        self._in_step = False
        self._saw_banner = False
        self._markers = deque([_SERIAL_NUMBER, _SUPPLY])
        self._serial_number: bytes | None = None
        self._reconnected = False
        link.after_connecting = self._note_connection

    def write(self, choices: IntArray, read_back: bool) -> None:
        pattern = np.packbits(choices[self.panels[0].elements]).tobytes().hex().upper().encode()

        def write_and_read_back() -> None:
            self._ask(b"!0x" + pattern, _OK)
            if not read_back:
                return
            if self._read_pattern() != pattern:
                self._in_step = False
                raise Setback("the pattern read back differs from the one written")
            if _READY in self.link.received:
                raise Setback("the board restarted after its reply")

        self._pattern = None
        self.link.persist("!0x", write_and_read_back)
        self._pattern, self._saw_banner = pattern, False

    def verify(self) -> None:
        if self._pattern is None:
            return
        link = self.link
        held = link.persist("?Pattern", self._read_pattern) == self._pattern
        if not held:
            # The reply may be what was damaged, and asking is cheaper than redoing an interval.
            self._in_step = False
            if held := link.persist("?Pattern", self._read_pattern) == self._pattern:
                link.report_fault("?Pattern: a damaged reply; asked again")
        # All OFF reads the same after a restart, so then only the banner shows one.
        if not held or (self._pattern == _ALL_OFF and self._saw_banner):
            self._pattern = None
            problem = "the pattern did not hold; a digit was damaged, or the board restarted"
            raise link.unreliable(problem, "?Pattern")

    def greet(self) -> str:
        self._serial_number = None
        self._pattern, self._markers = None, deque([_SERIAL_NUMBER, _SUPPLY])
        try:
            number = self.link.persist("?SerialNo", self._get_in_step, booting=True)
        except DeviceError as silence:
            self._markers = deque([_SUPPLY])  # firmware 1.0 knows no ?SerialNo
            try:
                self._get_in_step()
            except Setback:
                raise silence from None
            self._reconnected = False
            return "OpenSourceRIS, firmware 1.0"
        self._serial_number, self._reconnected = number, False
        return f"OpenSourceRIS, serial number {number.decode()}"

    def _note_connection(self) -> None:
        self._reconnected, self._in_step = True, False

    def _refuse_another_board(self) -> None:
        """Panels that drop off one hub together can come back with their ports' names swapped."""
        for _ in self._markers.copy():
            asks_number = self._markers[0] is _SERIAL_NUMBER
            answer = self._get_in_step()
            if asks_number and self._serial_number and answer != self._serial_number:
                raise Setback(
                    f"the port came back with board {answer.decode()} on it, not "
                    f'{self._serial_number.decode()} (name each port like "usb:SERIAL-NUMBER")'
                )
        self._reconnected = False

    def _read_pattern(self) -> bytes:
        return self._ask(b"?Pattern", _PATTERN).upper()

    def _ask(self, command: bytes, reply: re.Pattern[bytes]) -> bytes:
        if self._reconnected:
            self._refuse_another_board()
        in_step, self._in_step = self._in_step, False
        if self._noted(self.link.take()).strip() or not in_step:
            self._get_in_step()
            self._in_step = False
        answer = self._exchange(command, reply)
        self._in_step = True
        return answer

    def _get_in_step(self) -> bytes:
        """Ask a marker question: once its answer is in, no older reply can follow.

        Two questions take turns, so that a late answer to the last marker cannot pass for this one.
        """
        self.link.send(b"\n")  # ends half a command
        time.sleep(min(self.link.timeout_s / 10, 0.005))  # a busy board would drop the next one
        self._noted(self.link.take())
        answer = self._exchange(*self._markers[0])
        self._markers.rotate()
        self._in_step = True
        return answer

    def _exchange(self, command: bytes, reply: re.Pattern[bytes]) -> bytes:
        deadline = self.link.send(command + b"\n", _LONGEST_REPLY_BYTES)
        while True:
            if match := reply.search(self._noted(self.link.read_line(deadline))):
                return match[1]

    def _noted(self, heard: bytes) -> bytes:
        self._saw_banner |= _READY in heard
        return heard
