"""A run: the gain, the power and the pattern, and then how they were found."""

from __future__ import annotations

from controller.methods.base import Setting
from controller.record.answer import VOID_BITS, last_probe, replayed
from controller.record.measurement import gain_in_words
from controller.record.reader import Record
from controller.record.result import Result
from controller.report import run_facts
from controller.report.brief import final_power, reference_in_words
from controller.report.kinds.shared import pattern_plot, power_plots, weight_parts
from controller.report.parts import Account, Headline, Part, Table, Words
from controller.report.run_facts import UNKNOWN

_MOST_REPLAYED = 20_000  # intervals; a replay takes as long as the method took
_ABOUT_PROBES = (
    "The method saw none of these powers, only the bits. A probe is chosen for what its bit "
    "will tell, so all of them can be weaker than the final setting."
)


def account(record: Record) -> Account:
    result, (setting, origin) = record.result, _setting(record)
    lead: list[Part] = [Words(origin, "warning")] if origin else []
    sections: dict[str, list[Part]] = {}
    if setting is not None:
        lead.append(pattern_plot(record, setting))
        sections["Antenna weights"] = weight_parts(record, setting)
    if plots := power_plots(record):
        lead += [*plots, Words(_ABOUT_PROBES, "note")]
    if scores := run_facts.scores(record):
        sections["Against the ideal, from the simulator"] = [Table(scores)]
    stages, spent = run_facts.stages(record), run_facts.time_spent(record)
    sections["Stages and their bits"] = [
        Table(stages) if stages else Words("The method used no interval.")
    ]
    sections["Where the time went"] = [
        Table(spent) if spent else Words("Not known: a run writes this down as it ends.")
    ]
    gain, power, overview = _gain(result), _power(record), {}
    if result is not None:
        words = gain_in_words(result.gain_db, result.gain_low_db, result.gain_high_db)
        mark = "" if result.gain_reference == "uniform" else f", over the {result.gain_reference}"
        overview = {"Gain": UNKNOWN if words == "not known" else words + mark}
        overview["Power"] = power.value if final_power(result) else UNKNOWN
        if share := run_facts.share_of_ideal(result):
            overview["Of ideal"] = share
    took = f"{record.header['method']['name']}, {run_facts.elapsed(record)}"
    headlines = [gain, power, Headline("Intervals", f"{len(record.rose):,}", took)]
    return Account("Run", headlines, lead, dict(sections), overview)


def _gain(result: Result | None) -> Headline:
    if result is None:
        return Headline("Gain", "not measured")
    label = f"Gain over {reference_in_words(result)}"
    gain_db, low_db, high_db = result.gain_db, result.gain_low_db, result.gain_high_db
    if gain_db is None and low_db is None and high_db is None:
        if result.status == "done" and result.gain_intervals:
            why = result.gain_note or "The bits did not follow the power."
            return Headline(label, "not known", why)
        return Headline(label, "not measured", result.gain_note or "")
    how = f"Measured by {result.gain_by or 'bits'}, in {result.gain_intervals:,} more intervals."
    how = f"{how} {result.gain_note or ''}"
    if gain_db is None:
        return Headline(label, gain_in_words(None, low_db, high_db), f"At 95% confidence. {how}")
    spread = "This record holds no range."
    if low_db is not None and high_db is not None:
        spread = f"95% range: {low_db:z.1f} to {high_db:z.1f} dB."
    return Headline(label, f"{gain_db:z.1f} dB", f"{spread} {how}")


def _power(record: Record) -> Headline:
    if record.result is None:
        return Headline("Power", "not measured")
    if (power := final_power(record.result)) is None:
        return Headline("Power", "not known", "The record holds no reading of the final setting.")
    return Headline(*power)


def _setting(record: Record) -> tuple[Setting | None, str]:
    """What to draw, and what it is if it is not the run's saved result."""
    if record.outcome.get("bits_are_void"):
        return record.result, VOID_BITS
    if record.result is not None:
        finished = record.status == "done"
        return record.result, "" if finished else "This is the best setting that it had found."
    obstacle = "the run is too long to replay here"
    if len(record.rose) <= _MOST_REPLAYED:
        method, obstacle = replayed(record)
        if method is not None:
            return method.best(), "No result was saved. This is the best that the bits allow."
    if not len(record.rose):
        return None, "No result was saved, and no probe either."
    warning = f"No result was saved, and {obstacle}. This is the last probe, not the best."
    return last_probe(record), warning
