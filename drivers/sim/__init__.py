"""The simulator's devices, through ZeroMQ."""

DRIVERS = {
    "transmitter": {"sim": "drivers.sim.transmitter:SimTransmitter"},
    "surface": {"sim": "drivers.sim.surface:SimSurface"},
    "receiver": {"sim": "drivers.sim.receiver:SimReceiver"},
    "positioner": {"sim": "drivers.sim.positioner:SimPositioner"},
}
