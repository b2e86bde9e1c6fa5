"""What `measure` found, and the conditions at each of its points, as named arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.export.table import point_events
from controller.record.measurement import Measurement
from controller.record.reader import Record
from drivers.json_arrays import from_pairs
from drivers.notes import note

GAIN_FIELDS = {
    "gain_db": "gain_db",
    "low_db": "low_db",
    "high_db": "high_db",
    "mean_reading": "reading",
    "mean_reading_low": "reading_low",
    "mean_reading_high": "reading_high",
    "rank": "rank",
}
"""Each array's field of a `Gain`."""
BEAM_FIELDS = ("peak_deg", "width_deg", "side_lobe_db", "side_lobe_deg")


def comparison_arrays(record: Record, found: Measurement) -> dict[str, Any]:
    """Shape (points, settings), with one point unless a key was stepped. NaN where not known."""
    rows = [point.settings for point in found.points] or [found.settings]
    by_name = [{gain.name: gain for gain in row} for row in rows]

    def table(field: str) -> list[list[Any]]:
        return [[getattr(row.get(n), field, None) for n in record.settings] for row in by_name]

    arrays: dict[str, Any] = {
        name: np.array(table(field), float) for name, field in GAIN_FIELDS.items()
    }
    arrays["gain_notes"] = np.array([[text or "" for text in row] for row in table("note")])
    if found.points:
        arrays |= _points(record, found)
    if patterns := found.beam_patterns:
        for name in BEAM_FIELDS:
            arrays[name] = np.array([getattr(one, name) for one in patterns], float)
    return arrays


def _points(record: Record, found: Measurement) -> dict[str, Any]:
    arrays = {
        "over": found.over,
        "over_unit": found.over_unit,
        "over_labels": np.array([point.label for point in found.points]),
        "over_values": np.array([point.value for point in found.points], float),
    }
    # A point that was begun again counts by its last start.
    starts = list(dict(point_events(record)).values())[: len(found.points)]
    if len(starts) < len(found.points) or not all("power_w" in start for start in starts):
        if found.over == "frequency":
            note(
                "bitbeam 0.2 did not record each frequency's states. If they change with it, "
                "`probe_codes` are wrong after the first point: go by `setting_patterns`"
            )
        return arrays
    for name in ("power_w", "frequency_hz"):
        arrays[f"over_{name}"] = np.array([start[name] for start in starts], float)
    if all("alphabet" in start for start in starts):
        arrays["over_states"] = np.array([from_pairs(start["alphabet"], 1) for start in starts])
    return arrays
