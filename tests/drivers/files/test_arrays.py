"""Users' arrays as their programs write them: the right numbers, or a refusal that says why."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from bitbeam import InputError
from drivers.bench.config import load_bench
from drivers.bench.saving import save_bench
from drivers.files.element_maps import read_element_map
from drivers.files.state_files import read_state, read_states
from sim_devices.physics.channel_files import read_channel

H = 1e-3 * np.random.default_rng(4).standard_normal((12, 4)).view(complex)
DIRECT = H[0] / 7
MAP = np.array([[0, 0, 1, 2], [3, 3, 4, 5], [7, 7, 6, 6]])
STATES = np.array([0.9 * np.exp(0.1j), 0.8 * np.exp(3j)])


def channel(path, antennas=2):
    sizes = {"surface.rows": 3, "surface.columns": 4, "surface.groups": "elements"}
    changes = sizes | {"transmitter.antennas": antennas, "simulation.channel_file": path}
    return read_channel(load_bench("paper", changes))


def frame(**columns):
    return pd.DataFrame(columns)


def tidy_channel():
    element, antenna = np.indices(H.shape).reshape(2, -1)
    return frame(antenna=antenna + 1, element=element + 1, re=H.ravel().real, im=H.ravel().imag)


def save_v73(path, **variables):
    """As MATLAB does: a 512-byte header, axes reversed, complex numbers as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            pairs = np.ascontiguousarray(value.T).view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(name, data=pairs).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=np.uint16([104, 105])).attrs["MATLAB_class"] = b"char"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_octave(path):
    rows = "\n".join(" " + " ".join(f"({z.real},{z.imag})" for z in row) for row in H)
    path.write_text(
        "# Created by Octave 8.4.0\n# name: fc\n# type: scalar\n2400000000\n\n\n"
        "# name: data\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        f"# name: H\n# type: complex matrix\n# rows: 12\n# columns: 2\n{rows}\n\n\n"
    )


def save_workbook(path):
    with pd.ExcelWriter(path) as book:
        frame(notes=["measured on Monday"]).to_excel(book, sheet_name="About", index=False)
        frame(temperature=[20, 21]).to_excel(book, sheet_name="Room")
        tidy_channel().to_excel(book, sheet_name="Channel", startrow=2, startcol=1, index=False)


PARTS = frame(re_1=H.real[:, 0], re_2=H.real[:, 1], im_2=H.imag[:, 1], im_1=H.imag[:, 0])
POLAR = pd.DataFrame(
    np.stack([20 * np.log10(abs(H)), np.angle(H, deg=True)], 2).reshape(12, 4),
    columns=["S21 (dB)", "S21 (deg)", "S31 (dB)", "S31 (deg)"],
)
CHANNELS = {
    "pandas.csv": pd.DataFrame(H).to_csv,
    "no-index.csv": lambda path: pd.DataFrame(H).to_csv(path, index=False),
    "no-header.csv": lambda path: pd.DataFrame(H).to_csv(path, header=False),
    "no-corner.csv": lambda path: pd.DataFrame(H).to_csv(path, index_label=False),
    "named-index.csv": pd.DataFrame(H).rename_axis("element").to_csv,
    "shuffled.csv": pd.DataFrame(H, columns=["a", "b"]).sample(frac=1, random_state=1).to_csv,
    "text-index.tsv": lambda path: pd.DataFrame(H, list("abcdefghklmn"), ["x", "y"]).to_csv(
        path, sep="\t"
    ),
    "parts.csv": PARTS.to_csv,
    "polar.csv": lambda path: POLAR.to_csv(path, sep=";", decimal=",", index=False),
    "tidy.csv": tidy_channel().sample(frac=1, random_state=1).to_csv,
    "numpy.txt": lambda path: np.savetxt(path, H.view(float), header="re1 im1 re2 im2"),
    "pandas.xlsx": PARTS.to_excel,
    "sheets.xlsx": save_workbook,
    "struct.mat": lambda path: savemat(path, {"data": {"G": 2 * H, "inner": {"h": H}}}),
    "halves.mat": lambda path: savemat(path, {"H_real": H.real, "H_imag": H.imag}),
    "cube.mat": lambda path: savemat(path, {"CHANNEL": H.reshape(3, 4, 2), "G": 2 * H}),
    "v73.mat": lambda path: save_v73(path, **{"data/H": H, "G": 2 * H}),
    "octave.mat": save_octave,
}


@pytest.mark.parametrize("name", CHANNELS)
def test_a_channel_reads_the_same_however_it_was_saved(tmp_path, name):
    CHANNELS[name](tmp_path / name)
    assert np.allclose(channel(tmp_path / name)[0], H, rtol=1e-12, atol=0)


