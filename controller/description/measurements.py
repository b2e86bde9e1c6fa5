"""A measurement: each setting's gain over the first, at one point or at several."""

from __future__ import annotations

from collections.abc import Sequence

from controller.description import words
from controller.description.parts import Description, Headline, Row, Table
from controller.record.measurement import Gain, Measurement

_MOST_HEADLINES = 4


def describe_measurement(found: Measurement) -> Description:
    compared = [point.settings for point in found.points] or [found.settings]
    remarks = list(dict.fromkeys(gain.note for gains in compared for gain in gains if gain.note))
    return Description(
        title=words.title("measure", found.status, found.intervals),
        headlines=_headlines(found),
        tables=[_table(found, remarks)] if found.settings else [],
        notes=[f"[{n}] {words.sentence(remark)}" for n, remark in enumerate(remarks, start=1)],
        record=found.record,
    )


def _headlines(found: Measurement) -> list[Headline]:
    if not found.settings:
        return [Headline("Gain", "not measured")]
    reference, *others = found.settings
    if found.points:
        return [_over_points(found, gain.name) for gain in others[:_MOST_HEADLINES]]
    return [
        words.gain_headline(f"{gain.name} over {reference.name}", gain, f"measured by {gain.by}")
        for gain in others[:_MOST_HEADLINES]
    ]


def _over_points(found: Measurement, name: str) -> Headline:
    label = f"{name} over {found.settings[0].name}"
    gains = [(g.gain_db, p.label) for p in found.points for g in p.settings if g.name == name]
    stated = [(gain_db, where) for gain_db, where in gains if gain_db is not None]
    if not stated:
        return Headline(label, "not known", "no point has a figure; the table has any bounds")
    (least, worst), (most, best) = min(stated), max(stated)
    detail = words.clauses(
        f"the most, at {best}",
        f"the least is {least:z.1f} dB, at {worst}" * (len(stated) > 1),
        f"only {len(stated)} of {len(gains)} points gave a figure" * (len(stated) < len(gains)),
    )
    return Headline(label, f"{most:z.1f} dB", detail)


def _table(found: Measurement, remarks: Sequence[str]) -> Table:
    rows: list[Row] = []
    data: list[Row] = []
    for point in found.points or [None]:
        gains = point.settings if point else found.settings
        for gain in gains:
            row = {str(found.over): point.label} if point else {}
            rows.append(row | _row(gain, gain is gains[0], found.reading_unit, remarks))
            place = {"point": point.label, "value": point.value} if point else {}
            data.append(place | vars(gain) | {"reading_unit": found.reading_unit})
    return Table(rows, "gains", data)


def _row(gain: Gain, is_reference: bool, unit: str | None, remarks: Sequence[str]) -> Row:
    text = "reference" if is_reference else f"{gain}, by {gain.by}"
    mark = f" [{remarks.index(gain.note) + 1}]" if gain.note else ""
    row = {"Setting": gain.name, "Gain (95% confidence interval)": text + mark}
    return row if unit is None else row | {"Reading": _reading(gain, unit)}


def _reading(gain: Gain, unit: str) -> str:
    mean, low, high = (
        None if value is None else words.reading_in_words(value, unit)
        for value in (gain.reading, gain.reading_low, gain.reading_high)
    )
    if low and not high:
        return f"at least {low}"
    if mean is None:
        return words.UNKNOWN
    return f"{mean} ({low} to {high})" if low and high and low != high else mean
