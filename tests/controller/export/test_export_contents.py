"""An export holds what happened, and gives it back: to bitbeam as a setting, and to Octave."""

import csv
import dataclasses
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import bitbeam
from bitbeam import InputError, export_record, load_record
from controller.export.arrays import record_arrays
from controller.procedures.named_setting import named_setting, named_settings
from controller.record.patterns import Patterns
from drivers.bench.config import load_bench
from sim_devices.offline import OfflineBench
from tests.support.octave import octave
from tests.support.world_bench import WorldBench

RELEASED = Path(__file__).parents[2] / "fixtures" / "release-0.2"
SUFFIXES = (".npz", ".mat", ".csv")
SMALL = {"surface.rows": 3, "surface.columns": 4, "transmitter.antennas": 3}
BENCHES = {
    "codes": SMALL,
    "any-phase": SMALL | {"surface.states": "continuous", "surface.groups": "columns"},
    "no-surface": {"surface": None, "transmitter.antennas": 3},
}
WORDS = ["Büro 測定", "😀 =1+1", "x" * 300]


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for name, changes in BENCHES.items():
        with WorldBench(changes, unit="W") as bench:
            learned = bitbeam.run(bench, "greedy", out=folder / name)
            choices = ["uniform", learned, "random:1"]
            bitbeam.measure(bench, dict(zip(WORDS, choices, strict=True)), out=folder / f"m-{name}")
    return folder


def same(one, other, scale=1):
    return np.allclose(one.beams, scale * other.beams) and np.allclose(
        one.reflection, other.reflection
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kind", BENCHES)
def test_an_export_is_a_setting_with_its_weights(records, tmp_path, kind, suffix):
    learned = load_record(records / kind).result
    assert np.count_nonzero(learned.beams) == 3
    louder = WorldBench(BENCHES[kind] | {"transmitter.power": "30 dBm"})
    for record in (kind, f"m-{kind}"):
        files = export_record(records / record, tmp_path / f"{record}{suffix}")
        for file in (files[0], *(file for file in files if file.stem.endswith("-pattern"))):
            assert same(named_setting(file, louder), learned, scale=10)
    for compared in (files[0], records / f"m-{kind}"):
        assert same(named_setting(compared, louder), learned, scale=10)
        assert same(named_setting(f"{compared}#3", louder), named_setting("random:1", louder))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"transmitter.antennas": 2}, "had 3 antennas"),
        ({"surface.rows": 4, "surface.columns": 3}, "had 3 x 4 elements"),
        ({"surface.states": "2-bit"}, "had 2 states"),
    ],
)
def test_an_export_fits_no_other_equipment(records, tmp_path, changes, cause):
    for suffix in SUFFIXES:
        file = export_record(records / "codes", tmp_path / f"out{suffix}")[0]
        with pytest.raises(InputError, match=f"out{suffix}: .*{cause}"):
            named_setting(file, WorldBench(SMALL | changes))


@pytest.mark.parametrize("name", ["focusing.npz", "focusing.mat", "focusing-pattern.csv"])
def test_format_1_still_reads(name):
    bench = OfflineBench(load_bench(RELEASED / "focusing" / "bench.toml"))
    (setting,) = named_settings(RELEASED / "exports" / name, bench).values()
    assert same(setting, load_record(RELEASED / "focusing").result)


def test_it_says_how_the_figures_came_about(tmp_path):
    with bitbeam.simulate("paper", SMALL | {"feedback": "readings"}) as bench:
        result = bitbeam.run(bench, "greedy", budget=20, out=tmp_path / "run")
        held = bitbeam.apply(bench, result, 0.05, out=tmp_path / "apply")
    record = dataclasses.replace(load_record(tmp_path / "run"), notes=("the door was open",))
    export_record(record, tmp_path / "out.csv")
    with (tmp_path / "out-about.csv").open(newline="") as file:
        about = dict(csv.reader(file))
    assert (about["simulated"], about["feedback"]) == ("True", "readings")
    assert about["note_1"] == "the door was open"
    assert float(about["on_air_s"]) == record.on_air_s > 0
    for name, watts in result.simulation.items():
        assert float(about[f"simulated_{name}"]) == watts
    applied = record_arrays(load_record(tmp_path / "apply"))
    assert applied["simulated_harvested_w"] == held.simulated_w
    assert (applied["on_air_s"], applied["energy_j"]) == (
        pytest.approx(held.on_air_s, abs=0.01),
        held.energy_j,
    )


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_sounded_channel_gives_the_true_powers_in_the_simulator(tmp_path, suffix):
    changes = {"surface.rows": 3, "surface.columns": 4, "feedback": "readings"}
    with WorldBench(changes, unit="W", direct_loss="3 dB") as bench:
        bitbeam.run(bench, "sound", out=tmp_path / "run")
    file = export_record(tmp_path / "run", tmp_path / f"out{suffix}")[0]
    copy = WorldBench(changes | {"simulation": {"channel_file": file}}, unit="W")
    settings = named_settings("random:1:1:10", bench).values()
    true_w = [bench.power_w(setting) for setting in settings]
    assert list(map(copy.power_w, settings)) == pytest.approx(true_w, abs=0.02 * max(true_w))


