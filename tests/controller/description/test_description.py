"""One description, all of which the terminal, `print` and the page lay out."""

import dataclasses
import html

import numpy as np
import orjson
import pytest

from controller import Delivery, Gain, MeasuredPoint, Measurement, Result
from controller.cli.summary import print_summary
from controller.description import describe
from controller.record.measurement import measurement_to_json
from controller.record.sweep import Checkpoint, MeasuredCell, Sweep, SweepPlan
from controller.report.pages import Page
from controller.report.parts import Account
from drivers.json_arrays import encode
from tests.support.measurements import over_angle, read

RESULT = Result(
    beams=np.ones((1, 1)),
    reflection=np.ones(4),
    status="done",
    method="adaptive",
    intervals=180,
    gain_db=10.2,
    gain_low_db=10.0,
    gain_high_db=10.4,
    gain_by="bits",
    gain_intervals=133,
)


def result(**fields):
    return dataclasses.replace(RESULT, **fields)


def delivery(**fields):
    plain = {"reading": None, "reading_unit": "W", "simulated_w": None, "record": None}
    return Delivery(on_air_s=30, **plain | fields)


def headlines(shown):
    return {headline.label: headline.value for headline in describe(shown).headlines}


@pytest.mark.parametrize(
    ("shown", "words"),
    [
        (RESULT, ["one-bit feedback", "95% confidence interval 10.0 to 10.4", "133 further comp"]),
        (
            result(feedback="readings", simulated=True, expected_share=0.97, notes=("<a> retune",)),
            ["readings as feedback", "simulated", "97% of the ideal", "a claim", "<a> retune"],
        ),
        (
            result(gain_db=None, gain_high_db=None, gain_note="it is at full scale"),
            ["at least 10.0 dB", "at full scale"],
        ),
        (result(status="fault", error="surface: no reply\nRF is off."), ["surface: no reply"]),
        (
            result(reading=653, reference_reading=191, reading_unit="counts"),
            ["653 counts", "191 counts with the uniform setting"],
        ),
        (result(reading=1e-3, reading_low=1e-3, reading_unit="W"), ["at least 1 mW"]),
        (
            result(on_air_s=600, mean_power_w=2e-6, energy_j=1.2e-3, energy_by="simulation"),
            ["2 µW", "by the simulator", "1.2 mJ", "in 10.0 min"],
        ),
        (
            delivery(mean_power_w=1e-3, energy_j=0.03, energy_by="readings", notes=("a retune",)),
            ["30 s", "1 mW", "30 mJ", "receiver's readings", "a retune"],
        ),
        (delivery(reading=500, reading_unit="counts"), ["500 counts", "takes readings of power"]),
        (over_angle(range(-60, 61), 0), ["Peak direction", "12.8°", "-12.8 dB"]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_layout_says_it_all(shown, words, capsys):
    print_summary(shown)
    page = html.unescape(Page(Account("", describe(shown))).html().decode())
    for layout in (capsys.readouterr().out, str(shown), page):
        assert [word for word in words if word not in layout] == []
        assert "RF is off" not in layout  # only the bench can say so


def test_the_gain_over_the_strongest_flat_pattern_leads_where_it_differs():
    flat = {"gain_over_flat_db": 0.7, "gain_over_flat_low_db": 0.5, "gain_over_flat_high_db": 0.9}
    assert list(headlines(result(flat_setting="flat:1", **flat)).items()) == [
        ("Gain over the strongest flat pattern", "0.7 dB"),
        ("Gain over the uniform setting", "10.2 dB"),
    ]
    assert len(headlines(result(flat_setting="uniform", gain_over_flat_db=10.2))) == 1
    unknown = result(flat_setting="flat:1", gain_over_flat_note="it is out of reach")
    assert next(iter(headlines(unknown).values())) == "not known" and "reach" in str(unknown)


def test_a_sweep_names_its_best_method_and_never_ranks_by_bounds():
    def sweep(*ends):
        names = {"study": "s", "twin": False, "steps": [], "methods": ["a", "b"]}
        cells = [MeasuredCell("r", [Checkpoint(9, *end)], Checkpoint(9, 1, 0, 2)) for end in ends]
        plan = SweepPlan(**names, points=[{}], seeds=[0])
        return Sweep(plan=plan, cells=dict(enumerate(cells)), on_equipment=True)

    assert list(headlines(sweep((3, 2, 4), (9, 8, 10))).values()) == ["b", "1.0 dB", "9.0 dB"]
    bounded = sweep((None, 3, None), (None, 9, None))
    assert headlines(bounded) == {} and "at least 9.0 dB" in describe(bounded).text()


def test_a_reading_that_is_only_a_bound_is_never_a_figure():
    gains = (
        Gain(name="full", reading=1e-3, reading_low=1e-3),
        Gain(name="floor", reading=2e-9, reading_high=2e-9, low_db=None, high_db=-50),
        read("noise", 1e-10, reach=5e-10),
    )
    (table,) = describe(Measurement(status="done", settings=gains, reading_unit="W")).tables
    readings = [row["Reading"] for row in table.rows]
    assert readings == ["at least 1 mW", "at most 2 nW", "at most 600 pW"]


def test_the_most_over_points_is_a_bound_where_a_bound_beats_every_figure():
    points = tuple(
        MeasuredPoint(label=label, value=None, settings=(Gain(name="a"), Gain(name="b", **gain)))
        for label, gain in {"here": {"gain_db": 3}, "there": {"low_db": 9}}.items()
    )
    found = Measurement(status="done", settings=points[0].settings, over="x", points=points)
    assert headlines(found) == {"b over a": "at least 9.0 dB"}


def test_a_codebook_is_ranked_and_names_its_close_rivals():
    powers = {"first": 1.0, "close": 8.95, "weak": 0.5, "best": 9.0, "third": 4.0}
    order = sorted(powers, key=powers.get, reverse=True)
    gains = tuple(read(name, powers[name], 0.1, rank=order.index(name) + 1) for name in powers)
    told = describe(Measurement(status="done", settings=gains, reading_unit="W"))
    assert [row["Setting"] for row in told.tables[0].rows] == order
    assert str(told.headlines[0]) == "Strongest of 5 settings: best (not told apart from close)"
    assert "and 3 more" in told.text(most_rows=2)


@pytest.mark.parametrize("unit", [None, "counts"])
def test_without_powers_an_angle_gives_gains_and_says_that_they_are_no_pattern(unit):
    found = dataclasses.replace(over_angle(range(-60, 61, 2), 0, 20), reading_unit=unit)
    assert list(headlines(found)) == ["steer:20 over steer:0"]
    # With bits alone the measurement has said so itself, in a note of its own.
    assert ["no 3 dB width" in note for note in describe(found).notes] == [True] * bool(unit)
    assert measurement_to_json(found)["beam_patterns"] == []


def test_a_pattern_read_in_dbm_is_the_same_in_json():
    def in_dbm(point):
        (gain,) = point.settings
        level = 10 * np.log10(gain.reading) + 30
        own = read("x", level, reach=0.01)
        return dataclasses.replace(point, settings=(own,))

    found = over_angle(range(-60, 61), 0)
    found = dataclasses.replace(found, reading_unit="dBm", points=tuple(map(in_dbm, found.points)))
    (pattern,) = orjson.loads(encode(measurement_to_json(found)))["beam_patterns"]
    figures = [pattern[key] for key in ("peak_deg", "width_deg", "side_lobe_db")]
    assert figures == pytest.approx([0, 12.8, -12.8], abs=0.1)
    assert pattern["peak_reading"] == pytest.approx(1e-6, rel=0.01)
