"""One line of a meter: the value that was printed, or a reason, and never another value."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.serial.meter_lines import channels_in
from drivers.serial.meter_text import LineParser

DBM, MW = {"unit": "dBm"}, {"unit": "mW"}
FIXED_POINT = DBM | {"pattern": r"a([+-]\d\d)(?P<decimals>\d)"}


def parse(line, unit=None, label=None, field=None, pattern=None):
    return LineParser(unit, label, field, pattern).parse(line)


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        (b"512", {}, 512),
        (b"A0: 512 counts", {}, 512),
        (b"ch1=-3.5e-2", {}, -0.035),
        (b"0x1FF", {}, 511),
        (b"P = -30.0 dBm", DBM, 1e-6),
        ("\u221230".encode(), DBM, 1e-6),
        (b"12 \xb5W", {"unit": "W"}, 12e-6),
        ("12µW".encode(), MW, 12e-6),
        (b"250", {"unit": "mV"}, 0.25),
        (b"-20", {"unit": "dB"}, 0.01),
        (b"1234,512,25", {"field": 2}, 512),
        (b"nan,512,25", {"field": 2}, 512),
        (b"t=5 AP=1 P=7 T=2", {"label": "P="}, 7),
        (b'{"t": 5, "adc": 7}', {"label": "adc"}, 7),
        (b"A10 3 A1 7", {"label": "A1"}, 7),
        (b"a=512 V=3.3", {"label": "a", "unit": "mV"}, 0.512),
        (b"Power (uW): 5", MW, 5e-6),
        (b"-30 DBM", MW, 1e-6),
        (b"I=3 mA", {}, 3),
        (b"512 mV", {}, 512),
        (b"PW: -30", DBM, 1e-6),
        (b"Packet count OK, RSSI -30", DBM, 1e-6),
        (b"3 mV 512", {"field": 2, "unit": "counts"}, 512),
        (b"-20,dBm,0.01,mW", MW | {"field": 2}, 1e-5),
        (b'{"t":5,"dbm":-30}', MW | {"field": 2}, 1e-6),
        (b"850m", {"unit": "mV"}, 0.85),
        *(
            (line, {"unit": "V"}, 0.85)
            for line in (b"850 mVDC", b"850mVrms", b"mV 850", b"U(mV) 850", b"out_mv,850")
        ),
        (b"ADC millivolts value = 850", {"unit": "V"}, 0.85),
        (b'{"outputMv": 850}', {"unit": "V"}, 0.85),
        (b"[INF] info: 5", {}, 5),
        (b"P-30", DBM | {"label": "P"}, 1e-6),
        (b"ADC-30", {"label": "ADC-"}, 30),
        (b"\x1b[0;32mI (318) adc: 512\x1b[0m", {"label": "adc"}, 512),
        (b"\x1b[1m-30\x1b[0m dBm", DBM, 1e-6),
        *((b"P = %s dBm" % word, DBM, 0) for word in (b"inf", b"-inf", b"-INF", b"-Infinity")),
        (b"a-40000010u", FIXED_POINT, 1e-7),
        (b"a+03000200m", FIXED_POINT, 10**0.3 / 1e3),
        (b"\xaa7512", {"pattern": r"\xAA.(\d+)"}, 512),
        (b"P=3,5 mW", MW | {"pattern": r"P=(\S+)"}, 3.5e-3),
        (b"P=3uW", MW | {"pattern": r"P=(\S+)"}, 3e-6),
        (b"CH-512", {"pattern": r"CH-(\d+)"}, 512),
        (b"uW 3", MW | {"pattern": r"(?P<unit>\w+) (\d+)"}, 3e-6),
        (b"P 512 V 3.3", {"pattern": r"P (\d+)(?P<unit>)"}, 512),
    ],
)
def test_the_number_is_found(line, keys, expected):
    found = parse(line, **keys)
    assert (found.value, found.problem) == (pytest.approx(expected, rel=1e-9, abs=0), "")


@pytest.mark.parametrize(
    ("line", "keys", "problem"),
    [
        (b"a-40000010u", DBM, "minus sign"),
        (b"ADC 3FF", {}, "hexadecimal"),
        (b"P = - 31.5 dBm", DBM, "minus sign"),
        (b"a-40000010u", DBM | {"label": "a"}, "no meter reads"),
        (b"a+03000200m", DBM, "no meter reads"),
        (b"3.3 V", MW, 'in V, which contradicts unit = "mW"'),
        (b"-31 dBm", {"unit": "counts"}, 'set unit = "dBm"'),
        (b"dBm -31", {"unit": "V"}, 'set unit = "dBm"'),
        (b"850m", {"unit": "V"}, "prefix"),
        (b"12 uW/cm2", MW, "in uW/cm"),
        (b"mW 12.5 dBm 10.97", MW | {"field": 1}, "in mW or in dBm"),
        (b"5 mA", MW, "in mA"),
        (b"-31 dBW", DBM, "in dBW"),
        (b"U [mV]: 31", DBM, "in mV"),
        (b"3.3 V", MW | {"pattern": r"(\S+) V"}, "in V"),
        (b"17,512", {}, "2 numbers"),
        (b"-31,5 dBm", DBM | {"field": 1}, "decimal comma"),
        (b"7;31,5", {"field": 2}, "decimal comma"),
        (b"P=3,14", {"label": "P="}, "decimal comma"),
        (b"P=1 P=2", {"label": "P="}, "2 times"),
        (b"1 2", {"pattern": r"(\d)"}, "2 times"),
        (b"4,095", {"pattern": r"(\S+)"}, "ambiguous"),
        (b"-31.5 dBm", DBM | {"pattern": r"([\d.]+) dBm"}, "longer number"),
        (b"P=1.5e-6", {"pattern": r"P=([\d.]+)"}, "longer number"),
        (b"1.5 mW", MW | {"pattern": r"(\d+) mW"}, "longer number"),
    ],
)
def test_what_could_mean_two_things_is_refused(line, keys, problem):
    found = parse(line, **keys)
    assert math.isnan(found.value)
    assert found.is_refused
    assert problem in found.problem


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        *((line, {}) for line in (b"", b"nan", b"inf", b"v1.2", b"51\xff", b"5\x001", b"1e999")),
        (b"+inf", DBM),
        (b"+9.90000000E+37", {"unit": "V"}),
        (b"1e999", DBM),
        (b"1234", {"field": 2}),
        (b"P=ovf T=2", {"label": "P="}),
    ],
)
def test_other_lines_have_no_value(line, keys):
    found = parse(line, **keys)
    assert math.isnan(found.value)
    assert found.problem


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.binary(max_size=30), st.floats(allow_nan=False, allow_infinity=False))
def test_any_line_is_safe_and_any_number_is_read_exactly(noise, number):
    for keys in ({}, {"label": "P"}, {"pattern": r"^(?:P: )?(\S+)"}):
        found = parse(noise, "dBm", **keys)
        assert math.isfinite(found.value) != bool(found.problem)
        value = parse(f"P: {number!r} units".encode(), **keys).value
        assert value == number if abs(number) < 9.9e37 else math.isnan(value)


def test_a_printed_power_is_read_as_it_was_meant_or_not_at_all():
    rng, read = random.Random(1), 0
    units = {"dBm": lambda n: 10 ** (n / 10 - 3), "mW": lambda n: n / 1e3, "uW": lambda n: n / 1e6}
    for _ in range(3000):
        form = rng.choice(["{:.2f}", "{:+.1f}", "{:.0f}", "{:08.3f}", "{:.3e}", "{:=7.1f}"])
        text, unit = form.format(rng.uniform(-60, 20)), rng.choice(list(units))
        meant = units[unit](float(text.replace(" ", "")))
        text = text.replace(".", rng.choice(".,")).replace("-", rng.choice("--\u2212"))
        layout = rng.choice(["P{}{}", "P = {} {}", "P:{} [{}]", "P ({1}): {0}", "P\t{} {} ok"])
        if layout == "P{}{}" and text[0].isdigit():
            continue  # P1,5 is also how a channel named P1 prints 5
        line = layout.format(
            rng.choice([text, f"\x1b[31m{text}\x1b[0m"]), rng.choice([unit, unit.lower()])
        ).encode()
        keys = rng.choice(
            [
                {},
                {"label": "P"},
                {"field": 1},
                {"pattern": r"([\d.]+)"},
                {"pattern": r"(-?[\d.,]+)"},
            ]
        )
        found = parse(line, rng.choice(list(units)), **keys)
        read += not found.problem
        assert found.problem or found.value == pytest.approx(meant, rel=1e-9, abs=0), (line, keys)
    assert read > 600


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("1 2 3 " * 3, ["1", "2", "3"]),
        ("left right " * 5, ["left", "right"]),
        ("1 2 3 1 2", None),
        (" ".join(map(str, range(17))), ()),
        ("25 26 25 25", ()),
        ("1000 1002 1004", ()),
        ("7 7 7", ()),
    ],
)
def test_a_channel_is_told_from_a_counter_or_a_temperature(column, expected):
    lines = [parse(f"{word} P=5".encode(), label="P=") for word in column.split()]
    assert channels_in(lines) == expected


@pytest.mark.parametrize("tags", [("24a160c01122", "24a160c09f00"), ("tagA", "tagB")])
@pytest.mark.parametrize("order", ["0101010101", "0010110001"])
def test_a_gateways_tags_are_channels_in_any_order(tags, order):
    lines = [parse(f'{{"id":"{tags[int(n)]}","rssi":-50}}'.encode(), label="rssi") for n in order]
    assert channels_in(lines[:3]) is None
    assert channels_in(lines) == list(tags)
