"""A run: the gain, the power and the pattern, and then how they were found."""

from __future__ import annotations

from controller.description import describe
from controller.methods.base import Setting
from controller.record.answer import last_probe, replayed
from controller.record.reader import Record
from controller.report import run_facts
from controller.report.best_so_far import MOST_REPLAYED
from controller.report.kinds.shared import power_plots, setting_plots, weight_parts
from controller.report.parts import Account, Part, Words

_SEEN = {
    "bits": "The method saw none of these powers, only the bits.",
    "readings": "The method was told each of the receiver's readings.",
}
_ABOUT_PROBES = (
    "A probe is chosen for what it will tell, so all of them can be weaker than the final setting."
)


def account(record: Record) -> Account:
    setting, origin = _setting(record)
    lead: list[Part] = [Words(origin, "warning")] if origin else []
    sections: dict[str, list[Part]] = {}
    if setting is not None:
        lead += setting_plots(record, setting)
        sections["Antenna weights"] = weight_parts(record, setting)
    if plots := power_plots(record):
        lead += [*plots, Words(f"{_SEEN[record.feedback]} {_ABOUT_PROBES}", "note")]
    stages, spent = run_facts.stages(record), run_facts.time_spent(record)
    sections["Stages"] = [stages if stages.rows else Words("The method used no interval.")]
    sections["Where the time went"] = [
        spent if spent.rows else Words("Not known: a run writes this down as it ends.")
    ]
    return Account("Run", describe(record), lead, sections)


def _setting(record: Record) -> tuple[Setting | None, str]:
    """What to draw, and what it is if it is not the run's saved result."""
    if record.outcome.get("bits_are_void"):
        return record.result, ""
    if record.result is not None:
        finished = record.status == "done"
        return record.result, "" if finished else "This is the best setting that it had found."
    obstacle = "the run is too long to replay here"
    if len(record.rose) <= MOST_REPLAYED:
        method, obstacle = replayed(record)
        if method is not None:
            return method.best(), "No result was saved. This is the best that the bits allow."
    if not len(record.rose):
        return None, "No result was saved, and no probe either."
    warning = f"No result was saved, and {obstacle}. This is the last probe, not the best."
    return last_probe(record), warning
