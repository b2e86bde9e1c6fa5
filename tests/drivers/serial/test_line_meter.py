"""The line meter: what it reads, and that no reading is from before the change."""

import itertools
import logging
import time

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError
from drivers.serial.meter_protocols import FreeRunning
from drivers.serial.meter_table import PowerTable
from drivers.serial.meter_text import LineParser
from drivers.serial.port import PortAddress
from tests.support.standins import stood_in
from tests.support.terminal import script, terminal

TABLE = {"driver": "line-meter", "port": "FILL-IN", "timeout": "10 s", "boot": "0 s"}
GREETING = [b"1\n"] * 3


def make(**keys):
    return load_bench("paper", {"receiver": TABLE | keys}).build("receiver")


def test_bits_follow_the_readings_and_remarks_are_passed_over():
    answers = [b"ADC 5\r\n", b"battery 90\r\nADC 3\r\n", b"AD\xff 9\r\nADC 4\r\n", b"ADC 4\r\n"]
    with (
        terminal(script(b"Meter 2\r\n", *[b"ADC 1\r\n"] * 3, *answers)) as board,
        make(port=board.port, request="R\n") as meter,
    ):
        bits = [meter.compare(), meter.compare(True), meter.compare(), meter.compare()]
        assert (bits, meter.reading, meter.reading_unit) == ([1, 0, 0, 1], 4, "counts")


def test_an_echo_and_a_prompt_are_no_readings_and_samples_are_averaged():
    numbers = itertools.count()
    with (
        terminal(lambda line: b"%d\r\n> " % next(numbers)) as board,
        make(port=board.port, request="R\n", samples=2, invert=True) as meter,
    ):
        assert [meter.compare(), meter.compare()] == [True, False]
        assert meter.reading == next(numbers) - 1.5
    with (
        terminal(lambda line: line + b"\n7\n") as board,
        make(port=board.port, request="READ 0\n") as meter,
    ):
        meter.compare()
        assert meter.reading == 7


def test_the_rest_of_an_old_line_is_no_answer():
    with (
        terminal(script(*GREETING, b"23\n500\n")) as board,
        make(port=board.port, request="R\n") as meter,
    ):
        board.say(b"10")
        meter.compare()
        assert meter.reading == 500


def test_an_answer_too_many_voids_the_interval():
    with terminal(lambda line: b"1\n") as board, make(port=board.port, request="R\n") as meter:
        board.say(b"1\n")
        with pytest.raises(DoubtfulInterval, match="remove `request`"):
            meter.compare()


def test_a_late_answer_does_not_leave_the_next_one_behind():
    replies = script(*GREETING, None, b"10\n", b"10\n20\n")
    with terminal(replies) as board, make(port=board.port, request="R\n", timeout="0.3 s") as meter:
        meter.compare()
        meter.compare()
        assert meter.reading == 20


@pytest.mark.parametrize(
    ("answer", "message"), [(b"17,512\n", "2 numbers.*field"), (b"V=1\nI=2\n", "kinds.*label")]
)
def test_a_meter_with_several_numbers_is_not_guessed_at(answer, message):
    with terminal(lambda line: answer) as board, pytest.raises(DeviceError, match=message):
        make(port=board.port, request="R\n").open()


def test_a_decimal_comma_is_not_cut_off():
    with terminal(lambda line: b"P=3,14\n") as board, pytest.raises(DeviceError, match="comma"):
        make(port=board.port, request="R\n", label="P=").open()


def test_clipping_warns_once(caplog):
    with (
        terminal(lambda line: b"1023\n") as board,
        make(port=board.port, request="R\n", full_scale=1023) as meter,
        caplog.at_level(logging.WARNING),
    ):
        meter.compare()
        meter.compare()
    assert ["full_scale" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("keys", "clipped"),
    [
        ({"full_scale": 1023}, [True, False, False]),
        ({"full_scale": 1023, "invert": True}, [False, False, True]),
        ({"table": "counts,dBm\n0,-30\n900,-10"}, [True, False, False]),
        ({"table": "counts,dBm\n9,-10\n900,-30"}, [False, False, True]),
    ],
)
def test_a_reading_is_marked_as_a_lower_bound_only_at_the_strong_end(tmp_path, keys, clipped):
    if "table" in keys:
        (tmp_path / "t.csv").write_text(keys["table"])
        keys = {"table": str(tmp_path / "t.csv")}
    with (
        terminal(script(*GREETING, b"1023\n", b"500\n", b"0\n")) as board,
        make(port=board.port, request="R\n", **keys) as meter,
    ):
        assert [(meter.compare(), meter.clipped)[1] for _ in clipped] == clipped


