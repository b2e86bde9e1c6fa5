"""Compiles the sketches, and runs them under simavr."""

import json
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

import drivers
from tests.support.needs import need

FIRMWARE = Path(drivers.__file__).parent / "firmware"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores/arduino"
CORE_SOURCES = [
    *("main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp", "abi.cpp"),
    *("hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c"),
]
AVR_GCC = [
    *("avr-gcc", "-mmcu=atmega328p", "-Os", "-ffunction-sections", "-fdata-sections"),
    *("-DF_CPU=16000000L", "-DARDUINO=10819", "-DDECIMAL_DIG=__DECIMAL_DIG__"),
    *(f"-I{CORE}", f"-I{ARDUINO}/variants/standard"),
]
CPP = ["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A folder with comparator.elf, surface.elf and the harness."""
    need(shutil.which("avr-gcc"), "avr-gcc (apt install gcc-avr avr-libc)")
    need(CORE.is_dir(), "the Arduino core (apt install arduino-core-avr)")
    need(shutil.which("cc"), "a C compiler (apt install gcc)")
    need(Path("/usr/include/simavr").is_dir(), "simavr (apt install libsimavr-dev libelf-dev)")
    folder = tmp_path_factory.mktemp("firmware")
    for source in CORE_SOURCES:
        run(folder, *AVR_GCC, *(CPP if source.endswith("pp") else ()), "-c", CORE / source)
    core = sorted(folder.glob("*.o"))
    for name in ("comparator", "surface"):
        sketch = ["-Wall", "-Wextra", "-Werror", "-x", "c++", FIRMWARE / name / f"{name}.ino"]
        linking = ["-x", "none", *core, "-Wl,--gc-sections", "-o", f"{name}.elf"]
        run(folder, *AVR_GCC, *CPP, *sketch, *linking)
    harness = Path(__file__).with_name("harness.c")
    run(folder, "cc", "-O1", "-I/usr/include/simavr", harness, "-lsimavr", "-o", "harness")
    return folder


class Arduino:
    def __init__(self, process):
        self.process = process
        self.port = process.stdout.readline().strip()

    def __call__(self, command="state"):
        """Send one of harness.c's commands, and return the state of the pins."""
        print(command, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@pytest.fixture
def arduino(built):
    """Starts a sketch, with this many shift registers on its pins."""
    with ExitStack() as stack:

        def start(sketch, registers=1):
            command = [built / "harness", built / f"{sketch}.elf", str(registers)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, **pipes))
            stack.callback(process.kill)
            return Arduino(process)

        yield start
