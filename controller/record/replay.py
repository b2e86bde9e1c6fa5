"""Feeds a record's bits to its method again, with no devices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods.base import Method, Setting
from controller.record.layout import Recipe
from controller.record.reader import Record
from drivers.bench.config import make_importable
from drivers.errors import InputError

_TOLERANCE = 1e-6  # of full scale: room for another machine's rounding


@dataclass(frozen=True)
class Replay:
    """A method that has been told every recorded bit."""

    method: Method
    first: Setting | None
    reference: Setting | None
    """The probe whose energy the receiver held at the end."""


def replay(record: Record, on_bit: Callable[[int], None] | None = None) -> Replay:
    """Raises InputError if the method no longer asks for the recorded probes.

    `on_bit` is told how many bits are done.
    """
    recipe = Recipe(**record.header["method"])
    if ":" in recipe.name:
        make_importable(Path(record.header["bench"]["folder"]))
    first = reference = None
    with threadpool_limits(1):  # as in the run: more threads may round differently
        method = recipe.create(record.capabilities)
        for index, rose in enumerate(record.rose):
            probe, recorded = method.ask(), Setting(record.beams[index], record.reflection[index])
            if (
                probe is None
                or probe.hold_peak != record.hold_peak[index]
                or not same_setting(probe, recorded, record.capabilities.power_w)
            ):
                raise InputError(
                    f"{record.folder}: method '{recipe.name}' no longer reproduces the recorded "
                    f"probes, from interval {index} on. The record is unchanged and readable; "
                    "use the versions and kind of machine that its log names, or start a new run"
                )
            kept = Setting(np.array(probe.beams), np.array(probe.reflection))
            first = first or kept
            if rose or not probe.hold_peak:
                reference = kept
            method.tell(bool(rose))
            if on_bit is not None:
                on_bit(index + 1)
    return Replay(method, first, reference)


def same_setting(one: Setting, other: Setting, power_w: float) -> bool:
    """Compares covariances, since beams that differ by a rotation put the same on air."""
    covariances = [np.dot(s.beams, np.conj(s.beams).T) / power_w for s in (one, other)]
    return bool(
        np.abs(covariances[0] - covariances[1]).max() <= _TOLERANCE
        and np.abs(one.reflection - other.reflection).max() <= _TOLERANCE
    )


def best_setting(record: Record) -> Setting:
    """The saved result, or for a run that was killed, the best that its bits allow."""
    return record.result or replay(record).method.best()
