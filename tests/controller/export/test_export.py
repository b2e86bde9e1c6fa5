import csv
import dataclasses
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from controller import Setting, apply, load_record, run
from controller.export.arrays import record_arrays
from controller.export.table import data_frame
from controller.export.writing import export_record
from controller.procedures.named_setting import named_setting
from drivers.errors import InputError
from sim_devices import simulate
from tests.support.command import bitbeam
from tests.support.fakes import fake_bench
from tests.support.world_bench import WorldBench

RELEASED = Path(__file__).parents[2] / "fixtures" / "record-format-1"
BOARD = {"surface.states": "2-bit", "surface.rows": 3, "surface.columns": 5}
BOARD |= {"surface.groups": "elements"}
SMALL = {"transmitter.antennas": 2, "surface.groups": 4, "simulation.direct_loss": "10 dB"}
SMALL |= {"static_path": True}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with fake_bench(changes={"surface.states": "1-bit"})[0] as bench:
        run(bench, "greedy", budget=30, out=folder / "metered")
    with simulate("paper", BOARD) as bench:
        run(bench, "greedy", budget=60, out=folder / "board")
    with simulate("paper", SMALL) as bench:
        run(bench, "ce", iterations=40, out=folder / "ce")
    return folder


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cut(source, folder, lines, **method):
    shutil.copytree(source, folder)
    log, header = folder / "log.jsonl", json.loads((folder / "run.json").read_bytes())
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:lines]))
    header["method"] |= method
    (folder / "run.json").write_text(json.dumps(header))
    return folder


def test_each_format_holds_the_pattern_laid_out_like_the_front(runs, tmp_path):
    record = load_record(runs / "board")
    states = np.array(record.capabilities.states)
    bitbeam("export", runs / "board", "--to", "new/out.NPZ", cwd=tmp_path)
    for name in ("out.mat", "out.csv"):
        export_record(record, tmp_path / name)
    saved = [np.load(tmp_path / "new/out.NPZ", allow_pickle=False), loadmat(tmp_path / "out.mat")]
    for arrays in saved:
        assert np.array_equal(
            states[arrays["pattern"].astype(int)], record.result.reflection.reshape(3, 5)
        )
        assert np.array_equal(arrays["weights"], record.result.beams)
        assert np.array_equal(arrays["probe_weights"], record.beams)
        assert np.array_equal(states[arrays["probe_codes"].astype(int)], record.reflection)
        assert np.array_equal(arrays["bits"].ravel(), record.rose)
        assert arrays["gain_db"].item() == record.result.gain_db
        assert "channel" not in arrays
    assert [cell.item() for cell in saved[1]["stage"].ravel()] == record.stage.tolist()
    with simulate("paper", BOARD) as bench:
        again = named_setting(tmp_path / "out-pattern.csv", bench)
    assert np.array_equal(again.reflection, record.result.reflection)


def test_the_table_has_a_row_an_interval_and_text_stays_text(runs, tmp_path):
    record = load_record(runs / "metered")
    record = dataclasses.replace(record, stage=np.full(30, '=1+1,"日本"'))
    export_record(record, tmp_path / "out.csv")
    rows, frame = rows_of(tmp_path / "out.csv"), data_frame(record)
    assert list(rows[0]) == ["interval", *frame.columns]
    assert [float(row["reading"]) for row in rows] == record.reading.tolist()
    assert [int(row["rose"]) for row in rows] == record.rose.tolist() == frame.rose.tolist()
    assert {(row["stage"], row["simulated_w"]) for row in rows} == {('\'=1+1,"日本"', "")}
    assert np.array_equal(frame.weight_2_0_re + 1j * frame.weight_2_0_im, record.beams[:, 2, 0])
    assert np.array_equal(frame.code_7, record.reflection[:, 7].real < 0)


def test_pandas_is_optional(runs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert export_record(runs / "metered", tmp_path / "out.csv")[0].exists()
    with pytest.raises(InputError, match="pip install pandas"):
        data_frame(load_record(runs / "metered"))


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".csv"])
def test_an_estimate_loads_as_a_channel_that_gives_the_runs_powers(runs, tmp_path, suffix, caplog):
    record = load_record(runs / "ce")
    files = {"simulation.channel_file": export_record(record, tmp_path / f"out{suffix}")[0]}
    if suffix == ".csv":
        files = {f"simulation.{n}_file": tmp_path / f"out-{n}.csv" for n in ("channel", "direct")}
    changes = {key: value for key, value in SMALL.items() if "loss" not in key}
    with simulate("paper", changes | {key: str(path) for key, path in files.items()}) as bench:
        best_w = bench.truth.evaluate(record.result.beams, record.result.reflection)
        probes_w = list(map(bench.truth.evaluate, record.beams, record.reflection))
    assert "took channel" not in caplog.text
    assert best_w == pytest.approx(record.result.simulation["harvested_w"], rel=0.05)
    assert probes_w == pytest.approx(record.simulated_w, abs=0.05 * best_w)


