"""Several panels as one surface."""

import threading
from contextlib import ExitStack

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError
from tests.drivers.serial.test_opensource_ris import OFF, ON, Board
from tests.support.standins import stood_in
from tests.support.terminal import script, terminal

RIS = {"driver": "opensource-ris", "timeout": "10 s"}
PINS = {"driver": "pin-register", "rows": 2, "columns": 4, "boot": "0 s", "timeout": "10 s"}
BITS = {"encoding": "bits", "suffix": "\n", "ack": "OK"}


def make(table):
    return load_bench("paper", {"frequency": "5.53 GHz", "surface": table}).build("surface")


@pytest.fixture
def plug():
    with ExitStack() as stack:
        yield lambda answers: [stack.enter_context(terminal(answer)) for answer in answers]


def test_each_panel_gets_its_part_and_one_upside_down_gets_it_turned(plug):
    boards = [Board() for _ in range(4)]
    a, b, c, d = (line.port for line in plug(boards))
    front = np.full((32, 32), OFF)
    front[0, 0] = front[0, 17] = front[17, 0] = front[16, 16] = ON
    table = {"port": [[a, b], [c, d]], "upside_down": [[False, True], [False, True]]}
    with make(RIS | table) as surface:
        surface.write(front.ravel())
        assert surface.addresses == (a, b, c, d)
        assert "panel 3 (row 2, column 1): OpenSourceRIS" in surface.identity
    assert [int(board.digits, 16) for board in boards] == [1 << 255, 1 << 1, 1 << 239, 1]


def test_panels_are_written_side_by_side_in_time(plug):
    all_asked = threading.Barrier(4)

    def answer(line):
        all_asked.wait(20)
        return b"OK\n"

    ports = [line.port for line in plug([answer] * 4)]
    with make(PINS | {"port": ports, "frame": BITS}) as surface:
        surface.write(np.ones(8))
    assert not all_asked.broken


def test_a_fault_names_its_panel(plug):
    boards, reports = [Board(), Board()], []
    lines = plug(boards)
    with make(RIS | {"port": [line.port for line in lines]}) as surface:
        surface.on_fault = reports.append
        boards[1].mischief[b"!0x"] = [boards[1].lose_pattern]
        surface.write(np.full(512, ON))
        assert [report[:8] for report in reports] == ["panel 2:"]
        boards[1].lose_pattern()
        with pytest.raises(DoubtfulInterval) as doubt:
            surface.verify()
        assert doubt.value.problem.startswith("panel 2: ")
        boards[1].mischief[b"!0x"] = [boards[1].lose_pattern] * 100
        with pytest.raises(DeviceError, match=f"panel 2 at {lines[1].port}"):
            surface.write(np.full(512, ON))


def test_a_missing_panel_leaves_the_others_free(plug, tmp_path):
    (line,) = plug([Board()])
    with pytest.raises(DeviceError, match=r"panel 2 at .*absent.*cannot open"):
        make(RIS | {"port": [line.port, str(tmp_path / "absent")]}).open()
    with make(RIS | {"port": line.port}) as surface:
        assert surface.identity == "OpenSourceRIS, serial number 12"


def test_a_port_that_comes_back_with_another_panel_is_refused(plug, tmp_path):
    other = Board()
    other.mischief[b"?SerialNo"] = [lambda reply: b"#SerNo:  13\n"] * 100
    ours, theirs = plug([Board(), other])
    (name := tmp_path / "ttyUSB0").symlink_to(ours.port)
    with make(RIS | {"port": str(name)}) as surface:
        ours.unplug()
        name.unlink()
        name.symlink_to(theirs.port)
        with pytest.raises(DeviceError, match="board 13 on it, not 12"):
            surface.write(np.full(256, ON))
    assert b"!0x" not in theirs.heard


@pytest.mark.parametrize("listed", [False, True])
def test_panels_with_prefixes_share_a_port(listed):
    frame = BITS | {"prefix": ["L", "R"], "ack": "a"}
    with terminal(lambda line: b"a") as line:
        port = [line.port] * 2 if listed else line.port
        with make(PINS | {"port": port, "frame": frame, "upside_down": [False, True]}) as surface:
            surface.write(np.array([-1, 1, -1, -1, 1, 1, 1, -1]))
            surface.verify()
            assert surface.addresses == (line.port,)
    assert line.heard == b"L1000\nR1011\n"


@pytest.mark.parametrize(
    "replies", [(b"OK\n", b"hello\nOK\n"), (b"OK\nhel", b"lo\nOK\n"), (b"OK\n", b"NO\n")]
)
def test_trouble_at_a_later_panel_on_one_port_sends_them_all_again(replies):
    frame, reports = BITS | {"prefix": ["L", "R"], "banner": "hello", "nack": "NO"}, []
    with (
        terminal(script(*replies, *[b"OK\n"] * 20)) as line,
        make(PINS | {"port": line.port, "frame": frame, "timeout": "0.2 s"}) as surface,
    ):
        surface.on_fault = reports.append
        surface.write(np.ones(8))
    assert line.heard.startswith(b"L0000\nR0000\n" * 2)
    assert any("panel 2" in report for report in reports)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RIS | {"port": []}, "port: give one value, a list"),
        (RIS | {"port": [["a", "b"], ["c"]]}, "equally long rows"),
        (RIS | {"port": ["a", ["b"]]}, "equally long rows"),
        (RIS | {"port": ["a", 3]}, "surface.port: .* will not do"),
        (RIS | {"port": ["a", "b", "a"]}, "panel 1 and panel 3 are both at a"),
        (RIS | {"port": ["socket://localhost:7", "socket://127.0.0.1:7"]}, "port of its own"),
        (RIS | {"port": ["a", "b"], "upside_down": [True]}, "one value for each panel"),
        (RIS | {"port": ["a", "b"], "rows": 16, "columns": 16}, "is 16 x 32"),
        (RIS | {"port": [str(n) for n in range(65)]}, "limit of 64"),
        (PINS | {"port": ["a", "b", "c"]}, "count the whole surface"),
        (PINS | {"port": ["a", "a"], "frame": {"prefix": "P"}}, "frame.prefix of its own"),
        (PINS | {"port": ["a", "b"], "frame": {"prefix": ["1"] * 4}}, "frame.prefix: lists 1 x 4"),
        (PINS | {"port": "a", "frame": {"prefix": ["1", 2]}}, "prefix: give one value"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(InputError, match=message):
        make(table)


@pytest.mark.parametrize("seed", range(24))
def test_the_stand_in_shows_what_was_meant_on_any_wall(seed):
    rng = np.random.default_rng(seed)
    down, across = (int(n) for n in rng.integers(1, 4, 2))
    table = {"port": [["FILL-IN"] * across] * down, "upside_down": rng.random((down, across)) < 0.5}
    if seed % 3:
        table |= PINS | {"rows": 2 * down, "columns": 3 * across, "wiring": "serpentine"}
    if seed % 3 == 2:
        prefixes = [[[0x7E, row, column] for column in range(across)] for row in range(down)]
        table["frame"] = {"prefix": prefixes, "encoding": "raw", "ack": [6]}
        table["port"] = "FILL-IN" if seed % 2 else [[f"FILL-IN {n}"] * across for n in range(down)]
    changes = {"frequency": "5.53 GHz", "surface": RIS | table}
    with stood_in("surface", changes) as (surface, world), surface:
        reflection = rng.choice(world.config.states, world.config.grouping.groups)
        surface.write(reflection)
        np.testing.assert_array_equal(world.elements, reflection)
        assert len(surface.addresses) == (down * across, (down, 1)[seed % 2])[seed % 3 == 2]
