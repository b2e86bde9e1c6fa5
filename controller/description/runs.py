"""A run's result."""

from __future__ import annotations

from controller.description import words
from controller.description.deliveries import energy_of
from controller.description.parts import Description, Headline, Table
from controller.record.measurement import Gain
from controller.record.result import Result
from drivers.files.units import format_quantity

_SCORES = {
    "ideal_w": "ideal (channel known)",
    "harvested_w": "this run ({method})",
    "beam_training_w": "baseline: beam training",
    "random_w": "baseline: random",
    "uniform_w": "baseline: uniform",
}


def describe_run(result: Result) -> Description:
    headlines = [
        _over_flat(result),
        _gain(result),
        power_of(result),
        *energy_of(result),
        _claim(result),
    ]
    if result.faults:
        headlines.append(Headline("Faults retried", f"{result.faults:,}"))
    remarks = {"the gain": result.gain_note}
    if gain_over_flat(result) and result.gain_over_flat_note != result.gain_note:
        remarks["the gain over the flat pattern"] = result.gain_over_flat_note
    notes = [*(f"about {what}, {note}" for what, note in remarks.items() if note), *result.notes]
    return Description(
        title=words.title(result.method, result.status, result.intervals),
        conditions=conditions(result.simulated or bool(result.simulation), result.feedback),
        warnings=words.ending(result.status, result.error),
        headlines=[headline for headline in headlines if headline],
        tables=_scores(result),
        notes=list(map(words.sentence, notes)),
        record=result.record,
    )


def conditions(simulated: bool, feedback: str) -> list[str]:
    told = "one-bit feedback" if feedback == "bits" else f"{feedback} as feedback"
    return ["simulated", told] if simulated else [told]


def reference_in_words(result: Result) -> str:
    return "the uniform setting" if result.gain_reference == "uniform" else "the first probe"


def gain_of(result: Result) -> Gain:
    """Over its `gain_reference`."""
    low_db, high_db = result.gain_low_db, result.gain_high_db
    return Gain(name=result.method, gain_db=result.gain_db, low_db=low_db, high_db=high_db)


def gain_over_flat(result: Result) -> Gain | None:
    """None unless a flat pattern was found that is stronger than the uniform one."""
    if result.flat_setting in (None, "uniform"):
        return None
    return Gain(
        name=str(result.flat_setting),
        gain_db=result.gain_over_flat_db,
        low_db=result.gain_over_flat_low_db,
        high_db=result.gain_over_flat_high_db,
    )


def share_of_ideal(result: Result) -> float | None:
    """Only a simulator gives it."""
    known = result.simulation or {}
    usable = known.get("ideal_w") and "harvested_w" in known
    return known["harvested_w"] / known["ideal_w"] if usable else None


def power_of(result: Result) -> Headline | None:
    """What the final setting delivers, by the best evidence that there is."""
    share = share_of_ideal(result)
    of_ideal = "" if share is None else f"{share:.1%} of the ideal"
    simulated = of_ideal and f"{of_ideal}, by the simulator"
    if result.received_w is not None:
        detail = words.clauses(words.power_in_dbm(result.received_w), simulated)
        return Headline("Received power", format_quantity(result.received_w, "W"), detail)
    if result.reading is not None:
        final = _reading(result, result.reading, result.reading_low, result.reading_high)
        ends = result.reference_reading_low, result.reference_reading_high
        first = _reading(result, result.reference_reading, *ends)
        detail = words.clauses(
            f"{first} with {reference_in_words(result)}" * (result.reference_reading is not None),
            "not known to be the power" if result.reading_unit == "W" else "not a calibrated power",
            simulated,
        )
        return Headline("Final reading", final, detail)
    if (harvested_w := (result.simulation or {}).get("harvested_w")) is not None:
        return Headline("Simulated harvest", format_quantity(harvested_w, "W"), of_ideal)
    return None


def _reading(result: Result, mean: float | None, low: float | None, high: float | None) -> str:
    read = Gain(name="", reading=mean, reading_low=low, reading_high=high)
    return words.mean_reading(read, result.reading_unit or "", with_interval=False)


def _over_flat(result: Result) -> Headline | None:
    if (gain := gain_over_flat(result)) is None:
        return None
    label = "Gain over the strongest flat pattern"
    return words.gain_headline(label, gain, f"that pattern is {gain.name}")


def _gain(result: Result) -> Headline:
    label, gain = f"Gain over {reference_in_words(result)}", gain_of(result)
    if result.gain_by is None and gain.gain_db is None:
        return Headline(label, "not measured")
    no_surface = "that setting is the first antenna alone" * (len(result.reflection) == 0)
    return words.gain_headline(label, gain, _how_measured(result), no_surface)


def _how_measured(result: Result) -> str:
    noun = "reading" if result.gain_by == "readings" else "comparison"
    return f"measured with {words.counted(result.gain_intervals, f'further {noun}')}"


def _claim(result: Result) -> Headline | None:
    if result.expected_share is None:
        return None
    share = f"about {result.expected_share:.0%} of the ideal"
    return Headline("The method's own estimate", share, "a claim, not a measurement")


def _scores(result: Result) -> list[Table]:
    known = result.simulation or {}
    ideal_w = known.get("ideal_w", 0)
    scores = {
        label.format(method=result.method): known[key]
        for key, label in _SCORES.items()
        if key in known
    }
    rows = [
        {
            "By the simulator": label,
            "Harvested": format_quantity(power_w, "W"),
            "Of ideal": words.percent(power_w, ideal_w),
        }
        for label, power_w in scores.items()
    ]
    data = [
        {"setting": label, "harvested_w": power_w, "share": power_w / ideal_w if ideal_w else None}
        for label, power_w in scores.items()
    ]
    return [Table(rows, "simulated-scores", data)] if rows else []
