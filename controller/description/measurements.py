"""A measurement: each setting's gain over the first, at one point or at several."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.description import words
from controller.description.beam_patterns import describe_beam_patterns
from controller.description.parts import Description, Headline, Row, Table
from controller.record.measurement import Gain, MeasuredPoint, Measurement

MOST_UNRANKED = 4
"""More settings than this are a codebook, and are listed with the strongest first."""


def describe_measurement(found: Measurement) -> Description:
    compared = [point.settings for point in found.points] or [found.settings]
    remarks = list(dict.fromkeys(gain.note for gains in compared for gain in gains if gain.note))
    beams = describe_beam_patterns(found) if found.over == "angle" and found.points else None
    beams = beams or Description(title="")
    tables = [_gains(found, remarks)] if found.settings else []
    if found.points and len(found.settings) > MOST_UNRANKED:
        tables.append(_best_at_each_point(found))
    return Description(
        title=words.title("measure", found.status, found.intervals),
        conditions=["simulated"] if found.simulated else [],
        headlines=[*beams.headlines, *_headlines(found)],
        tables=[*tables, *beams.tables],
        notes=[
            *beams.notes,
            *map(words.sentence, found.notes),
            *(f"[{n}] {words.sentence(remark)}" for n, remark in enumerate(remarks, start=1)),
        ],
        record=found.record,
    )


def strongest_first(gains: Sequence[Gain]) -> list[Gain]:
    return sorted(gains, key=lambda gain: gain.rank or math.inf)


def _headlines(found: Measurement) -> list[Headline]:
    if not found.settings:
        return [Headline("Gain", "not measured")]
    reference, *others = found.settings
    if len(found.settings) > MOST_UNRANKED:
        return [] if found.points else _strongest(found)
    if found.points:
        return [_over_points(found, gain.name) for gain in others]
    return [_over_reference(gain, reference) for gain in others]


def _over_reference(gain: Gain, reference: Gain) -> Headline:
    return words.gain_headline(f"{gain.name} over {reference.name}", gain, f"measured by {gain.by}")


def _strongest(found: Measurement) -> list[Headline]:
    label = f"Strongest of {len(found.settings):,} settings"
    best = next((gain for gain in found.settings if gain.name == found.best), None)
    if best is None:
        return [Headline(label, "not known")]
    close = [g.name for g in found.settings if g is not best and _overlap(g, best)]
    headline = Headline(label, best.name, f"not told apart from {words.some(close)}" * bool(close))
    reference = found.settings[0]
    return [headline] if best is reference else [headline, _over_reference(best, reference)]


def _overlap(gain: Gain, best: Gain) -> bool:
    """Whether their confidence intervals do. Readings leave out the reference's own error."""
    low, high = best.low_db, gain.high_db
    if best.by == "readings" and best.reading_low is not None and gain.reading is not None:
        return gain.reading_high is None or gain.reading_high >= best.reading_low
    return low is not None and high is not None and high >= low


def _over_points(found: Measurement, name: str) -> Headline:
    """The largest and the least gain. Where a bound lies beyond every figure, it is the bound."""
    label = f"{name} over {found.settings[0].name}"
    gains = [(g, point.label) for point in found.points for g in point.settings if g.name == name]
    figures = [(g.gain_db, "", where) for g, where in gains if g.gain_db is not None]
    bounds = [(g, where) for g, where in gains if g.gain_db is None]
    floors = [(g.low_db, "at least ", where) for g, where in bounds if g.low_db is not None]
    ceilings = [(g.high_db, "at most ", where) for g, where in bounds if g.high_db is not None]
    if not figures and not floors:
        return Headline(label, "not known", "no point has a figure; the table has any bounds")
    most_db, qualifier, best = max(figures + floors)
    details = [f"the most, at {best}"]
    if len(figures + ceilings) > 1:
        least_db, bound, worst = min(figures + ceilings)
        details.append(f"the least is {bound}{least_db:z.1f} dB, at {worst}")
    if bounds:
        details.append(f"only {len(figures)} of {len(gains)} points gave a figure")
    return Headline(label, f"{qualifier}{most_db:z.1f} dB", words.clauses(*details))


def _best_at_each_point(found: Measurement) -> Table:
    rows = [
        {_key(found): p.label, "Strongest setting": p.best or "not known"} for p in found.points
    ]
    return Table(rows, "strongest", [_place(p) | {"best": p.best} for p in found.points])


def _gains(found: Measurement, remarks: Sequence[str]) -> Table:
    rows: list[Row] = []
    data: list[Row] = []
    ranked, unit = len(found.settings) > MOST_UNRANKED, found.reading_unit
    shows_rank = ranked or any(
        g.rank and (g.low_db, g.high_db) == (None, None) for g in found.settings
    )
    for point in found.points or [None]:
        gains = point.settings if point else found.settings
        for gain in strongest_first(gains) if ranked else gains:
            row: Row = {_key(found): point.label} if point else {}
            row |= {"Rank": gain.rank or words.UNKNOWN} if shows_rank else {}
            row["Setting"] = gain.name
            if len(gains) > 1:
                row["Gain (95% confidence interval)"] = _gain(gain, gains[0])
            if unit is not None:
                row["Reading"] = words.mean_reading(gain, unit)
            if gain.note:
                row["Note"] = f"[{remarks.index(gain.note) + 1}]"
            rows.append(row)
            data.append((_place(point) if point else {}) | vars(gain) | {"reading_unit": unit})
    return Table(rows, "gains", data)


def _key(found: Measurement) -> str:
    return str(found.over).capitalize()


def _place(point: MeasuredPoint) -> Row:
    bench = {"power_w": point.power_w, "frequency_hz": point.frequency_hz}
    return {"point": point.label, "value": point.value} | bench


def _gain(gain: Gain, reference: Gain) -> str:
    if gain is reference:
        return "reference"
    if (gain.gain_db, gain.low_db, gain.high_db) != (None, None, None):
        return f"{gain}, by {gain.by}"
    return {True: "stronger", False: "weaker", None: "not known"}[gain.stronger]
