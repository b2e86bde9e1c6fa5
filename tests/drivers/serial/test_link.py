import multiprocessing
import os
import socket
import time
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from serial.tools import list_ports

from drivers.errors import DeviceError, InputError
from drivers.serial.link import TRIES, NoReply, SerialLink
from drivers.serial.port import PortAddress
from drivers.serial.reference_protocol import decode_reply, encode_request
from tests.support.terminal import script, terminal


def make_link(port, timeout_s=10.0, boot_s=0.0, reports=None):
    report = [].append if reports is None else reports.append
    return SerialLink("surface", "test", str(port), 115200, timeout_s, boot_s, report)


def ping(link, **keys):
    return link.persist("ping", lambda: link.read_line(link.send(b"ping\n")), **keys)


@pytest.fixture
def usb(monkeypatch):
    """The computer's list of USB ports, as (device, serial number) pairs."""
    plugged = []

    def comports():
        return [
            SimpleNamespace(device=device, vid=0x403, pid=0x6015, serial_number=number)
            for device, number in plugged
        ]

    monkeypatch.setattr(list_ports, "comports", comports)
    return plugged


@pytest.mark.parametrize(
    "port",
    ["", " ", "usb:", "usb:403:6015", "hwgrep://.*", "socket://host", "socket://:1", "a\0b"],
)
def test_an_address_must_name_one_port(port):
    with pytest.raises(InputError, match=r"port: .*COM3"):
        PortAddress(port)


def test_spellings_of_one_port_share_a_lock(tmp_path, usb):
    with terminal() as board:
        (tmp_path / "alias").symlink_to(board.port)
        usb.append((board.port, "A1"))
        names = [board.port, str(tmp_path / "alias"), "0403:6015", "USB:a1", "usb:0403:6015:A1"]
        assert {PortAddress(name).lock_name for name in names} == {board.port}
    urls = ["socket://localhost:7", "SOCKET://127.0.0.1:7", "rfc2217://127.0.0.1:7"]
    assert len({PortAddress(url).lock_name for url in urls}) == 1


def test_an_esp32_s3_is_named_by_its_serial_number_with_colons(usb):
    usb += [("/dev/ttyACM0", "60:55:F9:C0:27:18"), ("/dev/ttyACM1", "60:55:F9:C0:27:19")]
    for name in ("usb:60:55:F9:C0:27:18", "usb:0403:6015:60:55:f9:c0:27:18"):
        assert PortAddress(name).lock_name.endswith("ttyACM0")


def test_an_ambiguous_or_absent_usb_board_lists_the_choices(usb):
    usb += [("first", "A1"), ("second", "B2")]
    with pytest.raises(DeviceError, match=r"several.*usb:0403:6015:A1.*usb:0403:6015:B2"):
        make_link("usb:0403:6015").open()
    with pytest.raises(DeviceError, match=r"not plugged in.*usb:0403:6015:A1"):
        make_link("usb:C3").open()


def test_a_usb_board_is_followed_to_its_new_name_and_not_mistaken_for_its_like(usb):
    reports = []
    with (
        terminal(script(b"one\n")) as before,
        terminal(script(b"wrong\n")) as other,
        terminal(script(b"two\n")) as after,
    ):
        usb.append((before.port, "A1"))
        link = make_link("usb:0403:6015", reports=reports)
        link.open()
        assert ping(link) == b"one"
        before.unplug()
        usb[:] = [(other.port, "B2"), (after.port, "A1")]
        assert ping(link) == b"two"
        link.close()
    assert len(reports) == 1
    assert "lost" in reports[0]


def test_a_port_that_stays_away_is_a_device_error(tmp_path):
    with terminal() as board:
        (tmp_path / "board").symlink_to(board.port)
        link = make_link(tmp_path / "board", timeout_s=0.01)
        link.open()
        (tmp_path / "board").unlink()
    with pytest.raises(DeviceError, match=r"surface \(test at .*did not come back.*command: ping"):
        ping(link)


def test_opening_says_why_it_failed(tmp_path):
    with pytest.raises(DeviceError, match=r"cannot open.*list_ports"):
        make_link(tmp_path / "absent").open()
    with terminal() as board:
        first = make_link(board.port)
        first.open()
        with pytest.raises(DeviceError, match="another program"):
            make_link(board.port).open()
        first.close()
        with pytest.raises(DeviceError, match="is not open"):
            ping(first)


def test_half_a_line_is_not_a_reply_and_is_not_lost():
    with terminal() as board:
        link = make_link(board.port)
        link.open()
        board.say(b"#O")
        with pytest.raises(NoReply):
            link.read_line(time.monotonic() + 0.05)
        board.say(b"K\r\n")
        assert link.read_line(time.monotonic() + 20) == b"#OK"
        link.close()


def test_silence_is_tried_a_bounded_number_of_times():
    reports = []
    with terminal() as board:
        link = make_link(board.port, timeout_s=0.01, reports=reports)
        link.open()
        with pytest.raises(DeviceError, match="115200 baud"):
            ping(link)
        link.close()
        assert board.wait_for(5 * TRIES) == b"ping\n" * TRIES
    assert len(reports) == TRIES - 1


def test_a_booting_board_is_waited_for_without_complaint():
    reports = []
    with terminal(script(*[None] * (TRIES + 3), b"pong\n")) as board:
        link = make_link(board.port, timeout_s=0.01, boot_s=20, reports=reports)
        link.open()
        assert ping(link, booting=True) == b"pong"
        link.close()
    assert reports == []


def test_a_peer_that_never_reads_cannot_block_a_write():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        link = SerialLink("surface", "test", url, 10**12, 0.01, 0.0, [].append)
        link.open()
        with pytest.raises(DeviceError, match="Write timeout"):
            link.persist("flood", lambda: link.send(bytes(16 << 20)))


def test_a_request_on_the_wire():
    assert encode_request("W", 0x1F, b"\xa5\x00") == b">W1FA500B167\n"


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 255), st.binary(max_size=20), st.binary(max_size=20), st.data())
def test_a_reply_survives_noise_before_it_but_no_flipped_bit(sequence, payload, noise, data):
    line = bytearray(b"<" + encode_request("C", sequence, payload)[1:-1])
    assert decode_reply(noise + line) == ("C", sequence, payload.hex().upper())
    line[data.draw(st.integers(0, len(line) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert decode_reply(bytes(line)) is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_keep_the_port_locked():
    forking = multiprocessing.get_context("fork")
    started, done = forking.Event(), forking.Event()
    with terminal(lambda line: b"pong\n") as board:
        link = make_link(board.port)
        link.open()
        child = forking.Process(target=lambda: (started.set(), done.wait(60)))
        child.start()
        try:
            assert started.wait(60)
            assert ping(link) == b"pong"
            link.close()
            link.open()
            link.close()
        finally:
            done.set()
            child.join()