def test_the_estimates_scale_says_where_it_comes_from(runs):
    record = load_record(runs / "ce")
    nothing = np.full(len(record.rose), np.nan)
    metered = dataclasses.replace(record, reading=4 * record.simulated_w, simulated_w=nothing)
    counted = dataclasses.replace(metered, reading_unit="counts")
    simulated, read, assumed = map(record_arrays, (record, metered, counted))
    scales = [arrays["channel_scale"] for arrays in (simulated, read, assumed)]
    assert scales == ["simulator", "meter", "assumed"]
    assert read["channel"] == pytest.approx(2 * simulated["channel"])
    path = assumed["pattern"].ravel() @ assumed["channel"] + assumed["direct"]
    assert np.sum(np.abs(path @ assumed["weights"]) ** 2) == pytest.approx(1e-4)


def test_a_released_record(tmp_path):
    arrays = np.load(export_record(RELEASED, tmp_path / "out.npz")[0])
    bench = load_record(RELEASED).header["bench"]
    assert arrays["pattern"].shape == (bench["rows"], bench["columns"])
    assert arrays["gain_reference"] == "first probe"


def test_a_killed_run_gives_its_best_and_never_a_mere_probe(runs, tmp_path, caplog):
    killed = record_arrays(load_record(cut(runs / "ce", tmp_path / "killed", 200)))
    assert (killed["status"], killed["channel"].shape) == ("unfinished", (64, 2))
    assert killed["pattern"].shape == (8, 8)
    assert "did not finish" in caplog.text
    own = cut(runs / "ce", tmp_path / "own", 200, name="gone:Method")
    assert not {"pattern", "weights", "channel"} & set(record_arrays(load_record(own)))
    assert "has no final setting" in caplog.text
    empty = cut(runs / "board", tmp_path / "empty", 0)
    for suffix in ("mat", "npz", "csv"):
        assert export_record(empty, tmp_path / f"empty.{suffix}")[0].stat().st_size


def test_a_measurement_over_power(runs, tmp_path):
    over = "--over=power=20 dBm,30 dBm"
    sets = [f"--set={key}={value}" for key, value in BOARD.items()]
    bitbeam("measure", "paper", runs / "board", over, *sets, "--out=m", cwd=tmp_path)
    record = load_record(tmp_path / "m")
    arrays, frame = record_arrays(record), record.to_pandas()
    assert arrays["over_values"] == pytest.approx([0.1, 1])
    assert frame.groupby("point").sent_w.max().tolist() == pytest.approx([0.1, 1])
    learned = record_arrays(load_record(runs / "board"))
    assert np.array_equal(arrays["setting_patterns"], [np.zeros((3, 5)), learned["pattern"]])
    assert arrays["gain_db"][:, 1] == pytest.approx(learned["gain_db"], abs=0.3)


def test_nothing_is_replaced_unasked(runs, tmp_path, caplog):
    mine = tmp_path / "out-pattern.csv"
    mine.write_text("mine")
    with pytest.raises(InputError, match=r"out-pattern.csv: exists.*--replace"):
        export_record(runs / "board", tmp_path / "out.csv")
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")
    (tmp_path / "out-channel.csv").write_text("of another run")
    assert mine in export_record(runs / "board", tmp_path / "out.csv", replace=True)
    assert "out-channel.csv was there before" in caplog.text
    for name, words in [
        ("out.xlsx", r"\.mat, \.npz or \.csv"),
        ("out.csv/x.mat", "not a folder.*--to"),
        ("x" * 300 + ".mat", "cannot be written"),
    ]:
        with pytest.raises(InputError, match=words):
            export_record(runs / "board", tmp_path / name)


@pytest.mark.parametrize("count", [2, 256])
def test_codes_name_their_states_and_the_off_state(tmp_path, count):
    states = np.exp(2j * np.pi * np.random.default_rng(0).permutation(count) / count)
    with WorldBench({"surface.states": states, "surface.off_state": True}) as bench:
        run(bench, "beam-training", budget=20, out=tmp_path / "run")
        apply(
            bench,
            Setting(np.full((1, 1), 0.1), np.append(states, 0)[[-1, 1] * 32]),
            0.01,
            out=tmp_path / "off",
        )
    record = load_record(tmp_path / "run")
    assert np.array_equal(
        np.append(states, 0)[record_arrays(record)["probe_codes"]], record.reflection
    )
    assert record_arrays(load_record(tmp_path / "off"))["pattern"][0, :2].tolist() == [count, 1]
