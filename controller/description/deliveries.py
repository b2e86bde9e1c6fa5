"""A setting that was held on air."""

from __future__ import annotations

from controller.description import words
from controller.description.parts import Description, Headline
from controller.procedures.delivery import Delivery
from controller.record.result import Result
from drivers.files.units import format_quantity

_ENERGY_BY = {"readings": "from the receiver's readings", "simulation": "by the simulator"}


def describe_delivery(delivery: Delivery) -> Description:
    headlines = [Headline("On air for", words.duration(delivery.on_air_s)), *energy_of(delivery)]
    if delivery.reading is not None and delivery.energy_by != "readings":
        reading = words.reading_in_words(delivery.reading, delivery.reading_unit)
        headlines.append(Headline("Last reading", reading))
    if delivery.simulated_w is not None and delivery.energy_by != "simulation":
        headlines.append(Headline("Simulated harvest", format_quantity(delivery.simulated_w, "W")))
    if delivery.energy_j is None and delivery.simulated_w is None:
        headlines.append(Headline("Energy delivered", "not known", "it takes readings of power"))
    return Description(
        title=f"apply: {delivery.status}",
        conditions=["simulated"] if delivery.simulated else [],
        headlines=headlines,
        notes=list(map(words.sentence, delivery.notes)),
        record=delivery.record,
    )


def energy_of(work: Delivery | Result) -> list[Headline]:
    if work.mean_power_w is None or work.energy_j is None:
        return []
    source, level = _ENERGY_BY.get(work.energy_by or ""), words.power_in_dbm(work.mean_power_w)
    span = f"in {words.duration(work.on_air_s)}" if work.on_air_s else ""
    return [
        Headline(
            "Mean power", format_quantity(work.mean_power_w, "W"), words.clauses(level, source)
        ),
        Headline("Energy delivered", format_quantity(work.energy_j, "J"), span),
    ]
