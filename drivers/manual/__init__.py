"""Equipment that a person operates."""

DRIVERS = {
    "transmitter": {"manual": "drivers.manual.transmitter:ManualTransmitter"},
    "positioner": {"manual": "drivers.manual.positioner:ManualPositioner"},
}
