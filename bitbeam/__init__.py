"""Points radio energy at a receiver that can only answer "more" or "less".

import bitbeam

with bitbeam.simulate("room") as bench:  # for equipment: bitbeam.open_bench("my-lab.toml")
    result = bitbeam.run(bench)
print(result)
"""

from typing import TYPE_CHECKING

__all__ = [
    "Bench",
    "Capabilities",
    "Delivery",
    "DeviceError",
    "DoubtfulInterval",
    "ElementMap",
    "Finding",
    "Gain",
    "Grouping",
    "InputError",
    "Interval",
    "MeasuredPoint",
    "Measurement",
    "Method",
    "OutputSwitchedOff",
    "Positioner",
    "Probe",
    "ReadingReceiver",
    "Receiver",
    "Record",
    "Result",
    "RfState",
    "RunStopped",
    "Setting",
    "SimulatedBench",
    "Surface",
    "Transmitter",
    "apply",
    "check_elements",
    "create_method",
    "export_record",
    "load_record",
    "measure",
    "measure_over",
    "open_bench",
    "resume_measurement",
    "run",
    "simulate",
    "sweep_equipment",
    "switch_off",
    "watch",
    "write_report",
]

if TYPE_CHECKING:
    from controller import (
        Delivery,
        ElementMap,
        Finding,
        Gain,
        Interval,
        MeasuredPoint,
        Measurement,
        Method,
        Probe,
        Record,
        Result,
        Setting,
        apply,
        check_elements,
        create_method,
        export_record,
        load_record,
        measure,
        measure_over,
        resume_measurement,
        run,
        sweep_equipment,
        watch,
        write_report,
    )
    from drivers import (
        Bench,
        Capabilities,
        DeviceError,
        DoubtfulInterval,
        Grouping,
        InputError,
        OutputSwitchedOff,
        Positioner,
        ReadingReceiver,
        Receiver,
        RfState,
        RunStopped,
        Surface,
        Transmitter,
        open_bench,
        switch_off,
    )
    from sim_devices import SimulatedBench, simulate
else:
    # Nothing loads until it is used: every pytest run imports this package, for its plugin.
    def __getattr__(name):
        from importlib import import_module

        from bitbeam._clashes import PACKAGES, refuse_clashes

        if name not in __all__:
            raise AttributeError(f"module 'bitbeam' has no attribute '{name}'")
        refuse_clashes()
        home = next(package for package in map(import_module, PACKAGES) if name in package.__all__)
        globals()[name] = getattr(home, name)
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