@pytest.mark.parametrize(
    ("keys", "declared"),
    [
        ({}, ("level", False)),
        ({"unit": "mV", "invert": True}, ("level", True)),
        ({"unit": "dBm"}, ("power", False)),
        ({"unit": "dB"}, ("power", False)),
    ],
)
def test_what_the_readings_are_is_known_before_opening(keys, declared):
    meter = make(**keys)
    assert (meter.feedback, meter.reading_falls) == declared
    assert meter.longest_wait_s > 10


class SlowLine:
    """A meter and its link on a clock of their own. The power goes from 1 to 1000 at time 0."""

    timeout_s, advice, address = 10.0, "", PortAddress("COM1")

    def __init__(self, period_s, phase, delay_s, bunch_s):
        self.now, self.received, self._bytes = 0.0, bytearray(), []
        for n in range(-40, 400):
            printed = (n + phase) * period_s
            text = b"%.3f\r\n" % (1 + 999 * np.clip(printed / period_s, 0, 1))
            for index, byte in enumerate(text):
                sent = printed + index * min(period_s / 10, 1e-4)
                passed_on = (np.ceil(sent / bunch_s - phase) + phase) * bunch_s
                self._bytes.append((passed_on + delay_s, byte))

    def sleep(self, duration_s):
        self.now += duration_s

    def wire_s(self, count):
        return count * 1e-4

    def persist(self, command, attempt):
        return attempt()

    def drain(self):
        while self._bytes[0][0] <= self.now:
            self.received.append(self._bytes.pop(0)[1])

    def receive(self, deadline):
        self.now = max(self.now, self._bytes[0][0])
        self.drain()


@pytest.mark.parametrize("period_s", [0.001, 0.007, 0.03, 0.5])
@pytest.mark.parametrize(("delay_s", "bunch_s"), [(0, 1e-6), (0.019, 1e-6), (0, 0.016), (0, 0.1)])
def test_no_sample_is_from_before_the_call(monkeypatch, period_s, delay_s, bunch_s):
    for phase in np.arange(0.02, 1, 0.1):
        line = SlowLine(period_s, phase, delay_s, bunch_s)
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda line=line: line.now)
            patch.setattr(time, "sleep", line.sleep)
            protocol = FreeRunning(line, LineParser("counts", None, None), b"", None, 0.005)
            protocol.lines.form = "#"
            values = protocol.fresh()
        assert set(values) == {1000}
        assert line.now < 0.042 + 3 * period_s + 2 * bunch_s + 0.002


@pytest.mark.parametrize(
    "keys",
    [
        {"unit": "uW", "label": "P:"},
        {"unit": "dBm", "field": 3, "ending": ";"},
        {"unit": "dBm", "request": "?"},
        {"unit": "dBm", "request": "?", "pattern": r"rssi=(\S+)"},
        {"unit": "mV", "request": [5], "table": "mV,dBm\n2000,-150\n1000,-60\n500,0\n"},
    ],
)
def test_the_stand_in_s_readings_come_back_as_watts(keys, tmp_path):
    if "table" in keys:
        (tmp_path / "table.csv").write_text(keys["table"])
        keys = keys | {"table": str(tmp_path / "table.csv")}
    with stood_in("receiver", {"receiver": TABLE | keys}) as (meter, world), meter:
        for amplitude in (0.5, 0.05, 0.3, 0.01, 0.5):
            world.transmit(np.full((4, 1), amplitude, complex))
            meter.compare()
            assert meter.reading == pytest.approx(world.harvested_w(), rel=1e-3)
        assert meter.reading_unit == "W"


