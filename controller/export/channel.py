"""A method's channel estimate, made fit to be a simulator's `channel_file`."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from controller.methods.base import Setting
from controller.record.answer import element_groups
from controller.record.bench_keys import bench_keys
from controller.record.reader import Record
from drivers.bench.schema import SimulationKeys
from drivers.interfaces import ComplexArray, FloatArray

_ASSUMED_PATH_GAIN = 1e-4  # with the best setting; about that of the paper's scene
_MOST_CELLS = 1 << 22  # probes x groups that are looked at


def channel_arrays(record: Record, estimator: object, best: Setting) -> dict[str, Any]:
    """`channel`, `direct` and `channel_scale`, or nothing if `estimator` holds no estimate.

    A receiver sees only the sum over a group, so each of its elements gets an equal part.
    """
    grouped = getattr(estimator, "channel_estimate", None)
    direct = getattr(estimator, "direct_estimate", None)
    direct = np.zeros(record.capabilities.antennas, complex) if direct is None else direct
    if grouped is None or not (np.any(grouped) or np.any(direct)):
        return {}
    gain, source = _power_gain(record, grouped, direct, best)
    arrays = {"direct": np.sqrt(gain) * direct, "channel_scale": source}
    if record.capabilities.groups:
        labels = element_groups(record).ravel()
        arrays["channel"] = np.sqrt(gain) * grouped[labels] / np.bincount(labels)[labels, None]
    return arrays


def _power_gain(
    record: Record, grouped: ComplexArray, direct: ComplexArray, best: Setting
) -> tuple[float, str]:
    """The factor with which the simulator harvests the powers that the run saw, and its source."""

    def predicted(beams: ComplexArray, reflection: ComplexArray) -> FloatArray:
        tones = np.einsum("...a,...ab->...b", reflection @ grouped + direct, beams)
        return np.asarray(np.sum(np.abs(tones) ** 2, axis=-1))

    some = slice(None, None, len(record.rose) * len(grouped) // _MOST_CELLS + 1)
    probes = predicted(record.beams[some], record.patterns[some])
    known = {"meter": record.reading} if record.reading_unit == "W" else {}
    for source, every_w in (known | {"simulator": record.simulated_w}).items():
        powers_w = every_w[some]
        usable = (powers_w > 0) & (probes > 0)
        if usable.any():
            # A noise floor and the estimate's errors both weigh least on the strong probes.
            strong = usable & (probes >= np.median(probes[usable]))
            return float(np.median(powers_w[strong] / probes[strong])) / _efficiency(record), source
    reached = float(predicted(best.beams, best.reflection)) or 1.0
    return _ASSUMED_PATH_GAIN * record.capabilities.power_w / reached, "assumed"


def _efficiency(record: Record) -> float:
    with contextlib.suppress(KeyError, ValueError):
        return float(bench_keys(record)["simulation.efficiency"]) or SimulationKeys.efficiency
    return SimulationKeys.efficiency
