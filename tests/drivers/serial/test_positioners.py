"""`rotctld` against Hamlib's own daemon, and `line` against scripted boards."""

import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import DeviceError, InputError, RunStopped, switch_off
from drivers.bench.config import load_bench
from drivers.serial.angle_text import AngleText
from sim_devices.bench import prepared_bench
from tests.support.fakes import fake_bench
from tests.support.needs import need
from tests.support.terminal import script, terminal


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def tell(port, command):
    with socket.create_connection(("127.0.0.1", port), 10) as link, link.makefile() as replies:
        link.sendall(command)
        return replies.readline()


@pytest.fixture
def daemon():
    """The port of a dummy rotator, which turns at 6 degrees a second."""
    need(shutil.which("rotctld"), "rotctld (apt install libhamlib-utils)")
    port = free_port()
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as process:
        try:
            while process.poll() is None:
                try:
                    tell(port, b"p\n")
                    break
                except ConnectionError:
                    time.sleep(0.01)
            yield port
        finally:
            process.kill()


@contextmanager
def bench_with(**table):
    bench, _ = fake_bench(changes={"positioner": {"settle": 0, **table}})
    with bench:
        yield bench


def has_stopped_short(port, target):
    first = float(tell(port, b"p\n"))
    time.sleep(0.1)  # long enough for 0.6 degrees
    return float(tell(port, b"p\n")) == first < target


def test_rotctld_returns_only_after_arrival(daemon):
    with bench_with(driver="rotctld", address=f"127.0.0.1:{daemon}") as bench:
        for angle in (2, -0.5):
            bench.turn_to(angle)
            assert float(tell(daemon, b"p\n")) == angle
        with pytest.raises(DeviceError, match="outside the rotator's range"):
            bench.turn_to(-200)


def test_a_stop_halts_the_rotator(daemon):
    with bench_with(driver="rotctld", address=f"127.0.0.1:{daemon}") as bench:
        bench.check_angles([90])
        threading.Timer(0.2, bench.stop).start()
        with pytest.raises(RunStopped):
            bench.turn_to(90)
    assert has_stopped_short(daemon, 90)


def test_off_ends_a_move_of_whoever_uses_the_file(daemon, tmp_path):
    file = tmp_path / "lab.toml"
    file.write_text(
        '[transmitter]\ndriver = "sim"\npower = "1 W"\n[receiver]\ndriver = "sim"\n'
        f'[positioner]\ndriver = "rotctld"\naddress = "127.0.0.1:{daemon}"\n'
    )
    with prepared_bench(load_bench(file), twin=False) as bench, bench:
        bench.check_angles([90])
        (off := threading.Timer(0.2, switch_off, [file])).start()
        with pytest.raises(RunStopped, match="bitbeam off"):
            bench.turn_to(90)
        off.join()
    assert has_stopped_short(daemon, 90)


def test_off_halts_a_rotator_that_was_left_turning(daemon):
    assert tell(daemon, b"P 90 0\n") == "RPRT 0\n"
    switch_off("paper", {"positioner": {"driver": "rotctld", "address": f"127.0.0.1:{daemon}"}})
    assert has_stopped_short(daemon, 90)


def test_a_daemon_that_is_not_there_is_named():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        refused = pytest.raises(DeviceError, match=f"rotctld at {address}.*is running")
        with bench_with(driver="rotctld", address=address, timeout="50 ms") as bench, refused:
            bench.check_angles([0])


@contextmanager
def line(answer, **keys):
    with terminal(answer) as board, bench_with(driver="line", port=board.port, boot=0, **keys) as b:
        yield b, board


GRBL = {
    "move": "$J=G90 X{angle} F600",
    "reply": "ok",
    "position": "?",
    "position_reply": "MPos:{angle},",
    "stop": [0x85],
}
MARLIN = {"move": "G0 X{steps:.2f}", "steps_per_degree": 0.5, "reply": "ok", "wait": "M400"}


def status(angle):
    return b"<Jog|MPos:%.3f,0.000,0.000|FS:600,0>\r\nok\r\n" % angle


def test_an_ok_is_not_an_arrival():
    replies = script(b"ok\r\n", *map(status, (0, -3, -7.5, -7.5)))
    with line(replies, **GRBL) as (bench, board):
        bench.turn_to(-7.5)
    assert board.heard == b"$J=G90 X-7.5 F600\n" + b"?\n" * 4


def test_a_wait_that_is_never_answered_is_a_stall_and_the_motor_is_stopped():
    keys = MARLIN | {"stop": "M410", "move_timeout": "0.1 s"}
    with line(script(b"ok\n", b"echo:busy: processing\n"), **keys) as (bench, board):
        with pytest.raises(DeviceError, match="may have stalled"):
            bench.turn_to(15)
        assert board.wait_for(19) == b"G0 X7.50\nM400\nM410\n"


