"""Module paths that stored bench files and records may name, and where those modules are."""

MOVED_MODULES = {
    "controller.methods.beam_training": "controller.methods.baselines.beam_training",
    "controller.methods.ce": "controller.methods.paper.ce",
    "controller.methods.dbf": "controller.methods.paper.dbf",
    "controller.methods.greedy": "controller.methods.baselines.greedy",
    "controller.methods.random_setting": "controller.methods.baselines.random_setting",
    "controller.methods.vote": "controller.methods.baselines.vote",
    "drivers.receivers.scpi_meter": "drivers.scpi.meter",
    "drivers.receivers.serial_comparator": "drivers.serial.comparator",
    "drivers.receivers.sim": "drivers.sim.receiver",
    "drivers.surfaces.opensource_ris": "drivers.serial.opensource_ris",
    "drivers.surfaces.pin_register": "drivers.serial.pin_register",
    "drivers.surfaces.sim": "drivers.sim.surface",
    "drivers.transmitters.iio": "drivers.iio.transmitter",
    "drivers.transmitters.scpi_generator": "drivers.scpi.generator",
    "drivers.transmitters.sim": "drivers.sim.transmitter",
    "drivers.transmitters.usrp": "drivers.uhd.transmitter",
}
