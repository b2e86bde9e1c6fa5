"""How a run ended."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.methods.base import Setting
from controller.record.display import Shown
from controller.record.measurement import number_or_none
from drivers.interfaces import Capabilities, ComplexArray
from drivers.json_arrays import from_pairs, pairs

_NUMBERS = (
    "gain_db",
    "gain_low_db",
    "gain_high_db",
    "gain_over_flat_db",
    "gain_over_flat_low_db",
    "gain_over_flat_high_db",
    "reading",
    "reading_low",
    "reading_high",
    "reference_reading",
    "reference_reading_low",
    "reference_reading_high",
    "received_w",
    "expected_share",
    "on_air_s",
    "mean_power_w",
    "energy_j",
)
_ESTIMATES = {"channel_estimate": 2, "direct_estimate": 1}  # with their dimensions


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Shown, Setting):
    """The best setting that a run found, and what it is worth.

    Attributes:
        beams: Shape (antennas, n_beams), in sqrt(W).
        reflection: Shape (groups,).
        status: "done", "interrupted", "stopped" (RF was switched off by a person or the guard),
            "fault" or "error".
        method: The method's name.
        intervals: Those that the method used.
        feedback: What the method was told of them: "bits" or "readings".
        expected_share: The method's own estimate of the share of the ideal power, if it has one.
        gain_db: The setting's power over that of `gain_reference`, measured after learning.
            None if it is not known to within a few dB; `gain_note` then says why.
        gain_low_db: The lower end of its 95% confidence interval. Alone, it is a lower bound.
        gain_high_db: The upper end of that interval, or None if it has none.
        gain_reference: "uniform", or "first probe" in records made by bitbeam 0.1.
        gain_by: "readings" or "bits", or None if the run ended before the gain was measured.
        gain_note: Why there is no figure, or what limits it.
        gain_over_flat_db: The setting's power over that of `flat_setting`. None as for `gain_db`.
        gain_over_flat_low_db: The lower end of its 95% confidence interval, or a lower bound.
        gain_over_flat_high_db: The upper end, or None if it has none.
        gain_over_flat_note: Why there is no such figure, or what limits it.
        flat_setting: The strongest flat pattern that was tried, such as "flat:1" or "uniform".
            None with no surface, or if nothing is known of the gain.
        gain_intervals: Those spent on the gain and on testing the detector.
        reading: The receiver's mean reading with the setting on air, if it has readings.
        reading_low: The lower end of its confidence interval. Alone, a lower bound: full scale.
        reading_high: The upper end. Alone, an upper bound: the receiver's floor.
        reference_reading: The mean reading with the reference on air.
        reference_reading_low: As `reading_low`.
        reference_reading_high: As `reading_high`.
        reading_unit: The unit of all these, such as "W", "V" or "counts".
        received_w: `reading` where that is a power that is clear of the noise and of full scale.
        channel_estimate: The method's estimate of the grouped channel, shape (groups, antennas),
            if it makes one. Bits fix neither its scale nor its common phase.
        direct_estimate: The static path on the same scale, shape (antennas,), if estimated.
        on_air_s: For a run that tracks or has a time limit, how long RF was on while it learned.
            After `resume`, since then.
        mean_power_w: The mean power received in that time, probes included, if that is known.
        energy_j: That power times the time on air.
        energy_by: Where those two come from: "readings" in watts, or the "simulation".
        notes: The warnings that bear on this result.
        simulated: Whether any device was simulated.
        faults: How many faults were retried.
        error: What ended the run, unless it is done.
        record: The record's folder, if one was kept.
        simulation: On a simulated bench, true powers: `harvested_w`, `ideal_w`, `uniform_w`,
            `beam_training_w` and `random_w`.
        capabilities: Those of the bench, with the layout of its surface.
    """

    status: str
    method: str
    intervals: int
    feedback: str = "bits"
    expected_share: float | None = None
    gain_db: float | None = None
    gain_low_db: float | None = None
    gain_high_db: float | None = None
    gain_reference: str = "uniform"
    gain_by: str | None = None
    gain_note: str | None = None
    gain_over_flat_db: float | None = None
    gain_over_flat_low_db: float | None = None
    gain_over_flat_high_db: float | None = None
    gain_over_flat_note: str | None = None
    flat_setting: str | None = None
    gain_intervals: int = 0
    reading: float | None = None
    reading_low: float | None = None
    reading_high: float | None = None
    reference_reading: float | None = None
    reference_reading_low: float | None = None
    reference_reading_high: float | None = None
    reading_unit: str | None = None
    received_w: float | None = None
    channel_estimate: ComplexArray | None = None
    direct_estimate: ComplexArray | None = None
    on_air_s: float | None = None
    mean_power_w: float | None = None
    energy_j: float | None = None
    energy_by: str | None = None
    notes: tuple[str, ...] = ()
    simulated: bool = False
    faults: int = 0
    error: str | None = None
    record: Path | None = None
    simulation: dict[str, float] | None = None
    capabilities: Capabilities | None = None


def feedback_name(capabilities: Capabilities) -> str:
    """As a bench file and a result have it."""
    return "bits" if capabilities.feedback == "bits" else "readings"


def setting_to_json(setting: Setting) -> dict[str, Any]:
    """With complex numbers as [re, im] pairs."""
    return {"beams": pairs(setting.beams), "reflection": pairs(setting.reflection)}


def setting_from_json(fields: dict[str, Any]) -> Setting:
    """The inverse of `setting_to_json`."""
    return Setting(from_pairs(fields["beams"], 2), from_pairs(fields["reflection"], 1))


def result_to_json(result: Result) -> dict[str, Any]:
    """As the record's end line and `--json` have it."""
    fields = vars(result) | setting_to_json(result)
    del fields["capabilities"]  # the header has them
    for name in (*_ESTIMATES, "simulation"):
        if fields[name] is None:
            del fields[name]
        elif name in _ESTIMATES:
            fields[name] = pairs(fields[name])
    return {"status": result.status} | fields


def result_from_json(fields: dict[str, Any], record: Path, capabilities: Capabilities) -> Result:
    """From a record's end line, of any release."""
    known = {name: fields[name] for name in Result.__dataclass_fields__ if name in fields}
    known |= vars(setting_from_json(fields))
    known |= {name: number_or_none(fields.get(name)) for name in _NUMBERS}
    known |= {name: from_pairs(fields[name], n) for name, n in _ESTIMATES.items() if name in fields}
    if "channel_estimate" in fields:  # with no surface it has no rows, so JSON loses its width
        known["channel_estimate"] = known["channel_estimate"].reshape(-1, capabilities.antennas)
    known["intervals"] = int(fields["intervals"])
    known["notes"] = tuple(map(str, fields.get("notes", ())))
    if "gain_reference" not in fields:  # as bitbeam 0.1 measured it
        measured = fields.get("gain_intervals")
        known |= {"gain_reference": "first probe", "gain_by": "bits" if measured else None}
    if scores := fields.get("simulation"):
        known["simulation"] = {key: float(scores[key]) for key in (*scores, "ideal_w")}
    known |= {"record": record, "capabilities": capabilities}
    return Result(**known)
