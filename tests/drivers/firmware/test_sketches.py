"""The real drivers against the real sketches, on a simulated ATmega328P."""

import subprocess
from binascii import crc_hqx
from pathlib import Path

import numpy as np
import pytest
import serial

import drivers
from drivers.bench.grouping import Grouping
from drivers.errors import DeviceError, DoubtfulInterval
from drivers.serial.comparator import SerialComparator
from drivers.serial.pin_register import PinRegister
from tests.support.standins import stood_in

STATES = (1, 1j, -1, -1j)
PATIENT_S = 20.0


def comparator(board, interval_s=2e-3, timeout_s=PATIENT_S, **keys):
    keys = {"boot_s": 0} | keys
    return SerialComparator(port=board.port, interval_s=interval_s, timeout_s=timeout_s, **keys)


def surface(board, rows, columns, **keys):
    grouping = Grouping.create(rows, columns)
    keys = {"states": STATES, "off_state": False, "timeout_s": PATIENT_S, "boot_s": 0} | keys
    return PinRegister(port=board.port, grouping=grouping, **keys)


def compare_at(board, driver, millivolts, hold_peak=False):
    board(f"adc {millivolts} {millivolts}")
    return driver.compare(hold_peak)


def test_both_sketches_have_the_same_protocol_file():
    first, second = (Path(drivers.__file__).parent / "firmware").glob("*/protocol.h")
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("sketch", ["comparator", "surface"])
def test_an_uno_has_memory_left_for_the_stack(built, sketch):
    sizes = subprocess.check_output(["avr-size", built / f"{sketch}.elf"], text=True)
    _, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    assert data + bss < 1536


@pytest.mark.parametrize("falling", [False, True])
def test_bits_follow_the_voltage_on_the_adc(arduino, falling):
    board, rng, reference = arduino("comparator"), np.random.default_rng(1), 0
    with comparator(board, invert=falling) as driver:
        assert driver.identity == "bitbeam-comparator 1"
        for _ in range(270):  # past the last sequence number
            level, hold_peak = int(rng.integers(11)), bool(rng.integers(2))
            rose = compare_at(board, driver, 500 * (10 - level if falling else level), hold_peak)
            assert rose == (level >= reference)
            if rose or not hold_peak:
                reference = level


def test_one_adc_step_is_resolved_and_reset_clears_the_reference(arduino):
    board = arduino("comparator")
    with comparator(board) as driver:
        assert [compare_at(board, driver, mv) for mv in (2505, 2500, 2505)] == [True, False, True]
        driver.reset()
        assert compare_at(board, driver, 0)


def test_the_whole_interval_is_averaged(arduino):
    board = arduino("comparator")
    with comparator(board, interval_s=20e-3) as driver:
        for steady, rose in [(1900, False), (2100, True)]:
            before = board("adc 1000 3000")
            driver.compare()
            after = board()
            assert 20_000 <= after["d13_pulse_us"] < 20_200
            assert after["samples"] - before["samples"] > 150
            assert compare_at(board, driver, steady) == rose


def test_a_lost_answer_is_repeated_and_not_measured_again(arduino):
    board, reports = arduino("comparator"), []
    with comparator(board, timeout_s=0.3, boot_s=PATIENT_S) as driver:
        driver.on_fault = reports.append
        compare_at(board, driver, 3000)
        board("lose 2")
        assert not compare_at(board, driver, 1000)  # a second measurement would tie, and so rise
        assert board()["d13_pulses"] == 2
        assert len(reports) >= 2


def test_a_reset_comparator_gives_no_bit(arduino):
    board = arduino("comparator")
    with comparator(board) as driver:
        compare_at(board, driver, 3000)
        board("reset")
        with pytest.raises(DoubtfulInterval, match="restarted"):
            compare_at(board, driver, 1000)
        assert [compare_at(board, driver, mv) for mv in (3000, 1000)] == [True, False]


