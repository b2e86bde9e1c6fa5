"""A USRP for the twin. UHD cannot be stood in for on the wire, so MultiUSRP itself is replaced."""

from __future__ import annotations

import contextlib
import json
import math
import re
import socket
import threading
import time
from functools import partial
from typing import Any

import numpy as np

from drivers.bench.schema import FaultKind
from drivers.uhd.receiver import UsrpReceiver
from drivers.uhd.transmitter import UsrpTransmitter
from sim_devices.standins.airwaves import Airwaves, full_scale_at_no_gain_w, is_one_radio
from sim_devices.standins.base import Standin
from sim_devices.standins.spectrum import PASSBAND_HZ, Tones
from sim_devices.standins.uhd.multi_usrp import RX_GAINS_DB, TX_GAINS_DB, FakeMultiUsrp
from sim_devices.standins.uhd.value_types import package_without_device
from sim_devices.standins.wire import Wire, WireServer
from sim_devices.world import World

_FAULTS: tuple[FaultKind, ...] = ("underflow", "closed", "reset")
# A lost packet is an overflow, and a late command misses its time.
_CAPTURE_FAULTS: tuple[FaultKind, ...] = ("lost", "late", "closed")
# Far longer than a real queue lasts, so that a frozen driver underflows and a busy one does not.
_STARVES_AFTER_S = 1.0


def _fake_package() -> Any:
    uhd = package_without_device()
    uhd.usrp.MultiUSRP = partial(FakeMultiUsrp, uhd.types)
    return uhd


def _model_for(args: str, receive_gain_db: float) -> str:
    """The one that `args` names, or else one that has this gain."""
    if named := re.search(r"(?:type|product)=\s*(b2|e3|x3|usrp2)", args.lower()):
        return "B210" if named[1] in ("b2", "e3") else "X310"
    return "B210" if receive_gain_db > RX_GAINS_DB["X310"][1] else "X310"


class TwinUsrp(UsrpTransmitter):
    """The real driver, but for the MultiUSRP that it opens."""

    _uhd = staticmethod(_fake_package)


class TwinUsrpReceiver(UsrpReceiver):
    """The real driver, but for the MultiUSRP that it opens."""

    _uhd = staticmethod(_fake_package)