def test_a_refusal_is_a_fault():
    with line(script(b"error:15\r\n"), **GRBL) as (bench, board):
        with pytest.raises(DeviceError, match="it answered 'error:15'"):
            bench.turn_to(15)
        assert board.wait_for(18).endswith(b"\n\x85\n")


def test_a_stop_ends_the_wait_and_says_if_the_motor_cannot_be_stopped(caplog):
    stopping = line(lambda _: bench.stop(), move="GO {angle}", done="DONE")
    with stopping as (bench, _), pytest.raises(RunStopped):
        bench.turn_to(15)
    assert "may still be moving" in caplog.text and "no `stop` command" in caplog.text


def test_relative_steps_start_from_a_known_zero_and_lose_no_fraction():
    keys = {"move": "{steps:+d}", "steps_per_degree": 0.4, "relative": True, "done": "DONE"}
    asked = []
    with line(lambda _: b"DONE\n", **keys) as (bench, board):
        for angle in (1, 2, 3, 4, -5):
            bench.turn_to(angle, ask=asked.append)
    assert board.heard.split() == b"+0 +1 +0 +1 -4".split()
    assert len(asked) == 1 and "0 deg" in asked[0]


def test_home_comes_before_the_first_move_and_not_on_opening():
    with line(lambda _: b"ok\n", **MARLIN, home="G28 X") as (bench, board):
        bench.check_angles([2])
        assert board.heard == b""
        bench.turn_to(2)
        bench.turn_to(4)
    assert board.heard == b"G28 X\nM400\nG0 X1.00\nM400\nG0 X2.00\nM400\n"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reply": "ok"}, "say how the end of a move is known"),
        ({"done": "ok"}, "queued, not that it has ended"),
        ({"wait": "M400"}, "wait: needs the line"),
        ({"position": "?"}, "go together"),
        ({"speed": 5, "move": "G0 X{degrees}"}, "one {angle} or {steps}"),
        ({"speed": 5, "move": "{steps}"}, "needs the key steps_per_degree"),
    ],
)
def test_keys_that_leave_arrival_unknown_are_refused(keys, words):
    table = {"driver": "line", "port": "FILL-IN", "move": "G0 X{angle}", **keys}
    with pytest.raises(InputError, match=words):
        load_bench("paper", {"positioner": table}).build("positioner")


@given(
    st.floats(-720, 720),
    st.sampled_from(["{angle}", "A{angle:.1f};", '{"n": {steps}}', "S{steps:+06d}", "{steps:.2f}"]),
    st.floats(0.1, 500),
)
def test_an_angle_reads_back_as_it_was_written(angle, template, steps_per_degree):
    text = AngleText("move", template, steps_per_degree)
    assert text.read(text.write(angle)) == pytest.approx(text.rounded(angle))
    assert abs(text.rounded(angle) - angle) <= 0.5 / min(steps_per_degree, 1) + 1e-9


@pytest.mark.parametrize("garbled", ["X:1.2.3", "X:1e3", "X:", "Y:12"])
def test_a_garbled_position_is_no_position(garbled):
    assert AngleText("position_reply", "X:{angle}", None).read(garbled) is None


def test_an_ok_too_many_is_no_arrival():
    """Grbl ends a line at CR and at LF, and acknowledges an empty one."""

    def grbl(command):
        if command.startswith(b"G0"):
            threading.Timer(0.01, board.say, [b"ok\r\n"]).start()
            return b"ok\r\n"
        return b""

    keys = {"move": "G0 X{angle}", "reply": "ok", "wait": "G4 P0", "ending": "\r\n"}
    stalled = pytest.raises(DeviceError, match="may have stalled")
    with line(grbl, move_timeout="0.2 s", **keys) as (bench, board), stalled:
        bench.turn_to(15)


def test_a_command_that_marlin_does_not_know_is_a_fault():
    unknown = b'echo:Unknown command: "g0 X7.50"\nok\n'
    refused = pytest.raises(DeviceError, match="Unknown command")
    with line(script(unknown, b"ok\n"), **MARLIN) as (bench, _), refused:
        bench.turn_to(15)


@pytest.mark.parametrize("banner", [b"start\n", b"\r\nGrbl 1.1h ['$' for help]\r\n"])
def test_a_controller_that_restarts_has_lost_its_zero(banner):
    with line(lambda _: b"ok\n", **MARLIN) as (bench, board):
        bench.turn_to(15)
        board.say(banner)
        with pytest.raises(DeviceError, match="restarted"):
            bench.turn_to(30)


def test_marlins_planned_position_is_no_arrival():
    keys = {"move": "G0 X{angle}", "position": "M114", "position_reply": "X:{angle}"}
    with pytest.raises(InputError, match="M400"), line(script(), **keys) as (bench, _):
        bench.check_angles([0])
