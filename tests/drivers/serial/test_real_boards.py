"""Meters and bootloaders as they behave in labs, modelled from their sources."""

import itertools
import socket
import threading
import time
from binascii import crc_hqx
from contextlib import contextmanager, suppress

import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError
from tests.support.terminal import terminal

# What an ESP32's ROM prints after a reset.
ESP32_BOOT = (
    b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    b"configsip: 0, SPIWP:0xee\r\nmode:DIO, clock div:1\r\n"
    b"load:0x3fff0030,len:1184\r\nload:0x40078000,len:13232\r\nload:0x40080400,len:3028\r\n"
)


def make(port, **keys):
    table = {"driver": "line-meter", "port": port, "timeout": "10 s", "boot": "0 s"} | keys
    return load_bench("paper", {"receiver": table}).build("receiver")


@contextmanager
def repeating(step, period_s=0.002):
    stop = threading.Event()

    def work():
        with suppress(OSError):
            while not stop.wait(period_s):
                step()

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(20)


@contextmanager
def printing(chunks, period_s=0.002):
    """A board that starts as its port opens, and prints one chunk each period. Yields the port."""
    chunks, connections = iter(chunks), []
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)

        def step():
            connections[:] = connections or [server.accept()[0]]
            connections[0].sendall(next(chunks))

        with repeating(step, period_s):
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        connections[0].close()


def reading_of(meter):
    meter.compare()
    return meter.reading


@pytest.mark.parametrize("keys", [{}, {"field": 1}])
@pytest.mark.parametrize("boot", ["0 s", "0.3 s"])
def test_an_esp32_s_boot_log_is_not_learned_as_the_reading(keys, boot):
    chunks = itertools.chain([b""] * 10, [ESP32_BOOT], [b""] * 40, itertools.repeat(b"512\r\n"))
    with printing(chunks) as port, make(port, boot=boot, **keys) as meter:
        assert reading_of(meter) == 512


def test_the_form_is_learned_again_if_no_reading_has_matched_it():
    text = [b"Connecting, try 1\n"]
    with (
        printing(iter(lambda: text[0], None)) as port,
        make(port, timeout="0.1 s", latency="0.1 s") as meter,
    ):
        text[0] = b"512\n"
        assert reading_of(meter) == 512
        text[0] = b"battery 90\n"  # but never once a reading has been used
        with pytest.raises(DeviceError, match=r"'battery 90', but it does not look like"):
            meter.compare()


class Mega:
    """stk500boot.c: a byte in the first 0.83 s keeps the bootloader until 4.5 s of silence."""

    def __init__(self, sketch):
        self._sketch, self._starts_at = sketch, time.monotonic() + 0.83

    def __call__(self, line):
        if time.monotonic() >= self._starts_at:
            return self._sketch(line)
        self._starts_at = time.monotonic() + 4.5
        return None


def comparator_sketch(line):
    body = line[1:4] + {b"I": b"bitbeam-comparator 1", b"Z": b"", b"C": b"1"}[line[1:2]]
    return b"<%s%04X\n" % (body, crc_hqx(body, 0xFFFF))


@pytest.mark.parametrize(
    ("sketch", "keys"),
    [
        (lambda line: b"5\r\n", {"request": "R\n"}),
        (comparator_sketch, {"driver": "serial-comparator"}),
    ],
)
def test_an_arduino_mega_is_left_to_leave_its_bootloader(sketch, keys):
    with (
        terminal(Mega(sketch)) as board,
        make(board.port, boot="2.5 s", timeout="0.5 s", **keys) as driver,
    ):
        assert driver.compare()


def test_an_esp32_s_full_buffer_gives_no_reading_from_before_the_change():
    level, queue, began, sent = [b"1000\r\n"], bytearray(), time.monotonic(), [0]

    def at_9600_baud():
        due, chunk = int((time.monotonic() - began) * 960) - sent[0], bytearray()
        for _ in range(due):
            while len(queue) < 128:  # the sketch prints flat out
                queue.extend(level[0])
            chunk.append(queue.pop(0))
        sent[0] += due
        return bytes(chunk)

    with printing(iter(at_9600_baud, None)) as port, make(port, baud=9600) as meter:
        for number in (2000, 3000, 4000):
            level[0] = b"%d\r\n" % number
            assert reading_of(meter) == number


