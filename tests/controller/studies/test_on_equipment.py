"""`sweep --equipment`, against a simulator that outlives it as equipment would."""

import csv

import pytest

from bitbeam import InputError, load_record, sweep_equipment
from controller.studies.study import Study
from tests.support.command import bitbeam
from tests.support.twins import rf_on, served

SMALL = {"surface.groups": "columns", "settle": 0, "simulation.channel": "room"}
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

    with served(tmp_path, "generator-ris", SMALL) as (world, _):

        def ask(words):
            asked.append((words, rf_on(world)))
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
