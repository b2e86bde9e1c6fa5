"""A sweep's methods, ranked under each of its conditions."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from controller.description import words
from controller.description.parts import Description, Headline, Row, Table
from controller.record.measurement import Gain
from controller.record.ranking import Ranking
from controller.record.sweep import Sweep

_MOST_TABLES = 100
_OVER_UNIFORM = ("gain_db", "low_db", "high_db")
_OVER_FLAT = ("gain_over_flat_db", "over_flat_low_db", "over_flat_high_db")


def describe_sweep(sweep: Sweep) -> Description:
    finished, total = len(sweep.cells), len(sweep.plan.labels())
    grouped = itertools.groupby(Ranking(sweep).rows(), lambda row: str(row["condition"]))
    ranked = {condition: list(rows) for condition, rows in grouped}
    notes = list(map(words.sentence, sweep.notes))
    if len(ranked) > _MOST_TABLES:
        notes.append(
            f"these are {_MOST_TABLES} of {len(ranked):,} conditions; ranking.csv has all."
        )
    if any(row["rank"] is None for rows in ranked.values() for row in rows):
        notes.append("a method with no rank has no gain, or only a bound that does not place it.")
    simulated = "simulated by stand-ins" if sweep.on_equipment else "simulated"
    return Description(
        title=f"sweep: {finished:,} of {words.counted(total, 'cell')} done",
        conditions=[
            simulated if sweep.plan.twin or not sweep.on_equipment else "measured on the bench",
            words.counted(len(sweep.plan.seeds), "seed"),
        ],
        warnings=["The ranking rests on the finished cells alone."] if finished < total else [],
        headlines=_winner(*ranked.values()) if len(ranked) == 1 else [],
        tables=[
            Table(_rows(rows), f"ranking-{number}", rows, condition)
            for number, (condition, rows) in zip(
                range(1, _MOST_TABLES + 1), ranked.items(), strict=False
            )
        ],
        notes=notes,
    )


def _winner(rows: Sequence[Row]) -> list[Headline]:
    first, *others = rows
    if first["rank"] != 1 or not others:
        return []
    close = [
        _name(row)
        for row in others
        if None in (first["low_db"], row["high_db"]) or row["high_db"] >= first["low_db"]
    ]
    unsettled = f"not told apart from {words.some(close)}" if close else ""
    gain, flat = _gain(first, _OVER_UNIFORM), _gain(first, _OVER_FLAT)
    headlines = [Headline("Best method", _name(first), unsettled)]
    if _flat_differs(first):
        headlines.append(words.gain_headline("Its gain over the strongest flat pattern", flat))
    return [*headlines, words.gain_headline("Its gain over uniform", gain)]


def _gain(row: Row, keys: Sequence[str]) -> Gain:
    gain_db, low_db, high_db = (row[key] for key in keys)
    return Gain(name=row["method"], gain_db=gain_db, low_db=low_db, high_db=high_db)


def _flat_differs(row: Row) -> bool:
    return str(_gain(row, _OVER_FLAT)) not in ("not known", str(_gain(row, _OVER_UNIFORM)))


def _name(row: Row) -> str:
    return words.method_name(row["method"], row["feedback"])


def _rows(rows: Sequence[Row]) -> list[Row]:
    """A column that says nothing new in any row is left out."""
    flat_differs = any(map(_flat_differs, rows))
    bounded = any(row["gain_db"] is None for row in rows)
    shown = []
    for row in rows:
        place = f"{row['rank']}. " if row["rank"] else ""
        cells = {"Method": place + row["method"], "Feedback": row["feedback"]}
        if flat_differs:
            cells["Gain over flat"] = str(_gain(row, _OVER_FLAT))
        cells["Gain over uniform"] = _over_uniform(row)
        if row.get("share") is not None:
            cells["Of ideal"] = f"{row['share']:.1%}"
        if bounded and row.get("reading") is not None:
            cells["Reading"] = words.reading_in_words(row["reading"], row["reading_unit"])
        nearly = row["within_1_db_at"]
        missed = "not known" if None in (row["gain_db"], rows[0]["gain_db"]) else "not reached"
        cells["Within 1 dB of the best at"] = f"{nearly:,}" if nearly else missed
        shown.append(cells | {"Intervals used": f"{row['intervals']:,.0f}"})
    return shown


def _over_uniform(row: Row) -> str:
    gain = str(_gain(row, _OVER_UNIFORM))
    gaps = ((row["bounds_only"], "only a bound"), (row["unknown"], "no gain"))
    return words.clauses(gain, *(f"{n} of {row['runs']} runs gave {what}" for n, what in gaps if n))
