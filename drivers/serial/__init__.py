"""Boards and turntables on a serial line or a TCP port."""

DRIVERS = {
    "surface": {
        "opensource-ris": "drivers.serial.opensource_ris:OpenSourceRis",
        "pin-register": "drivers.serial.pin_register:PinRegister",
    },
    "receiver": {
        "line-meter": "drivers.serial.line_meter:LineMeter",
        "serial-comparator": "drivers.serial.comparator:SerialComparator",
    },
    "positioner": {
        "line": "drivers.serial.line_positioner:LinePositioner",
        "rotctld": "drivers.serial.rotctld:Rotctld",
    },
}
