"""What a result says, worded once.

The terminal, `print`, a notebook, the report and the live page only lay a `Description` out.
"""

from __future__ import annotations

from controller.description.deliveries import describe_delivery
from controller.description.element_maps import describe_element_map
from controller.description.measurements import describe_measurement
from controller.description.parts import Description
from controller.description.records import describe_record
from controller.description.runs import describe_run
from controller.description.sweeps import describe_sweep
from controller.procedures.checks.element_map import ElementMap
from controller.procedures.delivery import Delivery
from controller.record.measurement import Measurement
from controller.record.reader import Record
from controller.record.result import Result
from controller.record.sweep import Sweep


def describe(shown: object) -> Description:
    """Of a `Result`, `Measurement`, `Delivery`, `ElementMap`, `Sweep` or `Record`."""
    match shown:
        case Result():
            return describe_run(shown)
        case Measurement():
            return describe_measurement(shown)
        case Delivery():
            return describe_delivery(shown)
        case ElementMap():
            return describe_element_map(shown)
        case Sweep():
            return describe_sweep(shown)
        case Record():
            return describe_record(shown)
    raise TypeError(f"a {type(shown).__name__} is not a result")
