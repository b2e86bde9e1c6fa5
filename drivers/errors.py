"""What can go wrong, sorted by who can fix it."""

from __future__ import annotations

import difflib
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, key, argument or installation is wrong. The message says where, and the fix."""


class DeviceError(Exception):
    """A device failed, and its driver has run out of retries.

    Args:
        device: The device's name for people, such as "my board on COM3".
        problem: What went wrong, and the fix if one is known.
        command: What the device was asked to do.
    """

    def __init__(self, device: str, problem: str, command: str | None = None) -> None:
        super().__init__(device, problem, command)
        self.device = device
        self.problem = problem
        self.command = command

    def __str__(self) -> str:
        during = f" (command: {self.command})" if self.command else ""
        return f"{self.device}: {self.problem}{during}"


class DoubtfulInterval(DeviceError):
    """The device is usable, but this interval's bit or the receiver's reference is not.

    The loop answers by sending every setting again, putting the reference probe back on air
    and redoing the comparison.
    """


class RunStopped(DeviceError):
    """A person or the guard stopped RF, and the bench transmits no more until it is opened again.

    Someone may be walking into the beam, so never catch this to try again.
    """


class OutputSwitchedOff(RunStopped):
    """A transmitter's output went off, and bitbeam did not switch it off.

    A driver raises it from `verify` or `transmit`, in place of switching the output on again.
    """


_ROLE = "bitbeam_role"
_NOT_A_LABS = {"controller", "drivers", "sim_devices", *sys.stdlib_module_names}


def blame(error: BaseException, role: str, command: str) -> None:
    """Stamp an error with the role of the device that it came from, without changing its type."""
    if not isinstance(error, Exception) or isinstance(error, InputError) or role_of(error):
        return
    vars(error)[_ROLE] = role
    if not isinstance(error, DeviceError):
        error.add_note(f"raised by the {role} (command: {command}){_place(error)}")


def role_of(error: BaseException | None) -> str | None:
    """The role that an error was blamed on: "transmitter", "surface", "receiver" or None."""
    return getattr(error, _ROLE, None)


def _place(error: BaseException) -> str:
    """The last line of the lab's own file that the error passed, since no traceback is shown."""
    lines = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_A_LABS
    ]
    if not lines:
        return ""
    file = lines[0][0]
    name = file.replace("\\", "/").rpartition("/")[2]  # records get shared, so not its folder
    return f" at {name}, line {dict(lines)[file]}"


def is_device_fault(error: BaseException) -> bool:
    """Whether a device or its driver raised this, be it ours or a lab's own exception."""
    return isinstance(error, DeviceError) or role_of(error) is not None


def describe(error: BaseException) -> str:
    """An error as one message for a person, with no traceback."""
    ours = isinstance(error, DeviceError | InputError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return "\n".join([text, *getattr(error, "__notes__", ())])


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start each InputError from inside with the name of what was being read, unless it does."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(str(source)):
            error.args = (f"{source}: {error}",)
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for a misspelt name: the nearest choice, or else all of them."""
    known = sorted(choices)
    if close := difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.7):
        return f"did you mean '{close[0]}'?"
    return f"choose from: {', '.join(known)}" if known else "remove it"
