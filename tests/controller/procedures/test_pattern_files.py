"""Patterns and codebooks as labs keep them: what was written, or a refusal."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from bitbeam import InputError
from controller.procedures.named_setting import HeldSetting, named_setting, named_settings
from drivers.files.digit_patterns import parse_digit_patterns
from tests.support.world_bench import WorldBench

LOSSY = ["0.9", "0.5j", "-0.4+0.1j", "0.1-0.8j"]
CODES = np.array([[0, 1, 2, 3], [3, 3, 0, 1], [2, 0, 0, 1]])
BOOK = np.array([CODES, 3 - CODES, CODES // 2, CODES % 2, 0 * CODES])
STATES = np.array([complex(state) for state in LOSSY])
RADIANS = np.angle(STATES)[CODES] + 0.3 + 2 * np.pi * CODES  # off the states, and not wrapped
DEGREES = np.degrees(RADIANS)


def board(**changes):
    keys = {"rows": 3, "columns": 4, "states": LOSSY} | changes
    return WorldBench({f"surface.{key}": value for key, value in keys.items()})


def codes_of(name, bench):
    return [
        HeldSetting.of(setting, bench.capabilities).pattern[bench.config.grouping.labels].tolist()
        for setting in named_settings(name, bench).values()
    ]


def grid(values, header=""):
    return lambda path: np.savetxt(path, values, delimiter=",", header=header)


def text(content):
    return lambda path: path.write_text(content)


def long_table(**columns):
    row, column = np.indices(CODES.shape).reshape(2, -1)
    values = {name: each.ravel() for name, each in columns.items()}
    frame = pd.DataFrame({"row": row, "column": column, **values})
    return frame.sample(frac=1, random_state=1).to_csv


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


PATTERNS = {
    "degrees:a.csv": grid(DEGREES),
    "radians:a.csv": grid(RADIANS),
    "titled.csv": grid(DEGREES, "Phase in degrees"),
    "phases_rad.csv": grid(RADIANS),
    "beam_30_deg.csv": grid(CODES, "phase shifter, steered to 30 deg"),
    "column.csv": long_table(phase_deg=DEGREES),
    "radians:column.csv": long_table(phase=RADIANS),
    "parts.csv": long_table(re=STATES[CODES].real, im=STATES[CODES].imag),
    "codes.csv": long_table(code=CODES),
    "states.csv": pd.DataFrame({"element": range(12), "state": CODES.ravel()}).to_csv,
    "complex.csv": grid(STATES[CODES]),
    "small.npy": lambda path: np.save(path, 1e-4 * np.exp(1j * RADIANS)),
    "named.mat": lambda path: savemat(path, {"phases_deg": DEGREES, "mask": CODES}),
    "rows.txt": text("# by hand\n0123\n3301\n2001\n"),
    "line.txt": text("012333012001"),
    "hex.txt": text("0x1BF181\n"),
    "rows.hex": text("1b\nf1\n81"),
    "bytes.txt": text("0x1B, 0xF1, 0x81,"),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_reads_the_same_however_it_was_kept(tmp_path, name):
    PATTERNS[name](tmp_path / name.rpartition(":")[2])
    assert codes_of(name, board()) == [CODES.ravel().tolist()]


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.csv", grid(RADIANS), "not whole.*degrees:a.csv, radians:a.csv or coefficients:a.csv"),
        ("a.csv", grid(90 * CODES), "has code 90.*degrees:a.csv"),
        ("a.csv", grid(1 - 2 * (CODES % 2)), "has code -1.*coefficients:a.csv"),
        ("a.csv", grid(CODES, "phase"), "in degrees or in radians"),
        ("a.csv", long_table(phase=DEGREES), "in degrees or in radians"),
        ("a.mat", lambda path: savemat(path, {"phases": CODES}), "in degrees or in radians"),
        ("radians:a.csv", long_table(phase_deg=DEGREES), "drop 'radians:'"),
        ("degrees:a.csv", grid(STATES[CODES]), "drop 'degrees:'"),
        ("a.csv", grid(CODES + 0j), "no off state"),
        ("a.csv", grid(CODES.T), "transpose it"),
        ("a.csv", grid(CODES[:2]), "2 rows of 4 values"),
        ("a.txt", text("0x1BF18"), "5 digits, but the surface has 3 rows of 4"),
        ("a.txt", text("0123\n301\n2001"), "leading zeros"),
        ("a.txt", text("010011"), "6 digits"),
        ("a.txt", text("0123\n3301\n2007"), "row 3, column 4 has code 7"),
        ("a.npy#6", lambda path: np.save("a.npy", BOOK), "they are #1 to #5"),
        ("a.npy", lambda path: np.save(path, BOOK), "codebook of 5 .* such as a.npy#1"),
        ("book", lambda path: path.mkdir(), "holds no patterns"),
    ],
)
def test_what_the_numbers_are_is_never_guessed(tmp_path, name, write, cause):
    write(tmp_path / name.rpartition(":")[2])
    with pytest.raises(InputError, match=cause):
        named_setting(name, board())


def test_the_first_hex_digit_is_the_top_left(tmp_path):
    (tmp_path / "p.txt").write_text("!0x" + "F0C3" * 16)
    (codes,) = codes_of("p.txt", board(rows=16, columns=16, states="1-bit"))
    assert "".join(map(str, codes)) == "1111000011000011" * 16


@given(st.randoms(use_true_random=True))
def test_any_digits_give_the_codes_that_were_written_or_a_refusal(rng):
    rows, columns, bits = rng.choice([1, 2, 4, 8]), rng.choice([4, 8, 16]), rng.choice([1, 2, 3])
    count = rng.choice([1, 1, 3])
    codes = np.array([rng.randrange(2**bits) for _ in range(count * rows * columns)])
    lines = codes.reshape(-1, rng.choice([columns, rows * columns]))
    if prefix := rng.choice(["", "0x", "#0X"]):
        numbers = [int("".join(f"{code:0{bits}b}" for code in line), 2) for line in lines]
        written = [f"{prefix}{number:0{lines.shape[1] * bits // 4}X}" for number in numbers]
    else:
        written = ["".join(map(str, line)) for line in lines]
    if damaged := rng.random() < 0.4:
        written[rng.randrange(len(written))] += rng.choice("01")
    try:
        found = parse_digit_patterns("\n".join(written), rows, columns, rows * columns, 2**bits)
    except InputError:
        assert damaged, written
    else:
        assert found is not None or damaged, written
        assert found is None or found.tolist() == codes.reshape(count, -1).tolist(), written


def in_a_folder(path):
    path.mkdir()
    for angle, codes in zip((-20, -10, 0, 5, 10), BOOK, strict=True):
        np.savetxt(path / f"az_{angle}.csv", codes, "%d", ",")
    (path / "README.md").touch()
    (path / "Notes.txt").write_text("my beams")


BOOKS = {
    "first-axis.npy": lambda path: np.save(path, BOOK),
    "last-axis.mat": lambda path: savemat(path, {"codebook": np.moveaxis(BOOK, 0, 2)}),
    "a-row-each.csv": pd.DataFrame(BOOK.reshape(5, -1)).to_csv,
    "one-under-another.csv": grid(BOOK.reshape(-1, 4)),
    "lines.txt": text("\n".join("".join(map(str, codes.ravel())) for codes in BOOK)),
    "folder": in_a_folder,
}


@pytest.mark.parametrize("name", BOOKS)
def test_a_codebook_keeps_its_order_and_each_name_gives_its_entry(tmp_path, name):
    BOOKS[name](tmp_path / name)
    bench, wanted = board(), BOOK.reshape(5, -1).tolist()
    assert codes_of(name, bench) == wanted
    assert [codes_of(entry, bench)[0] for entry in named_settings(name, bench)] == wanted


def test_the_entries_of_a_folder_of_phases_keep_their_unit(tmp_path):
    (tmp_path / "book").mkdir()
    for number in (1, 2):
        np.save(tmp_path / "book" / f"{number}.npy", DEGREES)
    entries = named_settings("degrees:book", board())
    assert [codes_of(entry, board()) for entry in entries] == [[CODES.ravel().tolist()]] * 2


def test_a_cube_could_be_stacked_either_way():
    np.save("cube.npy", np.zeros((4, 4, 4)))
    with pytest.raises(InputError, match="its first axis or its last"):
        named_settings("cube.npy", board(rows=4))


def test_phases_are_averaged_over_a_group_or_given_for_each(tmp_path, caplog):
    np.save("each.npy", [0, 90, 170, -90])
    np.save("mean.npy", [[30, 90, 170, -90], [-30, 60, -170, -90], [0, 120, 180, -90]])
    (tmp_path / "each.txt").write_text("0x1B")
    for name in ("degrees:each.npy", "degrees:mean.npy", "each.txt"):
        assert codes_of(name, board(groups="columns")) == [[0, 1, 2, 3] * 3]
    assert "mean.npy: the elements of a group differ" in caplog.text


def test_a_surface_of_any_phase_takes_phases_as_they_are():
    np.save("a.npy", RADIANS)
    setting = named_setting("radians:a.npy", board(states="continuous"))
    assert np.allclose(setting.reflection, np.exp(1j * RADIANS).ravel())


def test_a_labs_own_weights_go_with_its_pattern():
    savemat("a.mat", {"pattern": CODES, "weights": [3, 4j]})
    shape = {"surface.rows": 3, "surface.columns": 4, "surface.states": "2-bit"}
    bench = WorldBench(shape | {"transmitter.antennas": 2})
    assert np.allclose(named_setting("a.mat", bench).beams, [[0.06], [0.08j]])


def test_with_no_surface_a_setting_is_the_antennas_weights():
    keys = {"surface": None, "transmitter.antennas": 4, "transmitter.power": "4 W"}
    bench = WorldBench(keys | {"geometry": {"pitch": "62.5 mm"}, "simulation": {}})
    np.save("book.npy", [[0, 90, 180, 270], [0, 0, 0, 0]])
    first, second = named_settings("degrees:book.npy", bench).values()
    assert np.allclose(first.beams[:, 0], [1, 1j, -1, -1j])
    assert np.allclose(second.beams, 1)
    for name in ("uniform", "random:3", "steer:30"):
        setting = named_setting(name, bench)
        bench.capabilities.check(setting.beams, setting.reflection)
    with pytest.raises(InputError, match="say what it holds"):
        named_setting("book.npy#1", bench)
    with pytest.raises(InputError, match="no surface"):
        named_setting("flat:0", bench)
