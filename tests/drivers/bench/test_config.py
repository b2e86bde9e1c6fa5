import codecs
import os
import sys

import numpy as np
import pytest

from drivers import Grouping, InputError, RunStopped, open_bench, switch_off
from drivers.bench.config import load_bench
from drivers.bench.saving import save_bench
from drivers.bench.shipped import shipped_setups
from sim_devices import simulate
from tests.support.twins import LAB_SETUPS

PAPER = shipped_setups()["paper"].read_text().replace('"1 ms"', '"1000 µs"')


@pytest.mark.parametrize(
    "raw",
    [
        PAPER.encode("utf-8-sig"),
        PAPER.encode("utf-16"),
        codecs.BOM_UTF16_BE + PAPER.encode("utf-16-be"),
        PAPER.encode("utf-16-le"),
        PAPER.encode("cp1252"),
        PAPER.replace("\n", "\r\n").encode(),
        PAPER.replace("\n", "\r").encode(),
    ],
)
def test_a_bench_file_reads_the_same_however_it_was_saved(tmp_path, raw):
    (tmp_path / "lab.toml").write_bytes(raw)
    config = load_bench(tmp_path / "lab.toml")
    assert (config.settle_s, config.power_w, config.grouping.groups) == (1e-3, 1.0, 8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmitter.power": 30}, "transmitter.power: .*no unit.*dBm"),
        ({"transmitter.power": None}, "transmitter.power: missing"),
        ({"transmitter.power": None, "transmitter.pwer": "1 W"}, "pwer: .*did you mean 'power'"),
        ({"transmitter.power": "-1 W"}, "transmitter.power: .*greater than"),
        ({"transmitter.antennas": 10**6}, "transmitter.antennas: .*64"),
        ({"transmitter.antennas": True}, "transmitter.antennas: .*number"),
        ({"transmitter.driver": "ioo"}, "transmitter.driver: unknown driver"),
        ({"transmitter.driver": "os:system"}, "not a subclass of Transmitter"),
        ({"surface.rows": 60000, "surface.columns": 60000}, "past the limit"),
        ({"surface.groups": 65}, "surface.groups: .*1 to 64"),
        ({"surface.groups": "9x1 tiles"}, "surface.groups: .*does not fit"),
        ({"surface.groups": "absent.csv"}, "absent.csv: does not exist"),
        ({"surface.states": [1, 1]}, "surface.states: .*differ"),
        ({"surface.states": "some"}, "surface.states: .*1-bit"),
        ({"receiver": None}, "receiver: missing"),
        ({"receiver.adress": "x"}, "did you mean 'address'"),
        ({"intervall": "5 ms"}, "did you mean 'interval'"),
        ({"power": "1 W"}, r"power: .*under \[transmitter\]"),
        ({"transmitter.frequency": "5 GHz"}, "transmitter.frequency: .*at the top"),
        ({"interval": "0 s"}, "interval: .*greater than 0"),
        ({"format": 2}, "format: .*upgrade"),
        ({"simulation.efficiency": 1.5}, "simulation.efficiency"),
        ({"simulation.efficiency": float("nan")}, "simulation.efficiency"),
        ({"simulation.receiver_position": [0, 0]}, "share one position"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(changes, message):
    with pytest.raises(InputError, match=f"^paper: .*{message}|^paper: {message}"):
        load_bench("paper", changes)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (r'channel_file = "C:\Users\me\h.npy"', "backslash"),
        (r'channel_file = "data\new.npy"', "backslash"),
        ("noise_floor = 1 nW", "in quotes"),
        ("noise_floor = \u201c1 nW\u201d", "plain quotes"),
        ("efficiency = 0,5", "decimal point"),
    ],
)
def test_toml_mistakes_name_their_cause(tmp_path, line, cause):
    (tmp_path / "lab.toml").write_text(f"{PAPER}\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_bench(tmp_path / "lab.toml")


@pytest.mark.parametrize(("typed", "meant"), [("lab", "lab.toml"), ("first", "first/bench.toml")])
def test_a_forgotten_ending_or_a_runs_folder_leads_to_the_file(tmp_path, typed, meant):
    (tmp_path / "first").mkdir()
    (tmp_path / meant).write_text(PAPER, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_bench(tmp_path / typed)
    assert f"did you mean {tmp_path / meant}?" in str(caught.value)


def test_a_huge_or_binary_file_is_refused(tmp_path):
    for content, cause in ((b"#" * 2**21, "limit"), (b"PK\x03\x04\0\0", "not a text file")):
        (tmp_path / "lab.toml").write_bytes(content)
        with pytest.raises(InputError, match=cause):
            load_bench(tmp_path / "lab.toml")


@pytest.mark.parametrize("setup", LAB_SETUPS)
def test_a_shipped_lab_setup_opens_nothing_until_it_is_filled_in(setup):
    every_key = r"(transmitter\.\w+, )?surface\.port(, receiver\.\w+)?"
    with pytest.raises(InputError, match=f"{every_key}: .*placeholder.*--simulate"):
        open_bench(setup)


def test_two_boards_on_one_port_are_refused_before_either_opens(tmp_path):
    port = str(tmp_path / "absent")
    changes = {
        "transmitter.address": "tcp://127.0.0.1:1",
        "surface": {"driver": "pin-register", "port": port, "groups": 8},
        "receiver": {"driver": "serial-comparator", "port": port},
    }
    with pytest.raises(InputError, match=r"receiver\.port: is the surface's port too"):
        open_bench("paper", changes)


@pytest.mark.parametrize(
    ("groups", "labels"),
    [
        (4, [0, 0, 1, 1, 2, 3]),
        ("4", [0, 0, 1, 1, 2, 3]),
        ("rows", [0, 0, 0, 1, 1, 1]),
        ("Columns", [0, 1, 2, 0, 1, 2]),
        ("elements", [0, 1, 2, 3, 4, 5]),
        ("2x2 tiles", [0, 0, 1, 0, 0, 1]),
    ],
)
def test_groupings(groups, labels):
    assert Grouping.create(2, 3, groups).labels.tolist() == labels


@pytest.mark.parametrize(
    "text",
    [
        "1,1,2\n5,5,2\n",
        "My map, rev. B\n\n1;1;2;\n;;;\n5;5;2;\n",
        "a\tb\tc\r\n1,0\t1,0\t2,0\r\n5,0\t5,0\t2,0",
        '"1","1","2"\n"5","5","2"',
        "1 1 2\n5  5 2",
        ",1,1,2\n,5,5,2",
        "group\n1\n1\n2\n5\n5\n2\n",
    ],
)
def test_a_group_map_reads_the_same_however_it_was_saved(tmp_path, text):
    (tmp_path / "map.csv").write_text(text)
    assert Grouping.create(2, 3, tmp_path / "map.csv").labels.tolist() == [0, 0, 1, 2, 2, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n5,6", "3 rows of 2"),
        ("1,2,3\n4,5", "line 2"),
        ("1,x,3\n4,5,6", "line 1, column 2"),
        ("1,2,3\n4,5,6.5", "whole number"),
        ("", "no numbers"),
    ],
)
def test_a_wrong_group_map_is_refused(tmp_path, text, cause):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        Grouping.create(2, 3, tmp_path / "map.csv")


@pytest.mark.parametrize(
    "states",
    [
        "gain_db,phase_deg\n0,0\n-20,90",
        "Board A\nState;Gain (dB);Phase (°)\nOFF;0,0;0\n\nON;-20,0;90,0",
        "code,phase,magnitude\n1,90,0.1\n0,0,1",
        "re,im\n1,0\n0,0.1",
        "#NOTE: board A\nre,im\n1,0\n# 0,1\n0,0.1",
        "1+0i\n0.1i",
        ["1", "0.1j"],
        [[1, 0], [0, 0.1]],
        [{"gain": "0 dB", "phase": "0 deg"}, {"gain": "-20 dB", "phase": "90°"}],
    ],
)
def test_state_tables(tmp_path, states):
    if isinstance(states, str):
        (tmp_path / "s.csv").write_text(states, encoding="cp1252")
        states = tmp_path / "s.csv"
    assert np.allclose(load_bench("paper", {"surface.states": states}).states, [1, 0.1j])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gain_db,phase\n-1,0\n#DIV/0!,90\n-1,180", "line 3, column 1: '#DIV/0!'"),
        ("#N/A\n1\n-1", "line 1, column 1: '#N/A'"),
        ("1,0\n1,180", "cannot tell what the columns mean"),
        ("state,gain_db,phase\nOFF,n/a,0\nON,-1,180\nX,-1,90", "line 2, column 2"),
        ("gain_db,phase\n-1,(58)\n-1,180", "line 2, column 2"),
        ("state,gain_db,phase\nOFF,-1,0\nON,-1,180\nTotal,-2,180", "summary row"),
    ],
)
def test_an_ambiguous_state_table_is_refused(tmp_path, text, cause):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_bench("paper", {"surface.states": tmp_path / "s.csv"})


