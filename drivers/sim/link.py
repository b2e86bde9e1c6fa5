"""The simulator's messages, and a client that sends them. docs/simulator.md describes both."""

from __future__ import annotations

import re
import secrets
import time
from collections.abc import Callable
from typing import Any

import orjson
import zmq

from drivers.errors import DeviceError, InputError
from drivers.json_arrays import encode

VERSION = 1
Message = dict[str, Any]
_SLICE_MS = 100  # a blocking receive can ignore Ctrl-C on Windows
TRIES = 5
_LARGEST_REPLY_BYTES = 256 << 20  # the true channel of the largest bench


def check_address(address: str) -> str:
    match = re.fullmatch(r"tcp://[\w.*-]+:(\d{1,5})", address, flags=re.ASCII)
    if match is None or not 0 < int(match[1]) < 65536:
        raise InputError(f"'{address}' is not an address; write it like tcp://127.0.0.1:5555")
    return address


class ZeroMqLink:
    """Request and reply. A request that is sent again keeps its id, and so acts only once."""

    def __init__(
        self,
        role: str,
        address: str,
        timeout_s: float,
        report_fault: Callable[[str], None] | None = None,
    ) -> None:
        self.name = f"{role} (sim at {address})"
        self._timeout_s = timeout_s
        self._report_fault = report_fault
        self._client = secrets.token_hex(8)
        self._count = 0
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.REQ)
        slice_ms = int(max(1, min(_SLICE_MS, 1000 * timeout_s / TRIES)))
        for option, value in {
            zmq.LINGER: 0,
            zmq.REQ_RELAXED: 1,
            zmq.REQ_CORRELATE: 1,
            zmq.RECONNECT_IVL: 10,
            zmq.MAXMSGSIZE: _LARGEST_REPLY_BYTES,
            zmq.RCVTIMEO: slice_ms,
            zmq.SNDTIMEO: slice_ms,
        }.items():
            self._socket.setsockopt(option, value)
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise DeviceError(self.name, f"cannot connect: {error}") from None

    def close(self) -> None:
        self._socket.close()

    def request(self, op: str, wait_s: float = 0.0, **fields: Any) -> Message:
        """Send a request that takes the device `wait_s`, and return the reply."""
        self._count += 1
        request_id = f"{self._client}-{self._count}"
        request = encode({"v": VERSION, "id": request_id, "op": op, **fields})
        for attempt in range(TRIES):
            if attempt and self._report_fault:
                self._report_fault(f"no valid reply to {op}; asking again")
            limit_s = self._timeout_s / TRIES + (0 if attempt else wait_s)
            if (reply := self._exchange(request, request_id, limit_s)) is None:
                continue
            if reply.get("ok") is not True:
                raise DeviceError(self.name, f"refused: {reply.get('error')}", op)
            return reply
        raise DeviceError(
            self.name,
            f"no reply within {self._timeout_s:g} s; is the simulator running (bitbeam sim)?",
            op,
        )

    def _exchange(self, request: bytes, request_id: str, limit_s: float) -> Message | None:
        deadline = time.monotonic() + limit_s
        try:
            self._socket.send(request)
        except zmq.Again:
            return None
        while True:
            try:
                reply = orjson.loads(self._socket.recv())
            except zmq.Again:
                if time.monotonic() < deadline:
                    continue
                return None
            except orjson.JSONDecodeError:
                return None
            # A request too large to read is refused without its id.
            ours = isinstance(reply, dict) and reply.get("id") in (request_id, None)
            return reply if ours and "ok" in reply else None