@pytest.mark.parametrize(
    ("layout", "keys"),
    [
        (b" %(n)d  64 INA3221  5.0000V %(mw)8.3fmW\r\n", {"field": 4}),
        (b" %(n)d  64 INA3221  5.0000V %(mw)8.3fmW\r\n", {"pattern": r"(\S+)mW"}),
        (b"CH%(n)d P=%(mw)d\n", {"label": "P="}),
        (b'{"p":%(mw)d,"tag":"t%(n)d"}\n', {"label": "p"}),
    ],
)
def test_channels_in_turn_are_refused_and_the_advised_pattern_picks_one(layout, keys):
    lines = [layout % {b"n": n, b"mw": mw} for n, mw in enumerate((90, 2, 40), 1)]
    with printing(itertools.cycle(lines)) as port, pytest.raises(DeviceError) as refusal:
        make(port, unit="mW", **keys).open()
    assert "several channels" in str(refusal.value)
    advised = str(refusal.value).split("pattern = '")[1].split("'")[0]
    with printing(itertools.cycle(lines)) as port, make(port, unit="mW", pattern=advised) as meter:
        assert reading_of(meter) in (0.09, 0.002, 0.04)
        assert "it does not match `pattern`" in dict(meter.raw_lines()).values()


def test_a_fixed_point_meter_is_read_through_a_pattern():
    answers = itertools.cycle([b"a-30000100uA", b"a+10001000mA"])
    keys = {"ending": "A", "unit": "dBm", "pattern": r"a([+-]\d\d)(?P<decimals>\d)"}
    with (
        terminal(lambda line: next(answers)) as board,
        make(board.port, request="R\n", **keys) as meter,
    ):
        assert sorted(reading_of(meter) for _ in range(2)) == pytest.approx([1e-6, 1e-2])


def test_several_answers_to_each_request_are_refused():
    with (
        terminal(lambda line: b"90\n2\n40\n") as board,
        pytest.raises(DeviceError, match="several readings"),
    ):
        make(board.port, request="R\n").open()


@pytest.mark.parametrize("word", [b"inf", b"nan"])
def test_a_meter_in_dbm_opens_with_rf_off(word):
    answer = [b"P = %s dBm\r\n" % word]
    with (
        terminal(lambda line: answer[0]) as board,
        make(board.port, request="R\n", unit="dBm") as meter,
    ):
        answer[0] = b"\x1b[32mP = -31.50 dBm\x1b[0m\r\n"
        assert reading_of(meter) == pytest.approx(10**-6.15)
        assert meter.raw_lines()[-1] == (r"'\x1b[32mP = -31.50 dBm\x1b[0m'", "708 nW (-31.50 dBm)")


@pytest.mark.parametrize(
    ("answer", "keys", "message"),
    [
        (b"a-40000010uA", {"ending": "A", "unit": "dBm"}, "'a-40000010u', but the '-'"),
        (b"a-40000010uA", {}, "no line end; set `ending`"),
        (b"3.3 V\n", {"unit": "mW"}, "'3.3 V', but it is in V"),
        (b"\xaa\x01512\n", {}, r"xaa.*not text.*`pattern`"),
        (b"P512\n", {}, "'P512', but it has no number"),
    ],
)
def test_a_refusal_quotes_the_text_and_does_not_blame_the_cable(answer, keys, message):
    with terminal(lambda line: answer) as board, pytest.raises(DeviceError, match=message) as error:
        make(board.port, request="R\n", timeout="50 ms", **keys).open()
    assert "cable" not in str(error.value)
    assert "right port" not in str(error.value)


@contextmanager
def tag():
    """Yields a free UDP port's URL, and a function that sends a datagram to it."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        yield f"udp://127.0.0.1:{address[1]}", lambda data: sender.sendto(data, address)


def test_no_datagram_from_before_the_change_is_a_reading():
    level = [1]
    with (
        tag() as (port, send),
        repeating(lambda: send(b'{"mv": %d}' % level[0])),
        make(port, label="mv", unit="mV") as meter,
    ):
        for level[0] in (200, 100, 300):
            for _ in range(200):
                send(b'{"mv": 9}')
            assert reading_of(meter) == pytest.approx(level[0] / 1e3)


def test_a_tag_with_no_power_until_rf_is_on_opens():
    with (
        tag() as (port, send),
        make(port, timeout="0.1 s") as meter,
        repeating(lambda: send(b"7\r\n")),
    ):
        assert reading_of(meter) == 7
        with pytest.raises(DeviceError, match="no other program listens"):
            make(port).open()


def test_two_senders_are_not_averaged():
    with tag() as (port, send), socket.socket(type=socket.SOCK_DGRAM) as other:
        try:
            other.bind(("127.0.0.2", 0))
        except OSError:
            pytest.skip("this system has one loopback address")
        address = ("127.0.0.1", int(port.rpartition(":")[2]))
        with repeating(lambda: (send(b"1"), other.sendto(b"2", address))):
            with pytest.raises(DeviceError, match=r"from both .*\?from="):
                make(port).open()
            with make(f"{port}?from=127.0.0.2") as meter:
                assert reading_of(meter) == 2
