"""A sweep's methods, ranked under each of its conditions."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from controller.description import words
from controller.description.parts import Description, Headline, Row, Table
from controller.record.measurement import Gain, gain_in_words
from controller.record.ranking import Ranking
from controller.record.sweep import Sweep

_MOST_TABLES = 100


def describe_sweep(sweep: Sweep) -> Description:
    finished, total = len(sweep.cells), len(sweep.plan.labels())
    grouped = itertools.groupby(Ranking(sweep).rows(), lambda row: str(row["condition"]))
    ranked = {condition: list(rows) for condition, rows in grouped}
    notes = list(map(words.sentence, sweep.notes))
    if len(ranked) > _MOST_TABLES:
        notes.append(
            f"These are {_MOST_TABLES} of {len(ranked):,} conditions; ranking.csv has all."
        )
    if any(row["rank"] is None for rows in ranked.values() for row in rows):
        notes.append("A method with no rank has no gain, or only a bound that does not place it.")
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
    gain = Gain(name="", gain_db=first["gain_db"], low_db=first["low_db"], high_db=first["high_db"])
    close = [
        _name(row)
        for row in others
        if gain.low_db is None or row["high_db"] is None or row["high_db"] >= gain.low_db
    ]
    unsettled = f"not told apart from {words.some(close)}" if close else ""
    return [words.gain_headline(f"Highest gain over uniform, by {_name(first)}", gain, unsettled)]


def _name(row: Row) -> str:
    return words.method_name(row["method"], row["feedback"])


def _rows(rows: Sequence[Row]) -> list[Row]:
    """A column that says nothing new in any row is left out."""
    flat_differs = any(
        _over_flat(row)
        not in ("not known", gain_in_words(row["gain_db"], row["low_db"], row["high_db"]))
        for row in rows
    )
    bounded = any(row["gain_db"] is None for row in rows)
    shown = []
    for row in rows:
        cells = {"Method": f"{row['rank'] or '-'}. {row['method']}", "Feedback": row["feedback"]}
        if flat_differs:
            cells["Gain over flat"] = _over_flat(row)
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


def _over_flat(row: Row) -> str:
    return gain_in_words(
        row["gain_over_flat_db"], row["over_flat_low_db"], row["over_flat_high_db"]
    )


def _over_uniform(row: Row) -> str:
    gain = gain_in_words(row["gain_db"], row["low_db"], row["high_db"])
    gaps = ((row["bounds_only"], "only a bound"), (row["unknown"], "no gain"))
    return words.clauses(gain, *(f"{n} of {row['runs']} runs gave {what}" for n, what in gaps if n))
