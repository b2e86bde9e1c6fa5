"""Everything that an export holds, as named arrays. docs/reports.md lists them."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.description.records import element_map_of
from controller.export.channel import channel_arrays
from controller.export.comparison import comparison_arrays
from controller.export.table import is_long, points_of, probe_codes
from controller.methods.base import Setting
from controller.numerics.ideal import alphabet
from controller.procedures.named_setting import HeldSetting
from controller.record.answer import VOID_BITS, element_groups, replayed
from controller.record.layout import is_simulated
from controller.record.reader import Record
from drivers.files.exported_settings import EXPORT_FORMAT
from drivers.notes import collecting_notes, note

Arrays = dict[str, Any]

# A result's single values keep their names, but for these. None: the record has it already.
_RENAMED = {
    "gain_low_db": "low_db",
    "gain_high_db": "high_db",
    "reading": "final_reading",
    "simulated_w": "simulated_harvested_w",
    "on_air_s": "delivery_s",
    **dict.fromkeys(("event", "t", "time", "record", "rf_on_s", "reading_unit")),
}


def record_arrays(record: Record) -> Arrays:
    """Numbers and text only, so that no file needs a pickle. What is not known is left out."""
    with collecting_notes() as own_notes:
        arrays = _conditions(record) | _intervals(record)
        if record.kind == "run":
            found = _learned(record)
        elif record.kind == "elements":
            found = _element_map(record)
        else:
            found = _held(record)
    arrays |= {name: value for name, value in found.items() if name not in arrays}
    if notes := list(dict.fromkeys((*record.notes, *own_notes))):
        arrays["notes"] = np.array(notes)
    return {name: value for name, value in arrays.items() if value is not None}


def _conditions(record: Record) -> Arrays:
    fits, bench = record.capabilities, record.header["bench"]
    return {
        "format": EXPORT_FORMAT,
        "kind": record.kind,
        "method": record.header["method"]["name"],
        "status": record.status,
        "simulated": is_simulated(record.header),
        "feedback": record.feedback if record.kind == "run" else None,
        "created": record.header.get("created"),
        "on_air_s": record.on_air_s,
        "frequency_hz": float(bench["frequency_hz"]),
        "power_w": float(fits.power_w),
        "power_is_known": bool(bench.get("power_is_known", True)),
        "element_groups": element_groups(record) if fits.groups else None,
        "states": alphabet(fits),
    }


def _intervals(record: Record) -> Arrays:
    codes = probe_codes(record)
    # The codes say the same in a sixteenth of the space.
    has_reflection = record.capabilities.groups and (codes is None or not is_long(record))
    return {
        "bits": record.rose,
        "hold_peak": record.hold_peak,
        "stage": record.stage,
        "time_s": record.time_s,
        "readings": record.reading,
        "reading_unit": record.reading_unit,
        "simulated_w": record.simulated_w if np.isfinite(record.simulated_w).any() else None,
        "point": points_of(record),
        "probe_weights": record.beams,
        "probe_reflection": record.patterns[:] if has_reflection else None,
        "probe_codes": codes,
    }


def _setting(record: Record, setting: Setting) -> Arrays:
    if not record.capabilities.groups:
        return {"weights": setting.beams}
    pattern = HeldSetting.of(setting, record.capabilities).pattern[element_groups(record)]
    return {
        "pattern": pattern.astype(np.int16) if pattern.dtype.kind == "i" else pattern,
        "reflection": setting.reflection,
        "weights": setting.beams,
    }


def _single_values(fields: dict[str, Any]) -> Arrays:
    names = {key: _RENAMED.get(key, key) for key, value in fields.items() if np.isscalar(value)}
    return {name: fields[key] for key, name in names.items() if name}


def _learned(record: Record) -> Arrays:
    result = record.result
    best: Setting | None = result
    estimator: object = result
    estimates = record.header["method"]["name"] == "ce"  # whose estimate bitbeam 0.1 did not save
    if result is None or (estimates and result.channel_estimate is None):
        method, obstacle = replayed(record)
        if method is None:
            lost = "final setting" if result is None else "channel estimate"
            note(f"the export has no {lost}: none was saved, and {obstacle}.")
        else:
            best, estimator = result or method.best(), method
    if best is None:
        return {}
    if record.outcome.get("bits_are_void"):
        note(VOID_BITS)
    elif record.status != "done":
        note("this run did not finish; exporting the best that it found.")
    arrays = _setting(record, best) | channel_arrays(record, estimator, best)
    if record.best_w:
        arrays["simulated_best_w"] = np.array(list(record.best_w.items()), dtype=float)
    if result is not None:
        arrays |= _single_values(vars(result))
        arrays |= {f"simulated_{name}": watts for name, watts in (result.simulation or {}).items()}
    return arrays


def _held(record: Record) -> Arrays:
    """The setting that was applied, or those that were compared, with the best as `pattern`."""
    each = {name: _setting(record, setting) for name, setting in record.settings.items()}
    if not each:
        return {}
    most = max(one["weights"].shape[1] for one in each.values())
    weights = [
        np.pad(w := one["weights"], ((0, 0), (0, most - w.shape[1]))) for one in each.values()
    ]
    arrays: Arrays = {"setting_names": np.array(list(each)), "setting_weights": np.array(weights)}
    if record.capabilities.groups:
        arrays["setting_patterns"] = np.array([one["pattern"] for one in each.values()])
    if len(each) == 1:
        arrays |= next(iter(each.values()))
    if record.kind == "apply":
        arrays |= _single_values(record.outcome)
    elif (found := record.measurement) is not None:
        arrays |= comparison_arrays(record, found)
        if found.best in each:
            arrays |= each[found.best] | {"best_setting": found.best}
    return arrays


def _element_map(record: Record) -> Arrays:
    if (found := element_map_of(record)) is None:
        return {}
    findings = [
        " ".join(filter(None, (f"{one.subject}: {one.text}", one.cause))) for one in found.findings
    ]
    arrays: Arrays = {"passed": found.passed, "findings": np.array(findings, dtype=str)}
    if found.verdicts.size:
        names = ("effect_db", "phase_deg", "verdicts", "noise_db", "by")
        arrays |= {name: getattr(found, name) for name in names}
    return arrays
