"""Switches a bench's transmitter off from outside, and stops whoever is using it."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from pathlib import Path

from drivers.bench.config import BenchConfig, Changes, Tables, read_tables, with_changes
from drivers.bench.equipment import equipment_names, file_names, transmitter_locks
from drivers.bench.salvage import salvage_transmitter
from drivers.bench.schema import is_placeholder
from drivers.bench.turning import Turning, warn_motor_may_be_moving
from drivers.errors import DeviceError, InputError, blame
from drivers.files.text_files import read_text
from drivers.interfaces import Transmitter
from drivers.limits import MAX_BENCH_FILE_BYTES
from drivers.safety.guard import transmitter_only
from drivers.safety.locks import locked
from drivers.safety.rf_state import RfState, state_after_off
from drivers.safety.stop_requests import StopRequests

_REASON = "`bitbeam off` was run"
_QUICK_ANSWER_S = 0.3
_SLOW_ANSWER_S = 2.0
_POLL_S = 0.01
_FALLBACKS = {
    "frequency": None,
    "interval": None,
    "transmitter.power": "-30 dBm",
    "transmitter.timeout": None,
}
log = logging.getLogger("bitbeam")


def switch_off(bench: str | os.PathLike[str], changes: Changes | None = None) -> RfState:
    """Switch a bench's transmitter off now, and stop whatever is using it on this computer.

    Only the file's `[transmitter]` table has to be right. Its positioner is stopped too.

    Args:
        bench: A bench file, a run's folder, or the name of a shipped setup.
        changes: Replaces keys of the file, such as `{"transmitter.timeout": "5 s"}`.

    Returns:
        `RfState.OFF`, or `RfState.MANUAL` for a source that bitbeam cannot switch.

    Raises:
        InputError: The transmitter's table cannot be read. RF may still be on.
        DeviceError: Switching off could not be confirmed. RF may still be on.
    """
    path = Path(os.path.expanduser(bench))  # noqa: PTH111 - Path raises on ~name
    if os.path.isfile(path / "bench.toml"):  # noqa: PTH113 - Path.is_file raises if overlong
        bench = path = path / "bench.toml"
    _post(file_names(os.fspath(path), path.absolute().parent))
    try:
        return _switch_rf_off(_transmitter_config(bench, path, changes or {}))
    finally:
        _stop_positioner(bench, changes or {})


def _switch_rf_off(config: BenchConfig) -> RfState:
    device = config.devices["transmitter"]
    if device.driver == "sim" and not device.arguments["address"]:
        return RfState.OFF  # it exists only inside a run
    config.refuse_placeholders("transmitter")
    transmitter = config.build("transmitter")
    assert isinstance(transmitter, Transmitter)
    requests = _post(equipment_names(transmitter, config))
    locks = transmitter_locks(transmitter, config)

    # Its holder goes first, since a radio or an instrument may take one connection only.
    _await_holder(requests, locks, _QUICK_ANSWER_S)
    settled = _is_settled(requests, locks)
    failure = _force_off(transmitter)
    if not settled:  # a command of the holder's that was under way may land after ours
        _await_holder(requests, locks, _SLOW_ANSWER_S)
        failure = _force_off(transmitter)
    if failure is not None and not (requests and requests.confirmed_off()):
        raise failure
    if not _is_settled(requests, locks):
        log.warning(
            "warning: the bitbeam that holds this transmitter has not answered. If it is only "
            "suspended, it stops when it wakes; if it is an older version, end it, or it may "
            "switch on again."
        )
    return state_after_off(transmitter)


def _stop_positioner(bench: str | os.PathLike[str], changes: Changes) -> None:
    try:
        tables, source, folder = read_tables(bench)
        table = with_changes(tables, changes).get("positioner")
    except InputError:
        return  # a controller that uses the file stops its own motor
    if not isinstance(table, dict) or any(map(is_placeholder, table.values())):
        return
    others = {"transmitter": {"driver": "manual"}, "receiver": {"driver": "sim"}}
    try:
        Turning(BenchConfig(others | {"positioner": table}, source, folder)).stop_from_outside()
    except Exception as error:  # never in the way of the news about RF
        warn_motor_may_be_moving(error)


def _transmitter_config(bench: str | os.PathLike[str], path: Path, changes: Changes) -> BenchConfig:
    try:
        tables, source, folder = read_tables(bench)
    except InputError as error:
        try:
            salvaged = salvage_transmitter(read_text(path, MAX_BENCH_FILE_BYTES))
        except InputError:
            salvaged = None
        if salvaged is None:
            raise error from None
        tables, source, folder = salvaged, os.fspath(bench), path.absolute().parent
    needed: Tables = {k: tables[k] for k in ("frequency", "interval", "transmitter") if k in tables}
    needed = with_changes(needed, changes)
    try:
        return transmitter_only(needed, source, folder)
    except InputError as error:
        # None of these says which instrument is meant, so a mistake in them must not keep RF on.
        for replaced in (*([key] for key in _FALLBACKS), _FALLBACKS):
            with contextlib.suppress(InputError):
                fallback = with_changes(needed, {key: _FALLBACKS[key] for key in replaced})
                return transmitter_only(fallback, source, folder)
        raise error from None


def _post(names: list[str]) -> StopRequests | None:
    try:
        requests = StopRequests(names)
        requests.post(_REASON)
    except OSError as error:
        log.warning("warning: a running bitbeam cannot be told to stop: %s", error)
        return None
    return requests


def _is_settled(requests: StopRequests | None, locks: tuple[str, ...]) -> bool:
    """Whether nobody is left who might switch on again."""
    if requests and requests.confirmed_off():
        return True
    with contextlib.suppress(DeviceError), locked("transmitter", locks):
        return True
    return False


def _await_holder(requests: StopRequests | None, locks: tuple[str, ...], wait_s: float) -> None:
    deadline = time.monotonic() + wait_s
    while not _is_settled(requests, locks) and time.monotonic() < deadline:
        time.sleep(_POLL_S)


def _force_off(transmitter: Transmitter) -> Exception | None:
    try:
        transmitter.force_off()
    except Exception as error:
        blame(error, "transmitter", "off")
        return error
    return None