def test_the_pins_carry_the_pattern(arduino):
    board = arduino("surface", registers=2)
    with surface(board, 2, 3, wiring="serpentine") as driver:
        assert driver.identity == "bitbeam-surface 1 1024"
        assert not board()["enabled"]
        driver.write(np.array([1j, -1, -1j, 1, 1, -1]))
        driver.verify()
    pins = board()
    assert pins["outputs"] == "01 10 11 10 00 00 0000".replace(" ", "")
    assert (pins["enabled"], pins["latches"], pins["d13_pulses"]) == (1, 1, 16)


def test_the_largest_pattern_fits_and_a_larger_one_is_refused(arduino):
    board = arduino("surface", registers=1024)
    codes = np.random.default_rng(2).integers(4, size=64 * 64)
    with surface(board, 64, 64) as driver:
        driver.write(np.array(STATES)[codes])
    assert board()["outputs"] == "".join(f"{code:02b}" for code in codes)
    with pytest.raises(DeviceError, match="room for 1024 bytes and a pattern takes 1040"):
        surface(board, 65, 64).open()


def test_a_reset_surface_voids_the_interval(arduino):
    board = arduino("surface")
    with surface(board, 1, 4) as driver:
        driver.write(np.array(STATES))
        assert not board("reset")["enabled"]
        with pytest.raises(DoubtfulInterval, match="restarted"):
            driver.verify()
        driver.write(np.array(STATES[::-1]))
        driver.verify()
    assert (board()["outputs"], board()["enabled"]) == ("11100100", 1)


def test_swapped_ports_are_named(arduino):
    with pytest.raises(DeviceError, match=r"bitbeam-surface 1.*swapped"):
        comparator(arduino("surface")).open()


def frame(body):
    return b">%s%04X\n" % (body, crc_hqx(body, 0xFFFF))


def replies(url, requests):
    """What a board answers, up to a last request that marks the end."""
    lines = []
    with serial.serial_for_url(url, timeout=PATIENT_S) as port:
        port.write(frame(b"IFF"))
        while not (line := port.readline()).startswith(b"<IFF"):
            assert line  # a banner, which opening the port may or may not have discarded
        for request in requests:
            port.write(request + frame(b"IFF"))
            while not (line := port.readline()).startswith(b"<IFF"):
                assert line
                lines.append(line)
    return lines


def test_no_request_with_a_flipped_bit_reaches_the_pins(arduino):
    board, good = arduino("surface"), frame(b"W01A5")
    damaged = [
        good[:index] + bytes([good[index] ^ 1 << bit]) + good[index + 1 :]
        for index in range(len(good))
        for bit in range(8)
    ]
    assert replies(board.port, damaged) == []
    assert board()["d13_pulses"] == 0
    assert replies(board.port, [b"\xff>W0" + good]) == [b"<" + frame(b"W01")[1:]]
    assert board()["outputs"] == "10100101"


@pytest.mark.parametrize(
    ("sketch", "role", "changes"),
    [
        ("comparator", "receiver", {"receiver.driver": "serial-comparator"}),
        ("surface", "surface", {"surface.driver": "pin-register", "surface.states": "1-bit"}),
    ],
)
def test_the_stand_in_answers_as_the_sketch_does(arduino, sketch, role, changes):
    bodies = b"I01 C02 V03 X04 Z05 Z060000000000 Z07000003E802 Z08000003E800 C09 C09 P0A C0B00"
    bodies += b" W0C W0DFF V0E V0F00 c10 V1 W11ff Z12FFFFFFFF00 W13" + b"00" * 1025
    requests = [*map(frame, bodies.split()), frame(b"I20").replace(b"\n", b"\r\n"), b"\n>\n"]
    expected = replies(arduino(sketch).port, requests)
    assert len(expected) == 19
    with stood_in(role, changes | {f"{role}.port": "FILL-IN"}) as (driver, _):
        assert replies(driver.addresses[0].replace("tcp", "socket"), requests) == expected
