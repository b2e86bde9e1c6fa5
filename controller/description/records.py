"""A record: its result, with what only the record knows, or what is left of unfinished work."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from controller.description import words
from controller.description.deliveries import describe_delivery
from controller.description.element_maps import describe_element_map
from controller.description.measurements import describe_measurement
from controller.description.parts import Description, Headline
from controller.description.runs import conditions, describe_run
from controller.procedures.checks.element_map import ElementMap, map_from_json
from controller.procedures.delivery import Delivery
from controller.record.answer import VOID_BITS
from controller.record.layout import LOG_FILE, is_simulated
from controller.record.measurement import number_or_none
from controller.record.reader import Record
from drivers.errors import InputError

_MISSING = {
    "run": Headline("Gain", "not measured"),
    "measure": Headline("Gain", "not measured"),
    "apply": Headline("On air for", "not known"),
    "elements": Headline("Map", "not finished"),
}


def describe_record(record: Record) -> Description:
    told = _of_outcome(record)
    simulated = is_simulated(record.header)
    usual_end = record.kind == "apply" and record.status == "interrupted"
    ending = [] if usual_end else words.ending(record.status, record.outcome.get("error"))
    void = [VOID_BITS] if record.outcome.get("bits_are_void") else []
    return replace(
        told,
        title=words.title(record.header["method"]["name"], record.status, len(record.rose)),
        conditions=conditions(simulated, record.feedback)
        if record.kind == "run"
        else ["simulated"] * simulated,
        warnings=list(dict.fromkeys([*ending, *void, *told.warnings])),
        notes=list(dict.fromkeys([*told.notes, *map(words.sentence, record.notes)])),
        headlines=[*told.headlines, *(_readings(record) if record.kind == "apply" else ())],
        record=record.folder,
    )


def element_map_of(record: Record) -> ElementMap | None:
    """None if the check did not get so far."""
    if "findings" not in record.outcome:
        return None
    bench = record.header["bench"]
    try:
        found = map_from_json(record.outcome)
        if found.verdicts.size and found.verdicts.shape != (bench["rows"], bench["columns"]):
            raise ValueError("the map's shape")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{record.folder / LOG_FILE}: its map is damaged ({error}); restore it from a copy"
        ) from None
    return found


def _of_outcome(record: Record) -> Description:
    if record.result is not None:
        return describe_run(record.result)
    if record.measurement is not None:
        return describe_measurement(record.measurement)
    if record.kind == "apply" and "on_air_s" in record.outcome:
        return describe_delivery(_delivery(record))
    if record.kind == "elements" and (found := element_map_of(record)):
        return describe_element_map(found)
    missing = _MISSING.get(record.kind)
    return Description(title="", headlines=[missing] if missing else [])


def _delivery(record: Record) -> Delivery:
    outcome = record.outcome
    return Delivery(
        on_air_s=number_or_none(outcome["on_air_s"]) or 0.0,
        reading=number_or_none(outcome.get("reading")),
        reading_unit=record.reading_unit,
        simulated_w=number_or_none(outcome.get("simulated_w")),
        mean_power_w=number_or_none(outcome.get("mean_power_w")),
        energy_j=number_or_none(outcome.get("energy_j")),
        energy_by=outcome.get("energy_by"),
        record=record.folder,
    )


def _readings(record: Record) -> list[Headline]:
    """Of a delivery with no mean power: in counts, say, or killed, or made by bitbeam 0.2."""
    readings = record.reading[np.isfinite(record.reading)]
    if len(readings) < 2 or record.outcome.get("energy_by") == "readings":
        return []
    mean, least, most = (
        words.reading_in_words(float(of(readings)), record.reading_unit)
        for of in (np.mean, np.min, np.max)
    )
    detail = f"from {least} to {most}; later ones are kept less often"
    return [Headline("Mean of the recorded readings", mean, detail)]
