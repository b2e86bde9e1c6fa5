"""The setting that a record ended with, and how it lies on the surface."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.methods import METHODS
from controller.methods.base import Method, Setting
from controller.record.layout import HEADER_FILE
from controller.record.reader import Record
from controller.record.replay import replay
from drivers.errors import InputError
from drivers.interfaces import IntArray

VOID_BITS = "The detector failed its test, so what the method learned from its bits is worthless."


class Replayed(NamedTuple):
    method: Method | None
    obstacle: str = ""
    """Why there is no method."""


def replayed(record: Record) -> Replayed:
    """The run's method, told every bit. Looking at a record never runs code that it names."""
    if record.header["method"]["name"] not in METHODS:
        return Replayed(None, "a lab's own method is not imported here")
    try:
        return Replayed(replay(record).method)
    except InputError:
        return Replayed(None, "this version of the method does not repeat the recorded probes")


def last_probe(record: Record) -> Setting:
    beams = record.beams[-1]
    return Setting(beams[:, : max(1, np.count_nonzero(beams.any(axis=0)))], record.patterns[-1])


def element_groups(record: Record) -> IntArray:
    """Each element's group, shape (rows, columns), as seen from the front."""
    bench = record.header["bench"]
    groups = np.reshape(bench["element_groups"], (bench["rows"], bench["columns"]))
    count = record.capabilities.groups
    if groups.dtype.kind != "i" or not 0 <= groups.min() <= groups.max() < count:
        raise InputError(
            f"{record.folder / HEADER_FILE}: element_groups does not fit the run's setting; "
            "restore the record from a copy"
        )
    return groups
