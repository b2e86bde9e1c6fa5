"""A setting that was held on air."""

from __future__ import annotations

from controller.description import words
from controller.description.parts import Description, Headline
from controller.procedures.delivery import Delivery
from drivers.files.units import format_quantity


def describe_delivery(delivery: Delivery) -> Description:
    headlines = [Headline("On air for", words.duration(delivery.on_air_s))]
    if delivery.reading is not None:
        reading = words.reading_in_words(delivery.reading, delivery.reading_unit)
        headlines.append(Headline("Last reading", reading))
    if delivery.simulated_w is not None:
        headlines.append(Headline("Simulated harvest", format_quantity(delivery.simulated_w, "W")))
    return Description(
        title="apply: the setting was held on air",
        conditions=["simulated"] if delivery.simulated_w is not None else [],
        headlines=headlines,
        record=delivery.record,
    )