class UsrpStandin(Standin):
    """Puts on air what a FakeMultiUsrp decoded, for as long as it stays connected.

    Faults are drawn once an interval, since the number of exchanges depends on a thread's timing.
    """

    role = "transmitter"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.faults.possible = _FAULTS
        self._lock = threading.Lock()
        self._streaming: Wire | None = None
        self._tones: Tones | None = None
        self._starved = False
        self._airwaves = Airwaves.of(world)
        receiver = world.config.devices["receiver"]
        gain_db = receiver.arguments["gain_db"] if receiver.driver == "uhd" else 0.0
        self._model = _model_for(self.arguments["args"], gain_db)
        self._boot()

    @property
    def args(self) -> str:
        return f"addr=127.0.0.1:{self._server.port}"

    def start(self) -> dict[str, Any]:
        self._listen_for_drivers()
        self.world.before_interval.append(self._disturb)
        self._airwaves.transmitting_radio = self
        return {"driver": f"{__name__}:{TwinUsrp.__name__}", "args": self.args}

    def stop(self) -> None:
        self._airwaves.transmitting_radio = None
        self._server.stop()

    def _listen_for_drivers(self) -> None:
        self._server = WireServer(self._serve, self.faults, self.arguments["timeout_s"])

    def _boot(self) -> None:
        self._gains_db = [TX_GAINS_DB[0]] * self.world.config.antennas
        self._clock_zero = time.monotonic()

    def _serve(self, wire: Wire) -> None:
        wire.connection.settimeout(_STARVES_AFTER_S)
        try:
            while True:
                try:
                    reply = self._answer(wire, json.loads(wire.read_until()))
                except TimeoutError:
                    with self._lock:
                        if self._streaming is wire:
                            self._starve()
                    continue
                except (ValueError, TypeError, KeyError):
                    return
                wire.send(json.dumps(reply).encode() + b"\n")
        finally:
            with self._lock:
                if self._streaming is wire:
                    self._fall_silent()

    def _answer(self, wire: Wire, message: dict[str, Any]) -> dict[str, Any]:
        reply = self._capture() if message.get("listen") else {}
        reply["model"] = self._model
        with self._lock:
            starved = self._starved and self._streaming is wire
            if "now_s" in message:
                self._clock_zero = time.monotonic() - message["now_s"]
            if "gain_db" in message:
                self._gains_db[message["channel"]] = message["gain_db"]
            if message.get("tones") is not None:
                errors_hz = np.array(message["frequencies_hz"]) - self.world.config.frequency_hz
                tones = np.array(message["tones"], dtype=float).view(np.complex128)
                tones *= (abs(errors_hz) < PASSBAND_HZ)[:, None]
                self._streaming, self._tones = wire, Tones(np.array(message["offsets_hz"]), tones)
            elif "tones" in message:
                self._fall_silent()
            self._starved &= not starved
            if starved or "gain_db" in message or "tones" in message:
                self._radiate()
            now_s = time.monotonic() - self._clock_zero
            return reply | {"now_s": now_s, "gains_db": list(self._gains_db), "underflow": starved}

    def _capture(self) -> dict[str, Any]:
        """Each line's power is a share of full scale at a gain of 0 dB."""
        if (fault := self.world.faults["receiver"].draw(_CAPTURE_FAULTS)) == "closed":
            raise ConnectionError(fault)
        lines = self._airwaves.listen(self.world, same_radio=self.role == "transmitter")
        keys, top_db = self.world.config.devices["receiver"].arguments, RX_GAINS_DB[self._model][1]
        full_scale_w = full_scale_at_no_gain_w(keys | {"gain_db": min(keys["gain_db"], top_db)})
        if keys["full_scale_power_w"] is None:  # all models are alike at their highest gain
            full_scale_w *= 10 ** ((top_db - RX_GAINS_DB["X310"][1]) / 10)
        return {"fault": fault, "lines": [(hz, power_w / full_scale_w) for hz, power_w in lines]}

    def _radiate(self) -> None:
        if self._tones is not None and not self._starved:
            gains = 10 ** ((np.array(self._gains_db, dtype=np.complex128) - TX_GAINS_DB[1]) / 20)
            full_scales = gains * math.sqrt(self.arguments["full_scale_power_w"])
            beams = self._tones.amplitudes * full_scales[:, None]
            self._airwaves.radiate(self.world, self._tones.frequencies_hz, beams, full_scales)

    def _starve(self) -> None:
        self._starved = True
        self.world.off()

    def _fall_silent(self) -> None:
        self._streaming = self._tones = None
        self._starved = False
        self.world.off()

    def _disturb(self) -> None:
        with self._lock:
            if self._streaming is None or (fault := self.faults.draw(_FAULTS)) is None:
                return
            if fault == "underflow":
                self._starve()
            else:
                with contextlib.suppress(OSError):
                    self._streaming.connection.shutdown(socket.SHUT_RDWR)
                self._fall_silent()
                if fault == "reset":
                    self._boot()


class UsrpReceiverStandin(UsrpStandin):
    """A radio of its own, unless the bench names the transmitter's."""

    role = "receiver"

    def start(self) -> dict[str, Any]:
        self.faults.possible = _CAPTURE_FAULTS
        host = self._airwaves.transmitting_radio
        self._is_guest = isinstance(host, UsrpStandin) and is_one_radio(self.world.config, "args")
        if not self._is_guest:
            self._listen_for_drivers()
        args = (host if self._is_guest else self).args
        return {"driver": f"{__name__}:{TwinUsrpReceiver.__name__}", "args": args}

    def stop(self) -> None:
        if not self._is_guest:
            self._server.stop()
