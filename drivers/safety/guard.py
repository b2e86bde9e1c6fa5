"""The guard: a process that switches the transmitter off when the controller cannot.

That is when the controller is killed, when its beats end during a run, or when the time that it
gave has passed. Unless it is dead, it is also sent a stop, so that it stays off when it wakes.
"""

from __future__ import annotations

import contextlib
import logging
import math
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

from drivers.bench.config import BenchConfig, Tables
from drivers.errors import DeviceError, InputError, describe
from drivers.interfaces import Transmitter
from drivers.safety.child import DISMISSED, PARENT_POLL_S, Child, announce, lines_from_parent
from drivers.safety.locks import locked
from drivers.safety.rf_state import RfState, warn_rf_may_be_on
from drivers.safety.stop_requests import StopRequests

SILENCE_S = 3.0
"""How long a watched controller may miss its beats."""
WARNING_FILE = "RF-MAY-STILL-BE-ON.txt"
_GRACE_S = 0.5  # for the controller to keep its own time limit
_REST, _TAKE_OVER = "rest", "take over"
_KEEP_TRYING_S = 8.0
_RETRY_S = 0.1
_HANDOVER_S = 45.0
log = logging.getLogger("bitbeam")


def transmitter_only(tables: Tables, source: str, folder: Path) -> BenchConfig:
    """A bench cut down to its transmitter, so that no mistake elsewhere can keep RF on."""
    kept = {key: tables[key] for key in ("frequency", "interval", "transmitter") if key in tables}
    others = {"surface": {"driver": "sim"}, "receiver": {"driver": "sim"}}
    return BenchConfig(kept | others, source, folder)


class Guard:
    """Starting one waits until the guard of an earlier, killed controller has finished."""

    def __init__(self, config: BenchConfig, addresses: tuple[str, ...], names: list[str]) -> None:
        """`addresses` are the transmitter's locks, and `names` those of its stop requests."""
        job = {
            "config": config.to_json(),
            "addresses": addresses,
            "names": names,
            "silence_s": SILENCE_S,
        }
        self._resting = True
        self._missed = False
        self._child: Child | None = None
        try:
            self._child = Child("RF guard", __name__, job)
        except InputError as error:
            # The bench is valid here, so its transmitter's class exists in this process only.
            log.warning("No RF guard: if this process is killed, RF stays on. Cause: %s", error)

    def beat(self, left_s: float) -> None:
        """Be watched: switch off unless the next beat comes soon, and after `left_s` at most."""
        self._resting = False
        self._send(repr(float(left_s)))  # numpy's own repr is not a number

    def rest(self) -> None:
        """Switch off only if the controller dies."""
        if not self._resting:
            self._resting = True
            self._send(_REST)

    def take_over(self) -> None:
        """Switch off now, on a fresh connection."""
        self._send(_TAKE_OVER)

    def _send(self, line: str) -> None:
        child = self._child
        if child is not None and not child.send(line) and not self._missed:
            self._missed = True
            log.warning("The RF guard has gone: if this process is killed or hangs, RF stays on.")

    def release(self, rf_is_off: bool) -> None:
        """End the guard. Unless RF is known to be off, it tries first on a fresh connection."""
        child, self._child = self._child, None
        if child is not None:
            child.finish(dismiss=rf_is_off, wait_s=0.5 if not rf_is_off else 5.0)


def child_main(job: dict[str, Any]) -> None:
    configs, controller = [], os.getppid()
    with contextlib.ExitStack() as stack:

        def prepare() -> dict[str, Any]:
            bench = job["config"]
            configs.append(
                transmitter_only(bench["tables"], bench["source"], Path(bench["folder"]))
            )
            names = [f"guard of {address}" for address in job["addresses"]]
            stack.enter_context(locked("transmitter", names, wait_s=_HANDOVER_S))
            return {}

        announce(prepare)
        _watch(configs[0], StopRequests(job["names"]), job["silence_s"], controller)


def _watch(config: BenchConfig, requests: StopRequests, silence_s: float, controller: int) -> None:
    watching = has_acted = False
    silent_s, end = 0.0, math.inf
    for line in lines_from_parent():
        if line == DISMISSED:
            return
        if line is None:
            silent_s += PARENT_POLL_S  # not by the clock, which also runs while the machine stalls
        elif line == _REST:
            watching = has_acted = False
        elif line != _TAKE_OVER:
            watching, silent_s, end = True, 0.0, time.monotonic() + float(line) + _GRACE_S
        if line == _TAKE_OVER:
            reason = "the controller could not switch off"
        elif watching and silent_s > silence_s:
            reason = "the controller was suspended or hung with RF on"
        elif watching and time.monotonic() > end:
            reason = "the time was up, and the controller had not switched off"
        else:
            continue
        if not has_acted:
            has_acted = True
            with contextlib.suppress(OSError):
                requests.post(f"the RF guard stepped in: {reason}")
            _switch_off(config, requests, controller)
    _switch_off(config, requests, controller)


def _switch_off(config: BenchConfig, requests: StopRequests, controller: int) -> None:
    deadline = time.monotonic() + _KEEP_TRYING_S
    while True:
        # First of all, so that the controller's last command lands before ours.
        time.sleep(_RETRY_S)
        try:
            transmitter = config.build("transmitter")
            assert isinstance(transmitter, Transmitter)
            transmitter.force_off()
        except Exception as error:
            if requests.confirmed_off():
                return
            _wake(controller)
            if time.monotonic() > deadline:
                _leave_warning(config, error)
                warn_rf_may_be_on(DeviceError("RF guard", describe(error)))
                return
        else:
            log.warning("bitbeam's guard has switched the transmitter off.")
            return


def _wake(controller: int) -> None:
    """A suspended controller may hold the only connection. Awake, it finds the stop and obeys."""
    if sys.platform != "win32" and os.getppid() == controller:
        with contextlib.suppress(OSError):
            os.kill(controller, signal.SIGCONT)


def _leave_warning(config: BenchConfig, error: Exception) -> None:
    """The controller's terminal may be gone, and on Windows the guard never had one."""
    text = (
        f"{time.strftime('%Y-%m-%d %H:%M:%S')} {RfState.UNCONFIRMED.sentence}\n"
        f"The guard could not switch off the transmitter of {config.source}: {describe(error)}\n"
    )
    for folder in (config.folder, Path.home()):
        with (
            contextlib.suppress(OSError),
            (folder / WARNING_FILE).open("a", encoding="utf-8", errors="backslashreplace") as f,
        ):
            f.write(text)
            return
