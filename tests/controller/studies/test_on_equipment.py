"""`sweep --equipment`, against a simulator that outlives it as equipment would."""

import csv
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from bitbeam import DeviceError, InputError, load_record, open_bench, sweep_equipment
from controller.record.sweep import read_sweep
from controller.studies import sweep_output
from controller.studies.fingerprint import rewired
from controller.studies.study import Study
from drivers.bench.config import load_bench
from drivers.bench.saving import save_bench
from sim_devices.world import World
from tests.support.command import bitbeam, read_until, started
from tests.support.twins import rf_on, served

SMALL = {"surface.groups": "columns", "interval": "1 ms", "settle": 0, "simulation.channel": "room"}
STUDY = 'bench = "served.toml"\nmethods = ["random", "greedy"]\nseeds = 2\n'
STEPS = 'steps = ["move the receiver to 0°", "move it to <b>30°"]\n'


def study(folder, text):
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def test_it_asks_with_rf_off_ranks_by_measured_gain_and_goes_on_after_an_interruption(tmp_path):
    asked, out = [], tmp_path / "out"

    def interrupt(finished, _):
        if finished == 5:
            raise KeyboardInterrupt

    with served(tmp_path, "generator-ris", SMALL) as (world, bench_file):

        def ask(words):
            asked.append((words, rf_on(world)))
            with ThreadPoolExecutor() as elsewhere, pytest.raises(DeviceError, match="in use"):
                elsewhere.submit(open_bench(bench_file).__enter__).result()
            if len(asked) == 2:
                world.channel.move()

        path = study(tmp_path, STUDY + STEPS)
        with pytest.raises(KeyboardInterrupt):
            sweep_equipment(path, out, ask=ask, on_cell=interrupt)
        rows = sweep_equipment(path, out, ask=ask)
        assert not rf_on(world)

        second = "RF is off until you answer. Now move it to <b>30°"
        assert asked == [
            ("RF is off until you answer. Now move the receiver to 0°", False),
            *[(second, False)] * 2,
        ]
        assert [row["method"] for row in rows] == ["greedy", "random"] * 2
        assert len(list((out / "runs").iterdir())) == 8
        with (out / "results.csv").open(encoding="utf-8") as file:
            lines = [line for line in csv.DictReader(file) if line["method"] == "greedy"]
        assert [line["intervals"] for line in lines[:2]] == ["8", "16"]
        learned = load_record(out / lines[-1]["record"]).result
        elements = world.config.grouping.expand(learned.reflection)
        uniform = elements * 0 + world.config.states[0]
        ratio = world.evaluate(learned.beams, elements) / world.evaluate(learned.beams, uniform)
        assert 10 ** (float(lines[-1]["gain_db"]) / 10) == pytest.approx(ratio, rel=0.05)

    (out / "report.html").unlink()
    bitbeam("report", out, cwd=tmp_path)
    assert "move it to &lt;b&gt;30°" in (out / "report.html").read_text(encoding="utf-8")


def test_the_command_rehearses_on_a_twin_in_shuffled_order(tmp_path):
    grid = "[grid]\nmethod.budget = [4, 40]\n"
    path = study(tmp_path, STUDY.replace("served.toml", "paper") + grid)
    done = bitbeam("sweep", path, "--equipment", "--simulate", cwd=tmp_path)
    assert done.stdout.index("1. greedy") < done.stdout.index("2. random")
    log = (tmp_path / "study-twin" / "equipment.jsonl").read_text().splitlines()[1:]
    assert len(log) == 8 and log != sorted(log)


def test_a_plain_sweep_never_touches_equipment(tmp_path):
    with served(tmp_path, "generator-ris", SMALL) as (world, _):
        bitbeam("sweep", study(tmp_path, STUDY), "--jobs=1", cwd=tmp_path)
        assert world.intervals == 0 and world.beams is None


@pytest.mark.parametrize(
    ("text", "equipment", "cause"),
    [
        (STEPS, False, "steps: .*needs --equipment"),
        ('[grid]\nfrequency = ["2 GHz", "3 GHz"]', False, 'no effect .*channel = "room"'),
        ('[grid]\nreceiver.timeout = ["1 s", "2 s"]', False, "no effect"),
        ('steps = "0:30:60 deg"', False, 'steps: has no effect .*channel = "room"'),
        ('steps = "0:-5:60 deg"', True, "steps: .*positive step"),
        ("[grid]\nangle = [0, 30]", True, "own key 'steps'"),
        ('steps = "0:0.01:50 deg"\ngrid.method.budget = "1:1:100"', True, "2,000,400 cells"),
        ("steps = [1]", True, "line of text"),
        ("", True, "still a placeholder"),
    ],
)
def test_a_study_that_would_mislead_is_refused(tmp_path, text, equipment, cause):
    path = study(tmp_path, STUDY.replace("served.toml", "usrp-pin") + text)
    with pytest.raises(InputError, match=cause):
        Study(path, equipment)


def test_frequency_is_a_real_key_in_a_room(tmp_path):
    text = STUDY.replace("served.toml", "room") + '[grid]\nfrequency = ["5 GHz", "6 GHz"]'
    assert len(Study(study(tmp_path, text)).cells()) == 8


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(sweep_output, "sweep_page", lambda _: NoPage())


class NoPage:
    html, figure_files = bytes, dict


def after_one_cell(finished, _):
    if finished:
        raise KeyboardInterrupt


def one_cell_of(folder, setup, methods="random"):
    text = f'bench = "{setup}"\nmethods = {json.dumps(methods.split())}\nseeds = 1\n'
    return lambda more="": study(folder, text + more)


