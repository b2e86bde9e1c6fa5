"""Stand-ins for serial boards."""

STANDINS = {
    "surface": {
        "opensource-ris": "sim_devices.standins.serial.opensource_ris:OpenSourceRisStandin",
        "pin-register": "sim_devices.standins.serial.pin_register:PinRegisterStandin",
    },
    "receiver": {
        "line-meter": "sim_devices.standins.serial.line_meter:LineMeterStandin",
        "serial-comparator": "sim_devices.standins.serial.comparator:ComparatorStandin",
    },
    "positioner": {
        "line": "sim_devices.standins.serial.positioners:LinePositionerStandin",
        "rotctld": "sim_devices.standins.serial.positioners:RotctldStandin",
    },
}
