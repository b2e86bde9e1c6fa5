import random

import pytest

from drivers.errors import InputError
from drivers.files.ranges import expand_range


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-10:10:10 deg", ["-10 deg", "0 deg", "10 deg"]),
        ("\u221210 : 20 : 15°", ["-10 °", "10 °"]),
        ("0.3:-0.1:0", ["0.3", "0.2", "0.1", "0"]),
        ("2.4 GHz:50 MHz:2.5 GHz", ["2.4 GHz", "2.45 GHz", "2.5 GHz"]),
        ("0 dBm:5 dB:5 dBm", ["0 dBm", "5 dBm"]),
        ("500 µs:0.5:1 ms", ["0.5 ms", "1 ms"]),
        ("1e2:1:100", ["100"]),
        ("10 dBm", None),
        ("127.0.0.1:5025", None),
        ("my_module:MyMeter", None),
    ],
)
def test_a_range_gives_its_values(text, values):
    assert expand_range(text) == values


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("0:10 dBm", "start:step:stop"),
        ("0:60:5 deg", "the order is start:step:stop"),
        ("0:0:10", "positive step"),
        ("60:5:-60 deg", "negative step"),
        ("0:1e-9:1", "larger step"),
        ("1 mW:1 dB:10 mW", "mixes units"),
        ("0 dBm:1 mW:10 dBm", "mixes units"),
        ("1 GHz:1:3", "mixes units"),
    ],
)
def test_a_range_that_cannot_be_meant_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        expand_range(text)


def test_rounding_never_loses_the_stop_nor_passes_it():
    rng = random.Random(1)
    for _ in range(300):
        start, step, count = rng.randint(-999, 999), rng.choice([-7, -1, 1, 3]), rng.randint(1, 40)
        wanted = [(start + step * index) / 100 for index in range(count)]
        values = expand_range(f"{wanted[0]}:{step / 100}:{wanted[-1]}")
        assert list(map(float, values)) == wanted
