import socket
import threading
from typing import get_args

import numpy as np
import pytest

from drivers.bench.config import load_bench
from drivers.errors import DeviceError, DoubtfulInterval, InputError
from drivers.serial.checksums import ChecksumName, checksum
from tests.support.standins import stood_in
from tests.support.terminal import script, terminal

# Codes 1, 2, 3 in the top row, and 0, 0, 2 below.
PATTERN = np.array([1j, -1, -1j, 1, 1, -1])
TABLE = {"driver": "pin-register", "port": "FILL-IN", "rows": 2, "columns": 3, "states": "2-bit"}


def make(**keys):
    table = TABLE | {"boot": "0 s", "timeout": "10 s"} | keys
    table = {key: value for key, value in table.items() if value is not None}
    return load_bench("paper", {"surface": table}).build("surface")


def sent(expected, pattern=PATTERN, **keys):
    with terminal() as board, make(port=board.port, **keys) as driver:
        driver.write(pattern)
        return board.wait_for(len(expected))


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({}, "01 10 11 00 00 10"),
        ({"invert": True}, "10 01 00 11 11 01"),
        ({"bit_order": "lsb-first"}, "10 01 11 00 00 01"),
        ({"codes": [0, 1, 3, 2]}, "01 11 10 00 00 11"),
        ({"wiring": "serpentine"}, "01 10 11 10 00 00"),
        ({"wiring": "columns"}, "01 00 10 00 11 10"),
        ({"wiring": "serpentine-columns"}, "01 00 00 10 11 10"),
        ({"off_state": True, "off_code": 0}, "010 011 100 001 001 011"),
    ],
)
def test_layouts(keys, bits):
    expected = bits.replace(" ", "").encode()
    assert sent(expected, frame={"encoding": "bits"}, **keys) == expected


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"frame": {"prefix": "SET ", "suffix": "\r\n"}}, b"SET 6C20\r\n"),
        ({"frame": {"prefix": [0x7E], "encoding": "raw", "suffix": "\xfe"}}, b"\x7e\x6c\x20\xfe"),
        ({"frame": {"separator": " ", "length": 3}}, b"6C 20 00"),
        ({"frame": {"encoding": "decimal"}}, b"123002"),
        ({"frame": {"encoding": "decimal", "separator": ","}, "invert": True}, b"2,1,0,3,3,1"),
        ({"frame": {"encoding": "decimal", "digits": 2}}, b"010203000002"),
        (
            {"frame": {"encoding": "decimal", "separator": ","}, "states": "8-bit"},
            b"64,128,192,0,0,128",
        ),
        ({"frame": {}, "states": "continuous", "bits": 8}, b"4080C0000080"),
        ({"frame": {"prefix": [1], "encoding": "raw", "checksum": "sum"}}, b"\x01\x6c\x20\x8d"),
        (
            {
                "frame": {
                    "prefix": "$",
                    "checksum": "xor",
                    "checksum_from": 1,
                    "checksum_prefix": "*",
                }
            },
            b"$6C20*77",
        ),
        ({"frame": {}, "bit_order": "lsb-first"}, b"3908"),
        ({"frame": {"encoding": "integer", "suffix": "\n"}}, b"%d\n" % 0b011011000010),
        ({"frame": {"encoding": "integer"}, "bit_order": "lsb-first"}, b"%d" % 0x839),
    ],
)
def test_frames(keys, expected):
    assert sent(expected, **keys) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "sum": b"DD",
        "xor": b"31",
        "crc8": b"F4",
        "crc16-ccitt": b"29B1",
        "crc16-xmodem": b"31C3",
        "crc16-modbus": b"4B37",
        "crc32": b"CBF43926",
    }.items(),
)
def test_checksums_give_their_catalogued_check_values(name, expected):
    assert checksum(name, b"123456789", "hex") == expected
    assert checksum("crc16-modbus", b"123456789", "raw") == b"\x37\x4b"


