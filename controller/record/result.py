"""How a run ended."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.methods.base import Setting
from drivers.json_arrays import from_pairs, pairs


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Setting):
    """The best setting that a run found, as `beams` and `reflection`, and what it took."""

    status: str
    """"done", "interrupted", "fault" or "error"."""
    method: str
    intervals: int
    """Those that the method used."""
    gain_db: float | None = None
    """Over the first probe at full power, measured by bits. None if it could not be."""
    gain_intervals: int = 0
    faults: int = 0
    """Faults that were retried."""
    error: str | None = None
    record: Path | None = None
    simulation: dict[str, float] | None = None
    """On a simulated bench: `harvested_w`, `ideal_w`, `beam_training_w` and `random_w`."""


def result_to_json(result: Result) -> dict[str, Any]:
    fields = vars(result) | {"beams": pairs(result.beams), "reflection": pairs(result.reflection)}
    if result.simulation is None:
        del fields["simulation"]
    return {"status": result.status} | fields


def result_from_json(fields: dict[str, Any], record: Path) -> Result:
    known = {name: fields[name] for name in Result.__dataclass_fields__ if name in fields}
    known["beams"] = from_pairs(fields["beams"], 2)
    known["reflection"] = from_pairs(fields["reflection"], 1)
    known["intervals"] = int(fields["intervals"])
    if fields.get("gain_db") is not None:
        known["gain_db"] = float(fields["gain_db"])
    if scores := fields.get("simulation"):
        known["simulation"] = {key: float(scores[key]) for key in (*scores, "ideal_w")}
    known["record"] = record
    return Result(**known)