def test_steps_are_angles_and_a_person_is_asked_once_for_each(tmp_path, no_figures):
    path = one_cell_of(tmp_path, "room")(
        'steps = "-30:60:30 deg"\ngrid.feedback = ["bits", "readings"]\ngrid.surface.groups = [4]'
    )
    asked, out = [], tmp_path / "out"
    rows = sweep_equipment(path, out, simulate=True, ask=asked.append)
    assert [words.split()[-2] for words in asked] == ["-30", "30"]
    assert sorted((row["condition"][:3], row["feedback"]) for row in rows) == [
        (angle, feedback) for angle in ("-30", "30 ") for feedback in ("bits", "readings")
    ]
    with (out / "results.csv").open(encoding="utf-8") as file:
        lines = list(csv.DictReader(file))
    for line in lines:  # the second cell of each step had a simulator of its own
        world = World(load_bench("room", {"surface.groups": 4}))
        world.turn_to(float(line["angle_deg"]))
        result = load_record(out / line["record"]).result
        truth = world.evaluate(result.beams, world.config.grouping.expand(result.reflection))
        assert result.simulation["harvested_w"] == pytest.approx(truth, rel=1e-9, abs=0)
        assert result.feedback == line["feedback"]


def test_an_angle_past_the_limits_is_refused_before_anything_is_stored(tmp_path):
    path = one_cell_of(tmp_path, "beam-pattern")('steps = ["0°", "120°"]')
    with pytest.raises(InputError, match="120"):
        sweep_equipment(path, tmp_path / "out", simulate=True)
    assert not (tmp_path / "out").exists()


def test_a_grid_above_the_benchs_power_is_noted_and_apply_sends_the_benchs_own(
    tmp_path, no_figures
):
    path = one_cell_of(tmp_path, "paper")('grid.transmitter.power = ["40 dBm"]')
    sweep_equipment(path, tmp_path / "out", simulate=True)
    sweep = read_sweep(tmp_path / "out")
    cell = tmp_path / "out" / sweep.cells[0].record
    for notes in (sweep.notes, load_record(cell).notes):
        assert "up to 40 dBm, above the bench's own power limit of 30 dBm" in notes[0]
    bitbeam("apply", cell, "--for", "0.1 s", "--out", "held", cwd=tmp_path)
    (held,) = load_record(tmp_path / "held").settings.values()
    assert (abs(held.beams) ** 2).sum() == pytest.approx(1.0)


def test_bounds_from_a_source_with_no_level_control_are_never_figures(tmp_path, no_figures):
    path = one_cell_of(tmp_path, "rectenna-pin", "random greedy")(
        'options.greedy.budget = 7\n[grid]\ninterval = ["1 ms"]\nsurface.groups = [4]'
    )
    rows = sweep_equipment(path, tmp_path / "out", simulate=True)
    assert [row["gain_db"] for row in rows] == [None, None]
    assert rows[0]["reading"] >= rows[1]["reading"]


def test_a_sweep_goes_on_at_a_new_address_but_not_with_other_devices(tmp_path, no_figures):
    def bench_with(port):
        changes = {"surface.port": port, "surface.groups": 4, "interval": "1 ms"}
        (tmp_path / "lab.toml").unlink(missing_ok=True)
        save_bench(load_bench("rectenna-pin", changes), tmp_path / "lab.toml", {})

    path, out = (
        study(tmp_path, 'bench = "lab.toml"\nmethods = ["random"]\nseeds = 2'),
        tmp_path / "o",
    )
    bench_with("COM3")
    with pytest.raises(KeyboardInterrupt):
        sweep_equipment(path, out, simulate=True, on_cell=after_one_cell)
    bench_with(["COM3", "COM5"])
    with pytest.raises(InputError, match=r"differs in surface\.port"):
        sweep_equipment(path, out, simulate=True, on_cell=pytest.fail)
    bench_with("COM7")
    (log,) = out.glob("runs/*/log.jsonl")
    text = log.read_text(encoding="utf-8")
    log.write_text(text.replace('"surface":"', '"surface":"another ', 1), encoding="utf-8")
    with pytest.raises(InputError, match=r"its surface \(it was another"):
        sweep_equipment(path, out, simulate=True, on_cell=pytest.fail)
    log.write_text(text, encoding="utf-8")
    assert sweep_equipment(path, out, simulate=True)[0]["runs"] == 2


@pytest.mark.parametrize(
    ("then", "now", "differs"),
    [
        ("a", ["b"], False),
        (["a", "b"], ["b", "c"], False),
        (["a", "b"], [["a"], ["b"]], True),
        (["a", "b"], ["a", "a"], True),
        (["a", "b"], ["a", "b", "c"], True),
        (None, "a", True),
    ],
)
def test_addresses_also_say_how_many_devices_there_are(then, now, differs):
    tables = [{"transmitter": {"resource": one} if one else {}} for one in (then, now)]
    assert rewired(*tables) == ["transmitter.resource"] * differs


def test_off_ends_a_sweep_that_waits_for_a_person(tmp_path):
    with served(tmp_path, "generator-ris", SMALL) as (world, bench_file):
        arguments = ("sweep", study(tmp_path, STUDY + STEPS), "--equipment")
        with started(*arguments, cwd=tmp_path, stdin=subprocess.PIPE) as process:
            read_until(process.stderr, "Now move the receiver")
            assert "RF is off" in bitbeam("off", bench_file, cwd=tmp_path).stdout
            assert process.wait(timeout=60) == 3
            assert "0 of 8 cells are finished" in process.stderr.read()
        assert world.intervals == 0