def test_two_openris_tiles_share_one_connection():
    """As that project's server reads them: 1025 bytes a tile, answered by one letter.

    An element has a bit for each polarisation.
    """
    frames = []

    def serve(listener):
        with listener.accept()[0] as connection:
            while data := connection.recv(1025, socket.MSG_WAITALL):
                frames.append((int(data[:2]), [int(bit) for bit in data[2:].split(b" ")]))
                connection.sendall(b"a")

    frame = {"prefix": ["01", "02"], "encoding": "bits", "separator": " ", "ack": "a", "nack": "b"}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        keys = {"states": "1-bit", "bits": 2, "codes": [0, 3], "frame": frame}
        with make(port=port, rows=16, columns=32, groups="16x16 tiles", **keys) as tiles:
            tiles.write(np.array([1, -1]))
            tiles.verify()
    assert frames == [(1, [0, 0] * 256), (2, [1, 1] * 256)]


def test_the_off_code_follows_the_states_and_one_bit_is_the_default():
    pattern, keys = np.array([1, -1, 0, 0, -1, 1]), {"states": None, "off_state": True}
    assert sent(b"1A40", pattern, frame={}, **keys) == b"1A40"


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ("5,4,3\n2,1,0", b"100000111001"),
        ("6;5;4\r\n3;2;1", b"100000111001"),
        ("0,1,2\n4,5,6", b"01101100000010"),
    ],
)
def test_a_wiring_map(tmp_path, places, expected):
    (tmp_path / "map.csv").write_text(places)
    assert sent(expected, wiring=str(tmp_path / "map.csv"), frame={"encoding": "bits"}) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": "continuous"}, "no continuous phase"),
        ({"states": "continuous", "bits": 3}, "bits = 6 to 8"),
        ({"bits": 1}, "does not fit"),
        ({"bits": 2, "states": None}, 'states = "2-bit"'),
        ({"codes": [0, 1]}, "one for each of the 4"),
        ({"codes": [0, 1, 2, 2]}, "share a code"),
        ({"codes": [0, 1, 2, 256]}, "at most 8 bits"),
        ({"codes": [0, 1, 2, -1]}, "codes 0 to 255"),
        ({"wiring_from": 1}, "file only"),
        ({"off_code": 4}, "off_state = true"),
        ({"wiring": "serpentin"}, "did you mean 'serpentine'"),
        ({"frame": {"prefix": [256]}}, "prefix: .* does not fit in bytes"),
        ({"frame": {"suffix": r"\r\n"}}, "suffix: .*backslash.*double quotes"),
        ({"frame": {"prefix": r"\x7E"}}, "prefix: .*backslash.*as a list"),
        ({"frame": {"length": 1}}, "takes 2 bytes, not 1"),
        ({"frame": {"digits": 2}}, "decimal"),
        ({"frame": {"encoding": "decimal"}, "states": "4-bit"}, "run together"),
        ({"frame": {"encoding": "decimal", "digits": 2}, "states": "8-bit"}, "takes 3"),
        ({"frame": {"checksum": "md5"}}, "crc16-modbus"),
        ({"frame": {"checksum_from": 1}}, "no effect alone"),
        ({"frame": {"checksum": "xor", "checksum_from": 1}}, "past the prefix"),
        ({"frame": {"nack": "b"}}, "no effect alone"),
        ({"frame": {"ack": "none"}}, "remove the key"),
        ({"frame": {"sufix": "x"}}, "did you mean 'suffix'"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)


@pytest.mark.parametrize(
    ("places", "message"), [("0,1,2\n3,4,4", "place 4 appears"), ("0,1,2\n3,4,-1", "from 0")]
)
def test_a_bad_wiring_map_is_named(tmp_path, places, message):
    (tmp_path / "map.csv").write_text(places)
    with pytest.raises(InputError, match=rf"map\.csv.*{message}"):
        make(wiring=str(tmp_path / "map.csv"))


@pytest.mark.parametrize(
    ("first", "expected"),
    [(1, b"01101100000010"), (0, b"0001101100000010"), (None, b"0001101100000010")],
)
def test_a_map_with_gaps_and_no_zero_says_how_it_counts(tmp_path, caplog, first, expected):
    (tmp_path / "map.csv").write_text("1,2,3\n5,6,7")
    keys = {"wiring": str(tmp_path / "map.csv")} | ({} if first is None else {"wiring_from": first})
    assert sent(expected, frame={"encoding": "bits"}, **keys) == expected
    np.testing.assert_array_equal(latched(TABLE | keys, PATTERN), PATTERN)
    assert caplog.text.count("wiring_from = 0 or 1") == (first is None)