def test_a_check_of_the_elements_gives_its_map(tmp_path):
    outcome = load_record(RELEASED / "elements").outcome
    arrays = np.load(export_record(RELEASED / "elements", tmp_path / "out.npz")[0])
    for name in ("effect_db", "phase_deg", "verdicts"):
        assert arrays[name].tolist() == outcome[name]
    export_record(RELEASED / "elements", tmp_path / "out.csv")
    assert (
        np.loadtxt(tmp_path / "out-effect_db.csv", delimiter=",").tolist() == outcome["effect_db"]
    )
    with pytest.raises(InputError, match="holds no setting"):
        named_setting(tmp_path / "out.npz", WorldBench())


def test_each_point_has_its_own_states_and_the_codes_that_were_sent(tmp_path):
    """The two states change places between the frequencies."""
    (tmp_path / "s.csv").write_text("GHz,a mag,a deg,b mag,b deg\n2,1,0,.9,170\n3,1,170,.9,0")
    changes = SMALL | {"surface.states": tmp_path / "s.csv", "feedback": "readings"}
    changes |= {"surface.groups": "elements", "surface.off_state": False}
    over = "frequency", ["2 GHz", "3 GHz"]
    bitbeam.measure_over("paper", ["flat:0", "flat:1"], *over, changes=changes, out=tmp_path / "m")
    arrays = record_arrays(load_record(tmp_path / "m"))
    assert arrays["over_frequency_hz"].tolist() == [2e9, 3e9]
    assert np.angle(arrays["over_states"], deg=True) == pytest.approx(
        np.array([[0, 170], [170, 0]])
    )
    for code in (0, 1):
        sent = arrays["stage"] == f"flat:{code}"
        assert set(arrays["point"][sent]) == {0, 1}
        assert (arrays["probe_codes"][sent] == code).all()
    coefficients = arrays["over_states"][arrays["point"][:, None], arrays["probe_codes"]]
    assert np.array_equal(arrays["probe_reflection"], coefficients)


def test_replace_removes_our_stale_files_and_no_others(records, tmp_path, caplog):
    export_record(records / "m-codes", tmp_path / "out.csv")
    theirs = [tmp_path / f"out-{name}.csv" for name in ("pattern-2", "pattern-9", "channel", "x")]
    for file in theirs:
        file.write_text("mine")
    written = export_record(records / "no-surface", tmp_path / "out.csv", replace=True)
    assert set(tmp_path.iterdir()) == {*written, *theirs}
    assert "out-pattern-2.csv was there before" in caplog.text


def test_replace_knows_the_files_of_format_1(records, tmp_path):
    for file in (RELEASED / "exports").glob("*.csv"):
        shutil.copy(file, tmp_path)
    (theirs := tmp_path / "focusing-channel.csv").write_text("mine")
    written = export_record(records / "no-surface", tmp_path / "focusing.csv", replace=True)
    assert set(tmp_path.iterdir()) == {*written, theirs}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_long_record_is_never_expanded(records, tmp_path, suffix):
    short, count = load_record(records / "codes"), 750_000
    codes = np.resize(short.patterns.codes, (count, 12))
    states = np.array([short.capabilities.states])
    long = dataclasses.replace(
        short, rose=np.ones(count, bool), reflection=Patterns(codes, states, np.zeros(count, int))
    )
    tracemalloc.start()
    try:
        file = export_record(long, tmp_path / f"out{suffix}")[0]
        assert tracemalloc.get_traced_memory()[1] < 4 * codes.size
    finally:
        tracemalloc.stop()
    arrays = np.load(file) if suffix == ".npz" else loadmat(file)
    assert np.array_equal(arrays["probe_codes"], codes)
    assert same(named_setting(file, WorldBench(SMALL)), short.result)


def test_octave_loads_an_export_whole_and_what_it_saves_is_a_setting(records, tmp_path):
    record = load_record(records / "m-codes")
    arrays = record_arrays(record)
    export_record(record, tmp_path / "out.mat")
    printed = octave(
        """
        x = load("out.mat");
        printf("%s\\n", x.setting_names{:}, x.best_setting, x.stage{end});
        printf("%s %s %s\\n", class(x.bits), class(x.pattern), mat2str(size(x.probe_weights)));
        printf("%d", squeeze(x.setting_patterns(2, :, :))'); printf("\\n");
        printf("%.17g\\n", imag(x.weights(2)));
        save -v7 again.mat -struct x
        save -text text.mat -struct x
        """,
        tmp_path,
    )
    assert printed.splitlines() == [
        *WORDS,
        WORDS[1],
        record.stage[-1],
        f"logical double [{len(record.rose)} 3]",
        "".join(map(str, arrays["pattern"].ravel())),
        f"{arrays['weights'][1, 0].imag:.17g}",
    ]
    assert [cell.item() for cell in loadmat(tmp_path / "out.mat")["setting_names"].ravel()] == WORDS
    for name in ("again.mat", "text.mat"):
        for entry in ("", "#2"):
            setting = named_setting(f"{tmp_path / name}{entry}", WorldBench(SMALL))
            assert same(setting, record.settings[WORDS[1]])