@pytest.mark.parametrize(
    ("text", "unit", "points"),
    [
        ("counts,dBm\n100,-30\n300,-10", "counts", {200: 1e-5, 400: 1e-3}),
        ("Power (µW);ADC\n3,5;30\n1,5;10", "counts", {20: 2.5e-6, 0: 0.5e-6}),
        ("volts,milliwatts\n2,1\n1,3", "mV", {1.5: 2e-3}),
        ("counts,Power in micro-watts\n10,1\n30,3", "counts", {20: 2e-6}),
        ("step,counts,W\n1,10,1\n2,30,3", "counts", {20: 2}),
        ("Vout,P_mW\n2000,1\n1000,3", "mV", {1.5: 2e-3}),
        ("adc,W\n0,1\n0,2\n10,3\n20,4\n20,5", "counts", {0: 2, 5: 2.5, 20: 4}),
    ],
)
def test_a_table_gives_watts(tmp_path, text, unit, points):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    table = PowerTable(tmp_path / "t.csv", unit)
    assert [table.watts(reading) for reading in points] == pytest.approx(list(points.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4", "name the power's unit"),
        ("counts,dBm\n1,-30", "two rows"),
        ("counts,dBm\n1,-30\n9,-20\n5,-10", "lines 3 and 4"),
        ("counts,mW\n1,-30\n9,-20", "negative"),
        ('counts,dBm\n1,-30\n"4,095",-20', "ambiguous"),
        ("volts,dBm\n1,-30\n2,-20", "set `unit`"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        make(table=str(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": "amps"}, "unit: 'amps' is not known"),
        ({"unit": "dBm", "invert": True}, "invert: is for counts or volts"),
        ({"unit": "dBm", "table": "t.csv"}, "needs none"),
        ({"samples": 3}, "needs `request`"),
        ({"label": "P", "field": 2}, "one of them"),
        ({"label": "P", "pattern": "(.+)"}, "one of them"),
        ({"pattern": "P=("}, "pattern: is no regular expression"),
        ({"pattern": "(.) (.+)"}, "one pair of brackets"),
        ({"port": "udp://127.0.0.1:9", "request": "R"}, "only listens"),
        ({"port": "udp://127.0.0.1:9?to=me"}, "from="),
        ({"label": " "}, "label: is empty"),
        ({"request": r"R\n"}, "backslash"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)


def test_with_no_unit_a_line_is_a_level_and_another_range_is_no_reading(caplog):
    answers = [*[b"U= 5 mV\n"] * 3, b"U= 1.02 V\nU= 980 mV\n", b"U= 1.02 V\n"]
    with (
        terminal(script(*answers, *[b"U= 1.02 V\n"] * 20)) as board,
        make(port=board.port, request="R\n", label="U=", timeout="0.1 s") as meter,
    ):
        meter.compare()
        assert (meter.reading, meter.reading_unit) == (980, "counts")
        assert 'set unit = "mV"' in caplog.text
        with pytest.raises(DeviceError, match=r"1\.02 V.*`unit`"):
            meter.compare()


@pytest.mark.parametrize("header", ["P_dBm,VoutmV", "PindBm,mV", "P (dBm),Vout (mV) at 5 V"])
def test_a_tables_unit_is_its_own(tmp_path, header):
    (path := tmp_path / "table.csv").write_text(f"{header}\n-30,100\n-10,300\n")
    assert PowerTable(path, "V").watts(0.2) == pytest.approx(1e-5)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("dBm,I (mA)\n-30,1\n-10,3", "V"),
        ("dBm,mV at 5 V\n-30,1\n-10,3", "V"),
        ("P (mW/cm2),V\n1,1\n3,3", "V"),
        ("sample count,adc,dBm\n1,1000,-30\n2,3000,-10", "counts"),
    ],
)
def test_a_table_with_other_quantities_is_refused_and_quoted(tmp_path, text, unit):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError) as refusal:
        PowerTable(path, unit)
    assert any(f"'{name}'" in str(refusal.value) for name in text.split("\n")[0].split(","))
