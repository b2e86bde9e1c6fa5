"""States as VNAs, HFSS and CST export them: the values that were written, or a refusal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitbeam import InputError
from drivers.bench.config import load_bench
from drivers.bench.saving import save_bench
from drivers.files.arrays import read_sheet
from drivers.files.state_files import read_state, read_states

GHZ = (5.4, 5.5, 5.6)
FLOQUET = "S(FloquetPort1:1,FloquetPort1:1)"
BIASES = (2, 0.5, 1)  # out of order, as a sweep that was extended later is


def gamma(bias, ghz=5.5, theta=0):
    return (0.9 - 0.1 * bias) * np.exp(1j * (bias + (ghz - 5.5) + theta / 50))


def db(value):
    return 20 * np.log10(abs(value))


def deg(value):
    return np.angle(value, deg=True)


def table(header, rows, delimiter=","):
    lines = [delimiter.join(map(str, row)) for row in rows]
    return "\n".join([delimiter.join(f'"{name}"' for name in header), *lines]) + "\n"


def hfss_long(thetas=(0,), frequencies=GHZ):
    header = ["theta_scan [deg]", "$C [pF]", "Freq [GHz]", f"dB({FLOQUET}) []"]
    rows = [
        [theta, bias, ghz, db(value := gamma(bias, ghz, theta)), deg(value)]
        for theta in thetas
        for bias in BIASES
        for ghz in frequencies
    ]
    return table([*header, f"ang_deg({FLOQUET}) [deg]"], rows)


def hfss_wide(thetas=(0,)):
    traces = [(f"mag({FLOQUET}) []", abs), (f"cang_rad({FLOQUET}) [rad]", np.angle)]
    columns = {
        f"{name} - C='{bias}pF' theta='{theta}deg'": [part(gamma(bias, f, theta)) for f in GHZ]
        for name, part in traces
        for theta in thetas
        for bias in BIASES
    }
    return table(["Freq [GHz]", *columns], zip(GHZ, *columns.values(), strict=True))


def hfss_by_frequency():
    columns = {
        f"{name}(St(p_T1,p_T1)) [] - Freq='{ghz}GHz'": [part(gamma(b, ghz)) for b in BIASES]
        for name, part in (("re", np.real), ("im", np.imag))
        for ghz in GHZ
    }
    return table(["C [pF]", *columns], zip(BIASES, *columns.values(), strict=True))


def cst(thetas=(0,), biases=BIASES):
    text = ""
    for run, (theta, bias) in enumerate(((t, b) for t in thetas for b in biases), start=1):
        trace = f"SZmax(1),Zmax(1) ({run})"
        names = ["Frequency / GHz", f"{trace} [Re]", f"{trace} [Im]", "Ref.Imp. [Re]"]
        header, rows = table(
            [*names, "Ref.Imp. [Im]"],
            ([f, (value := gamma(bias, f, theta)).real, value.imag, 376.7, 0] for f in GHZ),
            "\t",
        ).split("\n", 1)
        text += f"#Parameters = {{cd={bias}; theta={theta}; h=1.5}}\n#{header}\n#{'-' * 40}\n{rows}"
    return text


def older_cst():
    return "".join(
        f"{'Frequency / GHz':>24}{f'S1,1 (cd={bias})/{name}':>40}\n{'-' * 70}\n"
        + "".join(f"{ghz:>24}{part(gamma(bias, ghz)):>40}\n" for ghz in GHZ)
        + "\n"
        for name, part in (("abs,dB", db), ("arg,degrees", deg))
        for bias in BIASES
    )


def two_port():
    header = ["bias_V", "Freq(Hz)", "S11(DB)", "S11(DEG)", "S21(DB)", "S21(DEG)"]
    rows = [
        [bias, ghz * 1e9, -20, 45, db(value := gamma(bias, ghz)), deg(value)]
        for ghz in GHZ
        for bias in BIASES
    ]
    return table(header, rows)


def under_a_rule():
    rows = "".join(f"| {b} | {abs(gamma(b))} | {deg(gamma(b))} |\n" for b in BIASES)
    return f"| bias | magnitude | phase (deg) |\n|---|---|---|\n{rows}"


def states(tmp_path, text, parameter=None, **where):
    (tmp_path / "s.txt").write_text(text)
    return read_states(tmp_path / "s.txt", 5.5e9, parameter, where)


@pytest.mark.parametrize(
    "text",
    [
        hfss_long(),
        hfss_long(frequencies=[5.5]),
        hfss_wide(),
        hfss_by_frequency(),
        cst(),
        older_cst(),
        under_a_rule(),
        table(["V", "Frequenz [GHz]", "gamma"], ([b, f, gamma(b, f)] for b in BIASES for f in GHZ)),
        table(["V", "gamma"], ([b, gamma(b)] for b in BIASES)),
    ],
    ids=range(9),
)
def test_a_sweep_of_one_parameter_gives_a_state_for_each_value(tmp_path, text):
    assert np.allclose(states(tmp_path, text), [gamma(bias) for bias in BIASES])


def test_it_says_which_value_has_which_code(tmp_path, caplog):
    states(tmp_path, cst())
    assert "from code 0, are cd = 2, 0.5, 1" in caplog.text
    assert "left the columns 'Ref.Imp. [Re]', 'Ref.Imp. [Im]'" in caplog.text


@pytest.mark.parametrize(
    ("export", "key"), [(hfss_long, "theta_scan"), (hfss_wide, "theta"), (cst, "theta")]
)
def test_a_swept_angle_is_refused_until_it_is_held(tmp_path, export, key):
    text = export(thetas=(0, 30))
    with pytest.raises(InputError, match=f"is no state; .*states_where = {{ {key} = "):
        states(tmp_path, text)
    assert np.allclose(states(tmp_path, text, **{key: 30}), [gamma(b, theta=30) for b in BIASES])
    with pytest.raises(InputError, match="is never 45; it is 0"):
        states(tmp_path, text, **{key: 45})
    with pytest.raises(InputError, match=f"did you mean '{key}'"):
        states(tmp_path, text, **{key + "s": 30})


def test_a_bench_file_holds_the_angle_and_is_saved_with_it(tmp_path):
    (tmp_path / "cell.csv").write_text(hfss_long(thetas=(0, 30)))
    keys = {"states": tmp_path / "cell.csv", "states_parameter": FLOQUET}
    keys["states_where"] = {"theta_scan": 30}
    changes = {"frequency": "5.5 GHz"} | {f"surface.{key}": value for key, value in keys.items()}
    save_bench(load_bench("paper", changes), tmp_path / "b.toml", {})
    assert np.allclose(load_bench(tmp_path / "b.toml").states, [gamma(b, theta=30) for b in BIASES])


def test_two_s_parameters_are_not_two_states(tmp_path):
    with pytest.raises(InputError, match='states_parameter = "S11" or "S21"'):
        states(tmp_path, two_port())
    assert np.allclose(states(tmp_path, two_port(), "s21"), [gamma(bias) for bias in BIASES])
    with pytest.raises(InputError, match="has no S22"):
        states(tmp_path, two_port(), "S22")


def test_one_run_of_cst_is_one_state(tmp_path):
    (tmp_path / "on.txt").write_text(cst(biases=[1]))
    assert read_state(tmp_path / "on.txt", None, 5.5e9) == pytest.approx(gamma(1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            '"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n5E9, -1.9, 0\n6E9, -1.9, 0',
            "cannot tell what 'Formatted Data', 'Formatted Data' hold",
        ),
        (cst(thetas=(0, 30), biases=[1]), "an angle of incidence is no state"),
        ("Angle [deg],Mag,Phase [deg]\n0,0.9,10\n30,0.8,50", "an angle of incidence is no state"),
        ("theta_deg,gain_db\n0,-1\n30,-2", "there is no phase"),
        ("L,C,GHz,re,im\n1,1,5.5,1,0\n1,2,5.5,0,1\n2,1,5.5,1,1\n2,2,5.5,0,0", "hold one still"),
        ("GHz,S11 dB,S11 VSWR\n5,-1,9\n6,-1,9", "there is no phase"),
        ("GHz,a dB,b dB,a deg,c deg\n5.5,-1,-2,0,90", "do not pair up"),
        ('GHz,"dB10(S(1,1))","ang_deg(S(1,1))"\n5.5,-1,0', "is a formula"),
        ("state,GHz,re,im\n0,2.4,1,0\n1,2.4,-1,0", "covers 2.4 to 2.4 GHz"),
        ("state,re,im\n0,1,0\n0,-1,0", "several rows are about the same state"),
        ("mag,rad\n0.9,0.1,20\n0.8,3,21", "column 3 has values but no name"),
        ("C,re,im,\n0,1,0,20\n1,0,1,21", "column 4 has values but no name"),
        (",C,re,im\n1,0.5,1,0\n0,2,0,1", "could follow it or 'C'"),
        ("Reflexion,phase_deg\n0.9,0\n0.5,180", "whether 'Reflexion' is their magnitude"),
        ("C,GHz,re,im\n1,5,1,0\n1,6,1,0\n2,5,0,1\n2x,6,0,1", "line 5, column 1"),
        ('C,GHz,"re(Z(1,1))","im(Z(1,1))"\n1,5.5,1,0\n2,5.5,3,4', "is no S-parameter"),
        ("mag (%),deg\n9,0\n8,180", "a percentage"),
        ("phase\n0\n3.1\n6.3\n9.4", "in radians or in degrees"),
        ("voltage\n0\n1", "cannot tell what the columns mean"),
        ("1.57\n3.14", "cannot tell what the columns mean"),
        ("5.5,0.8-0.1j", "cannot tell what the columns mean"),
        ("0.8-0.1k\n0.5j\n-1", "line 1, column 1"),
        ("value\nn/a\n0.5j\n-1", "line 2, column 1"),
        ("re,im\n1,0\n---,---\n0,1", "line 3, column 1"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_not_understood_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"s.txt.*{cause}"):
        states(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "1\n-1",
        "OFF,ON\n1+0j,-1",
        "mag,phase_deg,mag_std,phase_std_deg\n1,0,0.01,2\n1,180,0.02,3",
        "state,Swept freq,re,im\n0,5e9,1,0\n0,6e9,1,0\n1,5e9,-1,0\n1,6e9,-1,0",
        "BEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n5e9,0,0\n6e9,0,0\nEND\n\n"
        "BEGIN CH2_DATA\nFreq(Hz),S11(DB),S11(DEG)\n4e9,0,180\n7e9,0,180\nEND",
    ],
)
def test_two_states_in_other_layouts(tmp_path, text):
    assert np.allclose(states(tmp_path, text), [1, -1])


def test_a_fixed_angle_of_incidence_is_not_a_phase(tmp_path):
    header = ["theta_scan [deg]", "Freq [GHz]", f"ang_deg({FLOQUET}) [deg]"]
    found = states(tmp_path, table(header, ([30, ghz, 25] for ghz in GHZ)))
    assert np.allclose(found, [np.exp(1j * np.radians(25))])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["4,095", "12"], None),
        (["4,095", "1.5"], None),
        (["4.095", "1,5"], None),
        (["4,095", "1,5"], [4.095, 1.5]),
        (["4.095", "4 095"], [4.095, 4095]),
        (["10²", "1"], None),
    ],
)
def test_a_comma_is_decimal_only_where_the_file_shows_it(tmp_path, cells, values):
    (tmp_path / "t.csv").write_text(table(["counts", "dBm"], ([f'"{c}"', 0] for c in cells)))
    if values is None:
        with pytest.raises(InputError, match=r"line 2, column 1: .*(ambiguous|not a finite)"):
            read_sheet(tmp_path / "t.csv").column(0)
    else:
        assert read_sheet(tmp_path / "t.csv").column(0).tolist() == values


SPELLINGS = [
    {"re": np.real, "im": np.imag},
    {"S11(DB)": db, "S11(DEG)": deg},
    {"Phase (rad)": np.angle, "Magnitude": abs},
    {"gamma": complex},
]
STRANGERS = ["theta [deg]", "Formatted Data", "", "bias (V)", "Ref.Imp. [Re]", "Angle", "S21(DB)"]


@pytest.mark.parametrize("damaged", [False, True])
@given(rng=st.randoms(use_true_random=True))
def test_any_table_gives_the_states_that_were_written_or_a_refusal(tmp_path, damaged, rng):
    wanted = [complex(rng.uniform(-0.7, 0.7), rng.uniform(-0.7, 0.7)) for _ in range(3)]
    frequencies = rng.choice([[None], [5.5], GHZ])
    rows = [(code, ghz, state) for code, state in enumerate(wanted) for ghz in frequencies]
    columns = {name: [part(row[2]) for row in rows] for name, part in rng.choice(SPELLINGS).items()}
    columns[rng.choice(["state", "C [pF]"])] = [row[0] for row in rows]
    if frequencies[0]:
        columns["Freq [GHz]"] = [row[1] for row in rows]
    if damaged:
        swept = rng.random() < 0.5
        columns[rng.choice(STRANGERS)] = [30 + swept * rng.randrange(3) for _ in rows]
    names = rng.sample(list(columns), len(columns))
    cells = [[str(columns[name][row]) for name in names] for row in range(len(rows))]
    if damaged and rng.random() < 0.5:
        rng.choice(cells)[rng.randrange(len(names))] = rng.choice(["", "n/a", "1.2.3", "--", "nan"])
    delimiter = rng.choice(",;\t")
    if delimiter != "," and rng.random() < 0.5:
        cells = [[cell.replace(".", ",") for cell in row] for row in cells]
    header, body = table(names, cells, delimiter).split("\n", 1)
    above = rng.choice(["", "# 4 May\n", "Unit cell, rev 2\n\n", "5.5 GHz cell\n"])
    text = above + rng.choice(["", "#"]) + header + rng.choice(["\n", "\n-----\n"]) + body
    try:
        found = states(tmp_path, text)
    except InputError:
        assert damaged, text
    else:
        assert found.shape == (3,), text
        assert np.allclose(found, wanted), text


def states_of(tmp_path, text):
    (path := tmp_path / "cell.csv").write_text(text, encoding="utf-8")
    return read_states(path, 5.5e9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("real,imag,\n1,0,as delivered\n-1,0,biased\n", [1, -1]),
        ("amplitude,phi_deg\n1,0\n0.5,90\n", [1, 0.5j]),
        ("state,loss_db,shift_deg\n0,0,0\n1,20,90\n", [1, 0.1j]),
        ("state,theta_deg\n0,0\n1,90\n", [1, 1j]),
        ("reflection coefficient\n0.9\n-0.8\n", [0.9, -0.8]),
        ("state,|Γ|,∠Γ (°)\n0,1,0\n1,0.5,90\n", [1, 0.5j]),
        ("Vr,real,imag\n0,1,0\n5,0,1\n10,-1,0\n", [1, 1j, -1]),
        ("bias_v,real,imag\n4,1,0\n6,0,1\n", [1, 1j]),
        ("freq[Hz];db:Trc1_S21;ang:Trc1_S21;\n5.4E9;0;-9;\n5.6E9;0;9;\n", [1]),
        ("PNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,PHASE2.DEG\n1,5.4,0,5.4,80\n2,5.6,0,5.6,100\n", [1j]),
    ],
)
def test_tables_as_labs_name_them(tmp_path, text, expected):
    assert states_of(tmp_path, text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (",s_re 11,s_im 11\n5400000000.0,1,0\n5600000000.0,0,1\n", "column 1 may hold freq"),
        ("X,real,imag\n2.4e9,1,0\n2.5e9,0,1\n", "'X' may hold freq"),
        ("频率,real,imag\n5.4,1,0\n5.6,0,1\n", "'频率' may hold freq"),
        ("state,rho,phase_deg\n0,0.5,0\n1,0.7,90\n", "'rho' is their magnitude"),
        ("theta_deg,amplitude\n0,1\n30,0.5\n", "no phase .*'theta_deg'"),
        ("amplitude,incidence_deg\n1,0\n0.5,30\n", "no phase"),
    ],
)
def test_a_column_that_may_be_a_frequency_or_a_part_is_not_left_out(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        states_of(tmp_path, text)


def test_an_array_beside_its_frequencies_is_no_list_of_states(tmp_path):
    np.savez(tmp_path / "cell.npz", f=GHZ, gamma=[gamma(1, ghz) for ghz in GHZ])
    with pytest.raises(InputError, match="one value for each frequency in f"):
        read_states(tmp_path / "cell.npz", 5.5e9)
    np.savez(tmp_path / "cell.npz", f=5.5, gamma=[1, 1j])
    assert read_states(tmp_path / "cell.npz", 5.5e9).tolist() == [1, 1j]


def test_a_list_over_two_conditions_is_not_a_state_a_row(tmp_path):
    rows = [[bias, celsius, 0.9, 50 * bias + celsius] for celsius in (20, 40) for bias in BIASES]
    (path := tmp_path / "cell.csv").write_text(table(["bias", "celsius", "mag", "phase_deg"], rows))
    with pytest.raises(InputError, match="states_where"):
        read_states(path, 5.5e9)
    held = read_states(path, 5.5e9, where={"celsius": "20"})
    assert np.angle(held, deg=True) == pytest.approx([120, 45, 70])
    diodes = [[a, b, 0.9, 90 * (2 * a + b)] for a in (0, 1) for b in (0, 1)]
    path.write_text(table(["diode a", "diode b", "mag", "phase_deg"], diodes))
    assert len(read_states(path, 5.5e9)) == 4
