"""What `check` says of the geometry, the positioner, a leak, and a bench with no surface."""

import numpy as np
import pytest

from controller.procedures.checks.elements import check_elements
from controller.procedures.diagnosis import Diagnosis
from drivers import DeviceError, InputError, Positioner
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from tests.support.command import bitbeam
from tests.support.world_bench import WorldBench

GEOMETRY = {
    "geometry.pitch": "62 mm",
    "geometry.transmitter": [-0.6, 1.5, 0.3],
    "geometry.receiver": [1.5, 2, -0.7],
    "surface.rows": 16,
    "surface.columns": 16,
}


def findings(bench, **options):
    with bench:
        return {finding.subject: finding for finding in Diagnosis(bench).findings(**options)}


@pytest.mark.parametrize(
    ("wired", "power_control", "mark", "words"),
    [
        (np.array, True, "ok", "none"),
        (np.fliplr, True, "FAIL", "mirrored left to right"),
        (np.flipud, False, "FAIL", "mirrored top to bottom"),
        (np.transpose, True, "FAIL", "rows and columns swapped"),
        (lambda grid: np.rot90(grid, -1), True, "FAIL", "quarter turn clockwise"),
    ],
)
def test_a_mirrored_board_is_named(wired, power_control, mark, words):
    bench = WorldBench(GEOMETRY, None, power_control, channel="room", reading_noise=0.03)
    write = bench.surface.write
    bench.surface.write = lambda reflection: write(wired(reflection.reshape(16, 16)).ravel())
    found = findings(bench)["mirroring"]
    assert found.mark == mark and words in found.text


@pytest.mark.parametrize(
    ("changes", "channel", "words"),
    [
        ({}, "paper", "no pattern"),
        ({"geometry.receiver": None}, "room", "add receiver"),
        ({"geometry.receiver": [1.5, 2, 0], "geometry.transmitter": [0, 1, 0]}, "room", "top to"),
    ],
)
def test_mirroring_that_cannot_be_seen_is_neither_passed_nor_failed(changes, channel, words):
    keys = {key: value for key, value in (GEOMETRY | changes).items() if value}
    found = findings(WorldBench(keys, channel=channel))["mirroring"]
    assert found.mark == "?" and words in found.text


class Turntable(Positioner):
    def __init__(self, *, stands_at: float | None = None):
        self._stands_at = stands_at

    def position_deg(self):
        if self._stands_at is None:
            raise DeviceError("turntable", "no reply")
        return self._stands_at

    def turn(self, angle_deg):
        pytest.fail("it was moved")

    def stop(self):
        pass


@pytest.mark.parametrize(
    ("keys", "mark", "words"),
    [({"stands_at": 190}, "ok", "at 10.0 deg"), ({"stands_at": 0}, "?", "zero"), ({}, "FAIL", "")],
)
def test_the_positioner_is_asked_and_not_moved(keys, mark, words):
    table = {"driver": f"{__name__}:Turntable", "zero": "180 deg", "limits": ["-90 deg", "90 deg"]}
    found = findings(WorldBench({"positioner": table | keys}))
    assert found["positioner"].mark == mark and words in found["positioner"].text
    assert found["link"].mark == "ok"


@pytest.mark.parametrize(("amplitude", "mark"), [(0.01, "ok"), (1, "FAIL")])
def test_a_leak_is_measured_with_the_antennas_terminated(amplitude, mark):
    bench = WorldBench(unit="W")
    bench.receiver.shares_radio, channel = True, bench.world.channel
    assert "--leak" in findings(bench)["leak"].text
    channel.direct = amplitude * np.abs(channel.cascaded).sum(axis=0).astype(complex)
    strongest_w = bench.power_w(bench.ideal())

    def terminate(words):
        assert "50 ohm" in words and bench.world.beams is None
        channel.cascaded = 0 * channel.cascaded

    found = findings(bench, leak=True, ask=terminate)["leak"]
    least_db = 10 * np.log10(bench.power_w(bench.ideal()) / strongest_w)
    assert found.mark == mark and least_db <= float(found.text.split()[0]) < least_db + 8


@pytest.mark.parametrize("dead", [False, True])
def test_with_no_surface_each_antenna_is_tried(dead):
    bench = OfflineBench(load_bench("paper", {"surface": None, "settle": 0}), None)
    bench.world.channel.direct[2] *= not dead
    found = findings(bench)
    assert "surface effect" not in found and ("antenna 3 " in found["antennas"].text) == dead
    assert [f.subject for f in found.values() if f.mark != "ok"] == ["antennas"] * dead
    with bench, pytest.raises(InputError, match="no surface"):
        check_elements(bench)


def test_a_line_meters_lines_are_shown_beside_their_readings(tmp_path):
    said = bitbeam("check", "rectenna-pin", "--simulate", cwd=tmp_path).stdout
    raw, made = next(line for line in said.splitlines() if "->" in line).split("->")
    assert made.split() == [raw.strip(" '"), "counts"]