def test_one_antenna_may_be_two_named_columns_or_a_grid(tmp_path):
    frame(real=H.real[:, 0], imag=H.imag[:, 0]).to_csv(tmp_path / "parts.csv", index=False)
    np.savetxt(tmp_path / "grid.csv", H[:, 0].reshape(3, 4), delimiter=",")
    for name in ("parts.csv", "grid.csv"):
        assert np.allclose(channel(tmp_path / name, antennas=1)[0], H[:, :1], atol=0)
    with pytest.raises(InputError, match=r"has shape \(12, 1\)"):
        channel(tmp_path / "parts.csv", antennas=2)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        (
            "h.csv",
            lambda p: np.savetxt(p, H.view(float), delimiter=","),
            "imaginary.*or magnitudes",
        ),
        (
            "h.csv",
            lambda p: pd.DataFrame(H[:, 0]).to_csv(p, header=False),
            "alone, or .* rows' numbers",
        ),
        ("h.csv", pd.DataFrame(H[:, 0]).to_csv, r"shape \(12, 1\)"),
        ("h.csv", frame(theta_deg=H.real[:, 1], h=H[:, 0]).to_csv, "'theta_deg' holds"),
        ("h.csv", PARTS.drop(columns="im_1").to_csv, "do not pair up"),
        ("h.csv", tidy_channel().iloc[1:].to_csv, "repeat or skip"),
        ("h.mat", lambda p: savemat(p, {"H": H[:5], "G": H}), r"\(H\): has shape \(5, 2\)"),
        ("h.mat", lambda p: savemat(p, {"G": H, "h_r": H[:, 0]}), "holds G, h_r; name the one"),
        ("h.mat", lambda p: savemat(p, {"a": {"H": H}, "b": {"H": H}}), "a.H and b.H"),
        ("h.xlsx", lambda p: p.write_bytes(b"PK no workbook"), "not a readable .xlsx"),
        ("h.xls", lambda p: p.touch(), "save it as"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"channel_file: .*{name}.*{cause}"):
        channel(tmp_path / name)


def test_it_says_which_arrays_it_took_and_which_it_left(tmp_path, caplog):
    savemat(tmp_path / "h.mat", {"H": H, "h_D": DIRECT, "G": H})
    assert np.array_equal(channel(tmp_path / "h.mat")[1], DIRECT)
    assert "took H as the channel and h_D as the static path; left G" in caplog.text
    assert "units" not in caplog.text


def test_a_channel_with_gain_gets_a_warning(tmp_path, caplog):
    np.save(tmp_path / "h.npy", 1e3 * H)
    channel(tmp_path / "h.npy")
    assert "times the power that is sent, so its units are off" in caplog.text


MAPS = {
    "pandas.csv": pd.DataFrame(MAP).to_csv,
    "no-index.csv": lambda path: pd.DataFrame(MAP).to_csv(path, index=False),
    "no-header.csv": lambda path: pd.DataFrame(MAP).to_csv(path, header=False),
    "from-one.csv": pd.DataFrame(MAP, [1, 2, 3], [1, 2, 3, 4]).rename_axis("r/c").to_csv,
    "letters.csv": pd.DataFrame(MAP, columns=list("FGHI")).to_csv,
    "series.csv": pd.Series(MAP.ravel()).to_csv,
    "tidy.csv": frame(
        column=np.tile(range(4), 3), row=np.repeat(range(3), 4), group=MAP.ravel()
    ).to_csv,
    "pandas.xlsx": pd.DataFrame(MAP * 1.0).to_excel,
    "ascii.mat": lambda path: np.savetxt(path, MAP, "%16.7e", ""),
    "map.mat": lambda path: savemat(path, {"Groups": MAP, "wiring": MAP + 1}),
    "map.npy": lambda path: np.save(path, MAP),
}


@pytest.mark.parametrize("name", MAPS)
def test_a_map_reads_the_same_however_it_was_saved(tmp_path, name):
    MAPS[name](tmp_path / name)
    assert read_element_map(tmp_path / name, 3, 4, "groups").tolist() == MAP.ravel().tolist()


@given(
    st.integers(1, 4),
    st.integers(1, 4),
    st.booleans(),
    st.booleans(),
    st.sampled_from([2, 5]),
    st.randoms(),
)
def test_a_map_from_pandas_is_never_misread(tmp_path, rows, columns, index, header, kinds, random):
    codes = np.array([random.randrange(kinds) for _ in range(rows * columns)])
    path = tmp_path / "map.csv"
    pd.DataFrame(codes.reshape(rows, columns)).to_csv(path, index=index, header=header)
    assert read_element_map(path, rows, columns).tolist() == codes.tolist()