def test_a_board_that_waits_for_a_line_end_points_to_the_suffix():
    with (
        terminal(lambda line: b"OK\n") as board,
        make(port=board.port, frame={"ack": "OK"}, timeout="10 ms") as driver,
        pytest.raises(DeviceError, match=r"surface\.frame.*`suffix` has no line end"),
    ):
        driver.write(PATTERN)


def test_an_acknowledgement_may_be_a_line_of_which_only_the_start_is_fixed():
    frame = {"suffix": "\n", "ack": '{"status":', "nack": '{"status": "bad"'}
    replies = [b'{"status": "%s", "t": 71}\r\n' % word for word in (b"ok", b"bad", b"ok")]
    with (
        terminal(script(*replies)) as board,
        make(port=board.port, frame=frame, timeout="0.3 s") as driver,
    ):
        for _ in range(2):
            driver.write(PATTERN)
            driver.verify()
        assert board.heard.count(b"\n") == 3
        board.say(b"booting\n")
        with pytest.raises(DoubtfulInterval, match="booting"):
            driver.verify()


def test_a_labs_function_makes_a_frame_that_no_key_can(tmp_path):
    (tmp_path / "board.py").write_text(
        "def twice(data): return bytes([sum(data) % 256]) + 2 * data\n"
        "def text(data): return 'x'\n"
        "def broken(data): return data[99]\n"
    )
    (tmp_path / "bench.toml").write_text(
        '[transmitter]\ndriver = "sim"\npower = "1 W"\n[receiver]\ndriver = "sim"\n'
        '[surface]\ndriver = "pin-register"\nport = "COM9"\nrows = 2\ncolumns = 3\n'
        'states = "2-bit"\nboot = "0 s"\nframe = { prefix = "<", encoding = "raw" }\n'
    )

    def build(name, port="COM9"):
        changes = {"surface.port": port, "surface.frame.encoder": f"board.py:{name}"}
        return load_bench(tmp_path / "bench.toml", changes).build("surface")

    with terminal() as board, build("twice", board.port) as driver:
        driver.write(PATTERN)
        assert board.wait_for(6) == b"<\x8c\x6c\x20\x6c\x20"
    for name, message in {"text": "not str", "broken": "IndexError", "gone": "no function"}.items():
        with pytest.raises(InputError, match=message):
            build(name)


def test_a_refusal_does_not_pass_for_an_acknowledgement():
    keys = {"frame": {"suffix": "\n", "ack": "OK"}, "timeout": "10 ms"}
    with (
        terminal(lambda line: b"NOT OK\r\n") as board,
        make(port=board.port, **keys) as driver,
        pytest.raises(DeviceError, match="no valid reply"),
    ):
        driver.write(PATTERN)


@pytest.mark.parametrize(
    ("banner", "harmless", "telling"),
    [(None, b"\r\n", b"hello\r\n"), ("hello", b"t=31\r\nhel", b"lo\r\n"), ("hello", b"", b"OK")],
)
def test_what_a_board_says_unasked_can_void_the_interval(banner, harmless, telling):
    frame = {"suffix": "\n", "ack": "OK"} | ({"banner": banner} if banner else {})
    with (
        terminal(script(b"OK\r\n" + harmless)) as board,
        make(port=board.port, frame=frame) as pins,
    ):
        pins.write(PATTERN)
        pins.verify()
        board.say(telling)
        with pytest.raises(DoubtfulInterval):
            pins.verify()


def latched(table, reflection, truth=None):
    changes = {"surface": table, "simulation.surface": truth or {}}
    with stood_in("surface", changes) as (driver, world), driver:
        driver.write(reflection)
        world.measure()
        return world.elements


