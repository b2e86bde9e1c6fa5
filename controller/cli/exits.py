"""Turns however a command ends into a message and an exit status."""

from __future__ import annotations

import contextlib
import signal
import sys
from collections.abc import Iterator
from typing import Any

import typer

from drivers.errors import InputError, RunStopped, describe, is_device_fault
from drivers.notes import collecting_notes
from drivers.safety.signals import signals_raise

BAD_INPUT = 2
DEVICE_FAULT = 3


def say(text: str) -> None:
    """To standard error. After a hang-up there is no terminal, and that must not stop anything."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[dict[str, Any]]:
    """Yields the object that `--json` prints. With it, all other output goes to standard error."""
    outcome: dict[str, Any] = {}
    status = 0
    try:
        output = sys.stderr if as_json else sys.stdout
        with signals_raise(), collecting_notes(), contextlib.redirect_stdout(output):
            yield outcome
    except KeyboardInterrupt as interruption:
        status = 128 + getattr(interruption, "number", signal.SIGINT)
        outcome["status"] = "interrupted"
        say("\n".join(["Interrupted.", *getattr(interruption, "__notes__", ())]))
    except RunStopped as stop:
        status = DEVICE_FAULT
        outcome |= {"status": "stopped", "error": describe(stop)}
        say(describe(stop) if stop.device == "stopped" else f"stopped: {describe(stop)}")
    except Exception as error:
        fault = is_device_fault(error)
        if not fault and isinstance(error, BrokenPipeError):
            raise  # our own output, piped into something like `head`
        if not fault and not isinstance(error, InputError | OSError):
            raise  # a bug, ours or in a lab's own method: the traceback is what helps
        status = DEVICE_FAULT if fault else BAD_INPUT
        outcome |= {"status": "fault" if fault else "error", "error": describe(error)}
        say(f"error: {describe(error)}")
    if as_json:
        from drivers.json_arrays import encode

        with contextlib.suppress(OSError):
            sys.stdout.buffer.write(encode(outcome) + b"\n")
            sys.stdout.flush()
    if status:
        raise typer.Exit(status)