def test_a_pattern_may_be_true_and_false(tmp_path):
    pd.DataFrame(MAP > 3).to_csv(tmp_path / "on.csv")
    assert read_element_map(tmp_path / "on.csv", 3, 4).tolist() == (MAP > 3).ravel().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "magnitude,phase_rad\n0.9,0.1\n0.8,3.0",
        ",mag,phase\n1,0.8,171.8873\n0,0.9,5.72958",
        "mag,rad,celsius\n0.9,0.1,20\n0.8,3,21",
        "Gain,Phase\ndB,rad\n-0.91515,0.1\n-1.9382,3",
        "bias_V,ReturnLoss_dB,PhaseRad\n0,0.91515,0.1\n5,1.9382,3",
        "0\n" + "\n".join(map(str, STATES)),
        "GHz,OFF mag,OFF rad,ON mag,ON rad\n5,1,0,0.8,2.7\n6,0.8,0.2,0.8,-2.983185",
        "state,freq_MHz,mag,rad\n1,5000,.8,2.9\n1,6000,.8,3.1\n0,5000,1,0\n0,6000,.8,.2",
    ],
)
def test_states_honour_their_columns(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    assert np.allclose(read_states(tmp_path / "s.csv", 5.5e9), STATES, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("magnitude,phase\n0.9,0.1\n0.8,3.0", "radians or in degrees.*phase_rad or phase_deg"),
        ("0\n1\n-1", "3 states .* or 2 under pandas's header"),
        ("state,gain_db,phase_deg\nOFF,-5,\nON,-2,", "'phase_deg' has no values"),
        ("real,imag\n,0.9\n0.6,0.7\n0.1,0.2", "line 2, column 1"),
        ("freq,mag,deg\n5,1,0\n6,1,90", "GHz or in MHz"),
        ("GHz,a mag,a deg,b mag,b deg\n2,1,0,1,90\n3,1,0,1,90", "covers 2 to 3 GHz"),
    ],
)
def test_doubtful_states_are_refused(tmp_path, text, cause):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_states(tmp_path / "s.csv", 5.5e9)


VNA_FILES = {
    "a.s1p": "! by a VNA\n# GHz S MA R 50\n5 1.0 170\n6 0.8 -150\n",
    "a.S2P": "# MHz S DB R 50\n5000 -9 0 0 170 -9 0 -9 0\n6000 -9 0 -1.9382 -150 -9 0 -9 0\n",
    "keysight.csv": "!CSV A.01.01\n!Date: Monday, May 4, 2026\n\nBEGIN CH1_DATA\n"
    "Freq(Hz),S11(DB),S11(DEG)\n5000000000,0,170\n6000000000,-1.9382,-150\nEND\n",
    "rs.csv": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;\n"
    "5E9;-0.984808;0.173648;\n6E9;-0.69282;-0.4;\n",
}


@pytest.mark.parametrize("name", VNA_FILES)
def test_a_vnas_file_gives_one_state_at_the_benchs_frequency(tmp_path, name):
    (tmp_path / name).write_text(VNA_FILES[name])
    state = read_state(tmp_path / name, "S21" if "2" in name else None, 5.5e9)
    assert state == pytest.approx(0.9 * np.exp(1j * np.radians(190)), abs=1e-4)


def test_a_two_port_needs_its_parameter_and_a_pickle_is_not_loaded(tmp_path):
    (tmp_path / "a.s2p").write_text(VNA_FILES["a.S2P"])
    with pytest.raises(InputError, match='"S11" or "S21"'):
        read_state(tmp_path / "a.s2p", None, 5.5e9)
    (tmp_path / "b.s1p").write_bytes(pickle.dumps({"s": 1}, protocol=0))
    with pytest.raises(InputError, match="not a readable Touchstone"):
        read_state(tmp_path / "b.s1p", None, 5.5e9)


@pytest.mark.parametrize(("text", "encoding"), [("Стенд 3", "cp1251"), ("Büro, 5 µs", "cp1252")])
def test_a_code_page_is_read_and_named(tmp_path, caplog, text, encoding):
    devices = "".join(
        f'[{role}]\ndriver = "sim"\n' for role in ("surface", "receiver", "transmitter")
    )
    (tmp_path / "b.toml").write_text(f'description = "{text}"\n{devices}power = "1 W"', encoding)
    assert load_bench(tmp_path / "b.toml").description == text
    assert f"Windows-{encoding[2:]}" in caplog.text


def test_a_bench_lists_a_touchstone_file_a_state_and_is_saved_with_them(tmp_path):
    files = [tmp_path / "off.s1p", tmp_path / "on.s1p"]
    for file, sign in zip(files, (1, -1), strict=True):
        file.write_text(f"# GHz S RI R 50\n2 {0.9 * sign} 0\n3 {0.4 * sign} 0\n")
    config = load_bench("paper", {"surface.states": files})
    save_bench(config, tmp_path / "copy.toml", {})
    for file in files:
        file.unlink()
    assert np.allclose(load_bench(tmp_path / "copy.toml").states, [0.7, -0.7])