@pytest.mark.parametrize("seed", range(60))
def test_the_stand_in_latches_what_was_meant_on_any_board(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows, columns, count = (int(n) for n in rng.integers((1, 2, 2), 9))
    states = np.exp(2j * np.pi * rng.random(count)) * rng.uniform(0.3, 1, count)
    places = rng.permutation(rows * columns + seed % 3)[: rows * columns] + seed % 2
    np.savetxt(tmp_path / "map.csv", places.reshape(rows, columns), "%d", delimiter=";")
    wirings = ["rows", "columns", "serpentine", "serpentine-columns", str(tmp_path / "map.csv")]
    table = TABLE | {
        "rows": rows,
        "columns": columns,
        "states": [[state.real, state.imag] for state in states.tolist()],
        "off_state": rng.random() < 0.5,
        "invert": rng.random() < 0.5,
        "bit_order": str(rng.choice(["msb-first", "lsb-first"])),
        "wiring": wirings[seed % 5],
    }
    if rng.random() < 0.5:
        table["codes"] = rng.permutation(8)[:count].tolist()
    elif table["off_state"] and rng.random() < 0.5:
        table["off_code"] = int(rng.integers(8))
    if encoding := ["", "hex", "bits", "raw"][seed % 4]:
        table["frame"] = {"prefix": "~", "encoding": encoding, "suffix": "~"}
    reflection = rng.choice([*states, 0] if table["off_state"] else states, rows * columns)
    np.testing.assert_array_equal(latched(table, reflection), reflection)


@pytest.mark.parametrize("seed", range(56))
def test_the_stand_in_reads_any_frame(seed):
    rng = np.random.default_rng(seed)
    bits, encoding = int(rng.integers(1, 9)), ["hex", "bits", "raw", "decimal"][seed % 4]
    frame = {
        "prefix": "~#",
        "encoding": encoding,
        "separator": str(rng.choice([",", ", "] if encoding == "decimal" else ["", " "])),
        "checksum": get_args(ChecksumName)[seed % 7],
        "checksum_from": int(rng.integers(3)),
        "checksum_encoding": str(rng.choice(["hex", "decimal", "raw"])),
        "suffix": "\n",
        "ack": [6],
    }
    frame |= {"length": 50} if rng.random() < 0.5 else {}
    order = str(rng.choice(["msb-first", "lsb-first"]))
    table = TABLE | {"states": f"{bits}-bit", "frame": frame, "bit_order": order}
    reflection = np.exp(2j * np.pi * rng.integers(2**bits, size=6) / 2**bits)
    np.testing.assert_allclose(latched(table, reflection), reflection, atol=1e-12)


@pytest.mark.parametrize("order", ["msb-first", "lsb-first"])
@pytest.mark.parametrize("side", [2, 100])  # the second has over 6,000 digits
def test_the_stand_in_reads_a_pattern_that_is_one_integer(order, side):
    frame = {"encoding": "integer", "suffix": "\n", "ack": "OK\n"}
    table = TABLE | {"frame": frame, "bit_order": order, "rows": side, "columns": side}
    reflection = 1j ** np.random.default_rng(0).integers(4, size=side**2)
    np.testing.assert_allclose(latched(table, reflection), reflection, atol=1e-12)


def test_a_continuous_phase_is_rounded_to_the_nearest_step():
    reflection = np.exp(1j * np.arange(6.0))
    elements = latched(TABLE | {"states": "continuous", "bits": 8}, reflection)
    assert 0 < np.abs(np.angle(elements / reflection)).max() <= np.pi / 256


@pytest.mark.parametrize("wrong", [{"checksum": "sum"}, {"length": 3}, {"separator": " "}])
def test_a_frame_that_is_not_the_board_s_is_not_latched(wrong):
    frame = {"prefix": "P", "checksum": "xor", "suffix": "\n", "ack": "OK"}
    table = TABLE | {"frame": frame | wrong, "timeout": "10 ms"}
    with pytest.raises(DeviceError, match="no valid reply"):
        latched(table, PATTERN, {"frame": frame})


@pytest.mark.parametrize(
    "truth",
    [{"invert": True}, {"bit_order": "lsb-first"}, {"wiring": "columns"}, {"codes": [0, 1, 3, 2]}],
)
def test_a_board_that_is_not_as_described_latches_something_else(truth):
    assert not np.allclose(latched(TABLE, PATTERN, truth), PATTERN)
