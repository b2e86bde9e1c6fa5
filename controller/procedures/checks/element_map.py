"""What `check --elements` found."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.procedures.checks.finding import Finding
from controller.record.display import Shown
from drivers.interfaces import FloatArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ElementMap(Shown):
    """Each group's effect. Arrays have shape (rows, columns), as the board looks from the front.

    They are empty if an earlier test failed, so that no map could be made.

    Attributes:
        findings: Each line of the check, the map's included.
        effect_db: How far a group moves the received field, against the mean of all.
        phase_deg: Its phase. An offset common to all, and the sign of all, are arbitrary.
        verdicts: "live", "dead", or "unknown" where the check could not tell.
        noise_db: The `effect_db` that a dead group is expected to show, or None with no map.
        by: "readings" or "bits", or None with no map.
        intervals: How many the whole check took.
        record: The record's folder, if one was kept.
        notes: The warnings that bear on it.
        simulated: Whether the bench was simulated.
    """

    findings: tuple[Finding, ...]
    effect_db: FloatArray = dataclasses.field(default_factory=lambda: np.zeros((0, 0)))
    phase_deg: FloatArray = dataclasses.field(default_factory=lambda: np.zeros((0, 0)))
    verdicts: NDArray[np.str_] = dataclasses.field(default_factory=lambda: np.zeros((0, 0), str))
    noise_db: float | None = None
    by: str | None = None
    intervals: int = 0
    record: Path | None = None
    notes: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def passed(self) -> bool:
        """Whether no test failed. Some may have been unable to tell: see `findings`."""
        return not any(finding.cause for finding in self.findings)


def map_to_json(found: ElementMap) -> dict[str, Any]:
    """The fields that a record keeps."""
    return {
        "findings": [dataclasses.asdict(finding) for finding in found.findings],
        "effect_db": found.effect_db.round(2).tolist(),
        "phase_deg": found.phase_deg.round(1).tolist(),
        "verdicts": found.verdicts.tolist(),
        "noise_db": found.noise_db,
        "by": found.by,
        "simulated": found.simulated,
    }


def map_from_json(fields: Mapping[str, Any]) -> ElementMap:
    """Raises KeyError, TypeError or ValueError if it is damaged."""
    effect_db, phase_deg = (np.array(fields[key], float) for key in ("effect_db", "phase_deg"))
    verdicts = np.array(fields["verdicts"], str)
    if verdicts.size and not (
        verdicts.ndim == 2 and verdicts.shape == effect_db.shape == phase_deg.shape
    ):
        raise ValueError("the map's shape")
    return ElementMap(
        findings=tuple(
            Finding(str(one["subject"]), str(one["text"]), one["cause"], bool(one["tested"]))
            for one in fields["findings"]
        ),
        effect_db=effect_db,
        phase_deg=phase_deg,
        verdicts=verdicts,
        noise_db=float(fields["noise_db"]) if verdicts.size else None,
        by=fields["by"],
        intervals=int(fields["intervals"]),
        notes=tuple(map(str, fields.get("notes", ()))),
        simulated=bool(fields.get("simulated")),
    )
