"""Runs a sweep's cells on a Dask cluster that is already up."""

from __future__ import annotations

import asyncio
import itertools
import logging
import re
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from controller.record.sweep import Outcome
from controller.studies.cells import Cell, run_cell_with_files
from controller.studies.workers import WORKER_DIED, Failure
from drivers.errors import DeviceError, InputError, describe

_CONNECT_TIMEOUT_S = 10
_MOST_SUBMITTED = 10_000  # a scheduler slows down as its queue grows
_ADDRESS = re.compile(r"(\w+://)?(\[[\da-fA-F:]+\]|[\w.-]+):(\d{1,5})")
log = logging.getLogger("bitbeam")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client, with the workers that it has so far checked."""
    parts = _ADDRESS.fullmatch(address)
    if parts is None or not 0 < int(parts[3]) < 1 << 16:
        raise InputError(f"--scheduler: '{address}' is not an address; write tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'bitbeam[cluster]'") from None
    try:
        asyncio.run(asyncio.wait_for(_shake_hands(address), _CONNECT_TIMEOUT_S))
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler: {address}: {error}") from None
    except Exception as error:  # whatever else answers at that port can raise anything
        raise DeviceError(
            f"scheduler ({address})",
            f"no Dask scheduler answered within {_CONNECT_TIMEOUT_S} s; check the address that "
            "`dask scheduler` printed, and the firewall",
        ) from error
    for handler in logging.getLogger("distributed").handlers:
        handler.addFilter(_is_news)
    with client:
        _check_installed(client, address)
        yield client


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs tracebacks of a lost connection, which we report in one line."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, asyncio.CancelledError | OSError)


async def _shake_hands(address: str) -> None:
    """A Client's timeout leaves out the handshake, so a silent port would hold it for ever."""
    from distributed import Security
    from distributed.comm import connect

    link = await connect(address, _CONNECT_TIMEOUT_S, **Security().get_connection_args("client"))
    await link.close()


def _check_installed(client: Any, address: str) -> None:
    ours = metadata.version("bitbeam")
    found = client.run(metadata.version, "bitbeam", on_error="return")
    if not found:
        log.warning("The scheduler has no workers yet; waiting for `dask worker %s`.", address)
    try:
        found["the scheduler"] = client.run_on_scheduler(metadata.version, "bitbeam")
    except metadata.PackageNotFoundError as error:
        found["the scheduler"] = error
    for place, version in found.items():
        if version != ours:
            has = f"bitbeam {version}" if isinstance(version, str) else "no bitbeam"
            raise InputError(f"--scheduler: {place} has {has}; install bitbeam {ours} there")


def on_cluster(
    client: Any, cells: Sequence[Cell]
) -> Generator[tuple[int, Outcome | Failure], None, None]:
    """Yield each cell's index and outcome as it ends."""
    from distributed.client import ClosedClientError, as_completed

    address = client.scheduler.address
    paths = {path for cell in cells for path in cell.files.values()}
    # A task, not scattered data, so that it outlives any one worker.
    contents = client.submit(dict, {path: Path(path).read_bytes() for path in paths}, pure=False)
    queue, running = enumerate(cells), as_completed(loop=client.loop)
    indices = {}

    def submit(count: int) -> None:
        for index, cell in itertools.islice(queue, count):
            future = client.submit(run_cell_with_files, cell, contents, pure=False)
            indices[future.key] = index
            running.add(future)

    try:
        submit(_MOST_SUBMITTED)
        for future in running:
            yield indices.pop(future.key), _outcome(future)
            submit(1)
    except (CancelledError, ClosedClientError, OSError) as error:
        raise DeviceError(f"scheduler ({address})", "the connection was lost") from error


def _outcome(future: Any) -> Outcome | Failure:
    from distributed import KilledWorker

    try:
        outcome: Outcome | Failure = future.result()
    except KilledWorker:
        return WORKER_DIED
    except (CancelledError, OSError):
        raise  # the connection's fault, not the cell's
    except Exception as error:
        return Failure(describe(error))
    return outcome
