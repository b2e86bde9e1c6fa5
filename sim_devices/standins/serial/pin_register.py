"""A PIN-diode board behind shift registers, with the reference sketch or a lab's own frame."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from drivers.bench.schema import FaultKind
from drivers.files.element_maps import read_element_map
from drivers.serial.device import MAX_BAUD
from sim_devices.standins.serial.board import BOARD_FAULTS, Firmware, ReferenceFirmware, as_bytes
from sim_devices.standins.serial.frame_reader import FrameReader
from sim_devices.standins.serial.line import SerialWire
from sim_devices.standins.serial.wall import HungPanel, WallStandin
from sim_devices.world import World

_SKETCH_ROOM_BYTES = 1024
# The others need a reply to act on.
_UNACKNOWLEDGED_FAULTS: tuple[FaultKind, ...] = (
    "chatter",
    "endless-chatter",
    "closed",
    "vanish",
    "banner",
    "reset",
)


class PinRegisterStandin(WallStandin):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._frame = frame = self.arguments["frame"]
        self.boards = [
            _FrameFirmware(self, panels) if frame else _SketchFirmware(self, panels[0])
            for panels in self.hang_panels(frame.prefix if frame else "")
        ]

    def start(self) -> dict[str, Any]:
        keys = super().start()
        if self._frame is not None:
            keys["boot"] = "0 s"  # connecting does not restart this board
            if self._frame.encoder:
                keys["frame.encoder"] = None  # only the lab's board can read what that makes
            if not self._frame.ack:
                self.faults.possible = _UNACKNOWLEDGED_FAULTS
                self.world.before_interval += [server.catch_up for server in self.servers]
                if not self.servers[0].byte_s:
                    keys["baud"] = MAX_BAUD  # or the driver would wait out a wire that is not there
        return keys


class _Chain:
    """One panel's registers, and the elements on their outputs."""

    def __init__(self, keys: dict[str, Any], panel: HungPanel) -> None:
        self._panel = panel
        self._invert = keys["invert"]
        self._order = 1 if keys["bit_order"] == "lsb-first" else -1
        by_code = _coefficients_by_code(keys)
        self._bits = bits = keys["bits"] or max(by_code).bit_length()
        # A code that the board does not use reflects nothing useful.
        self._coefficients = np.array([by_code.get(code, 0) for code in range(2**bits)], complex)
        places = np.array(_places(keys["wiring"], keys["wiring_from"], panel.rows, panel.columns))
        self._lines = places[:, None] * bits + np.arange(bits)
        self._weights = 2 ** np.arange(bits)[:: self._order]
        bit_count = int(self._lines.max()) + 1
        self.byte_count = (bit_count + 7) // 8
        self.sizes = {"bits": bit_count, "integer": bit_count, "decimal": bit_count // bits}
        self.clear()

    def clear(self) -> None:
        self._held = bytes(self.byte_count)
        self.shift(b"")

    def shift(self, data: bytes) -> None:
        """As in a real chain, too few bytes leave old ones in it, and too many fall off its end."""
        self._held = (self._held + data)[-self.byte_count :]
        shifts = np.arange(8)[:: self._order]
        self._latch((np.frombuffer(self._held, dtype=np.uint8)[:, None] >> shifts & 1).ravel())

    def load(self, encoding: str, values: list[int]) -> None:
        """A frame's values. Any past the last register are padding."""
        if encoding == "bits":
            self._latch(np.array(values))
        elif encoding == "integer":
            self._latch(np.array(values[:: -self._order]))
        elif encoding == "decimal":
            shifts = np.arange(self._bits)[:: self._order]
            self._latch((np.array(values)[:, None] >> shifts & 1).ravel())
        else:
            self.shift(bytes(values[: self.byte_count]))

    def _latch(self, outputs: Any) -> None:
        levels = outputs[self._lines] != self._invert
        self._panel.show(self._coefficients[levels @ self._weights])


class _SketchFirmware(ReferenceFirmware):
    def __init__(self, standin: WallStandin, panel: HungPanel) -> None:
        super().__init__(standin)
        self._chain = _Chain(self.arguments, panel)
        self._holding = False
        self._room = max(_SKETCH_ROOM_BYTES, self._chain.byte_count)
        self.identity = f"bitbeam-surface 1 {self._room}"

    def restart(self) -> None:
        self._holding = False
        self._chain.clear()

    def exchange(self, wire: SerialWire) -> None:
        self.reference_exchange(wire)

    def act(self, wire: SerialWire, letter: str, sequence: int, data: bytes) -> str:
        if letter == "W" and 0 < len(data) <= self._room:
            self._chain.shift(data)
            self._holding = True
            return "W"
        if letter == "V" and not data:
            return "V" if self._holding else "B"
        return "E"


class _FrameFirmware(Firmware):
    """A lab's controller, which tells its panels apart by their prefixes."""

    def __init__(self, standin: WallStandin, panels: list[HungPanel]) -> None:
        super().__init__(standin)
        self._frame = frame = self.arguments["frame"]
        self._chains = {panel.prefix: _Chain(self.arguments, panel) for panel in panels}
        chain = self._chains[panels[0].prefix]
        size = frame.length or chain.sizes.get(frame.encoding, chain.byte_count)
        self._reader = FrameReader(frame, list(self._chains), size)

    def restart(self) -> None:
        for chain in self._chains.values():
            chain.clear()

    def exchange(self, wire: SerialWire) -> None:
        frame, ack = self._frame, as_bytes(self._frame.ack)
        prefix, values = self._reader.read(wire)
        fault = self.draw_fault(BOARD_FAULTS if ack else _UNACKNOWLEDGED_FAULTS)
        # With a checksum, damage on the way in shows too.
        if values is None or (fault == "corrupted" and frame.checksum):
            wire.send(as_bytes(frame.nack))
            return
        self._chains[prefix].load(frame.encoding, values)
        if fault in ("reset", "vanish"):
            self.restart()
        if fault in ("reset", "banner"):
            ack += b"\n" + (as_bytes(frame.banner) or b"ready") + b"\n"
        if ack or fault:
            wire.reply(ack, fault)


def _coefficients_by_code(keys: dict[str, Any]) -> dict[int, complex]:
    off_code = keys["off_code"]
    codes = keys["codes"] or (code for code in count() if code != off_code)
    states = keys["states"]
    if states is None:  # converters that turn the phase evenly
        steps = 2 ** (keys["bits"] - keys["off_state"])
        states = [np.exp(2j * np.pi * step / steps) for step in range(steps)]
    table = dict(zip(codes, states, strict=False))
    if keys["off_state"]:
        if off_code is None:
            off_code = next(code for code in count() if code not in table)
        table[off_code] = 0
    return table


def _places(wiring: str | Path, first: int | None, rows: int, columns: int) -> list[int]:
    """Where each element sits along the chain."""
    if isinstance(wiring, Path):
        numbers: list[int] = read_element_map(wiring, rows, columns, "wiring").tolist()
        if first is None:
            first = 1 if sorted(numbers) == list(range(1, len(numbers) + 1)) else 0
        return [number - first for number in numbers]
    places = []
    for row in range(rows):
        for column in range(columns):
            by_columns = wiring in ("columns", "serpentine-columns")
            run, step, length = (column, row, rows) if by_columns else (row, column, columns)
            backwards = "serpentine" in wiring and run % 2
            places.append(run * length + (length - 1 - step if backwards else step))
    return places
