import numpy as np
import pytest

from controller.cli.measure import _parse_over
from controller.studies.over import Over
from drivers.bench.config import load_bench
from drivers.errors import InputError

ROOM = load_bench("room")
POSITIONS = [("[0, 2, 0]", None), ("[1, 2.5, 0]", None)]


def over(text):
    return Over(ROOM, *_parse_over([text]))


@pytest.mark.parametrize(
    ("text", "unit", "points"),
    [
        ("angle=-15:15:0 deg", "deg", [("-15 deg", -15), ("0 deg", 0)]),
        ("angle=10:20:30", "deg", [("10 deg", 10), ("30 deg", 30)]),
        ("angle=[5, 2.5]", "deg", [("5 deg", 5), ("2.5 deg", 2.5)]),
        ("angle=5,10:5:15°", "deg", [("5 deg", 5), ("10 °", 10), ("15 °", 15)]),
        ("angle=0,1 rad", "deg", [("0 deg", 0), ("1 rad", 57.2957795131)]),
        ("frequency=5.5:0.1:5.6 GHz", "Hz", [("5.5 GHz", 5.5e9), ("5.6 GHz", 5.6e9)]),
        ("power=0:10:10 dBm", "W", [("0 dBm", 1e-3), ("10 dBm", 1e-2)]),
        ("settle=0,2 ms", "s", [("0 s", 0), ("2 ms", 2e-3)]),
        ("simulation.noise_floor=1:1:2 pW", "W", [("1 pW", 1e-12), ("2 pW", 2e-12)]),
        ("simulation.seed=1:1:2", None, [("1", 1), ("2", 2)]),
        ("simulation.receiver_position=[0,2,0],[1, 2.5, 0]", None, POSITIONS),
        ("simulation.receiver_position=[[0,2,0], [1, 2.5, 0]]", None, POSITIONS),
        ("simulation.receiver_position=[0,2,0]", None, POSITIONS[:1]),
    ],
)
def test_each_point_has_its_label_and_its_value_in_si_units_or_degrees(text, unit, points):
    found = over(text)
    assert found.unit == unit
    assert [point.label for point in found.points] == [label for label, _ in points]
    assert [point.value for point in found.points] == [value for _, value in points]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("angle=0.1,0.2 rad", "0.1 has no unit"),
        ("simulation.pitch=20,30 mm", "20 has no unit"),
        ("angle=0,left", "not an? angle"),
        ("angle=nan", "not an? angle"),
        ("angle=0:10:20 dBm", "unknown unit"),
        ("angle=-60:60 deg", "start:step:stop"),
        ("angle=0:0.01:60,0:0.01:60", "more than 10,000"),
        ("angle=[]", "a list of values"),
        ("angle=0,,5", "write it like"),
        ("frequency=5:1:6", "no unit"),
        ("simulation.receiver_position=[0,2,0],[1,2", "receiver_position"),
    ],
)
def test_values_that_could_be_misread_are_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        over(text)


@pytest.mark.parametrize("values", [np.arange(0, 20, 10), range(0, 20, 10), "0:10:10 deg"])
def test_a_script_gives_angles_in_any_usual_form(values):
    assert [point.value for point in Over(ROOM, "angle", values).points] == [0, 10]
