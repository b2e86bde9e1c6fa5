"""Decides what to try next: methods, the loop that runs them, and the records that it keeps."""

import pkgutil
from typing import TYPE_CHECKING

from drivers.lazy import lazy_exports

__all__ = [
    "Capabilities",
    "Delivery",
    "ElementMap",
    "Finding",
    "Gain",
    "Interval",
    "MeasuredPoint",
    "Measurement",
    "Method",
    "Probe",
    "Record",
    "Result",
    "Setting",
    "apply",
    "check_elements",
    "create_method",
    "export_record",
    "load_record",
    "measure",
    "measure_over",
    "resume_measurement",
    "run",
    "sweep_equipment",
    "watch",
    "write_report",
]

# A lab's own folder of this name, with no __init__.py, would otherwise be hidden by ours.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from controller.export.writing import export_record
    from controller.live.page import watch
    from controller.methods import create_method
    from controller.methods.base import Method, Probe, Setting
    from controller.procedures.checks.element_map import ElementMap
    from controller.procedures.checks.elements import check_elements
    from controller.procedures.checks.finding import Finding
    from controller.procedures.delivery import Delivery, apply
    from controller.procedures.interval import Interval
    from controller.procedures.measure import measure
    from controller.procedures.runner import run
    from controller.record.measurement import Gain, MeasuredPoint, Measurement
    from controller.record.reader import Record, load_record
    from controller.record.result import Result
    from controller.report.writing import write_report
    from controller.studies.measure_over import measure_over, resume_measurement
    from controller.studies.on_equipment import sweep_equipment
    from drivers.interfaces import Capabilities
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "controller.export.writing": ["export_record"],
            "controller.live.page": ["watch"],
            "controller.methods": ["create_method"],
            "controller.methods.base": ["Method", "Probe", "Setting"],
            "controller.procedures.checks.element_map": ["ElementMap"],
            "controller.procedures.checks.elements": ["check_elements"],
            "controller.procedures.checks.finding": ["Finding"],
            "controller.procedures.delivery": ["Delivery", "apply"],
            "controller.procedures.interval": ["Interval"],
            "controller.procedures.measure": ["measure"],
            "controller.procedures.runner": ["run"],
            "controller.record.measurement": ["Gain", "MeasuredPoint", "Measurement"],
            "controller.record.reader": ["Record", "load_record"],
            "controller.record.result": ["Result"],
            "controller.report.writing": ["write_report"],
            "controller.studies.measure_over": ["measure_over", "resume_measurement"],
            "controller.studies.on_equipment": ["sweep_equipment"],
            "drivers.interfaces": ["Capabilities"],
        },
    )