def test_a_saved_bench_stands_without_the_files_it_named(tmp_path):
    (tmp_path / "map.csv").write_text("\n".join("01" * 32))
    config = load_bench("paper", {"surface.groups": tmp_path / "map.csv"})
    save_bench(config, tmp_path / "copy.toml", {})
    (tmp_path / "map.csv").unlink()
    assert load_bench(tmp_path / "copy.toml").grouping.labels.tolist() == [0, 1] * 32


OWN_DRIVER = """
from drivers import Receiver

class Mine(Receiver):
    def __init__(self, host: str, interval_s, warm_up_s: float = 1.0):
        pass

    def compare(self, hold_peak=False):
        return True
"""


@pytest.mark.parametrize("name", ["own_receiver:Mine", "by-entry-point"])
def test_a_labs_driver_gets_its_keys_checked_and_its_units_read(tmp_path, monkeypatch, name):
    (tmp_path / "own_receiver.py").write_text(OWN_DRIVER)
    info = tmp_path / "own-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[bitbeam.drivers]\nby-entry-point = own_receiver:Mine")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    config = load_bench("paper", {"receiver": {"driver": name, "host": "a", "warm_up": "2 ms"}})
    assert config.devices["receiver"].arguments == {
        "host": "a",
        "interval_s": 5e-3,
        "warm_up_s": 2e-3,
    }
    with pytest.raises(InputError, match="did you mean 'host'"):
        config.changed({"receiver.hots": "b"})


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8_can_be_opened_saved_and_switched_off(tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    folder.mkdir()
    file, states = folder / f"{folder.name}.toml", folder / f"{folder.name}.csv"
    file.write_text(PAPER, encoding="utf-8")
    states.write_text("re,im\n1,0\n-0.5,0\n")
    with simulate(file, {"surface.states": states}) as bench:
        save_bench(bench.config, copy := file.with_stem(f"{folder.name}2"), {})
        switch_off(file)
        with pytest.raises(RunStopped):
            bench.raise_if_stopped()
    assert load_bench(copy).states == (1, -0.5)
    with pytest.raises(InputError, match=r"description.*is not UTF-8"):
        save_bench(load_bench(file, {"description": folder.name}), tmp_path / "no.toml", {})
    assert not (tmp_path / "no.toml").exists()
