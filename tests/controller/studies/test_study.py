import codecs
from pathlib import Path

import numpy as np
import pytest

from controller.studies.study import Study
from drivers.errors import InputError

HEAD = 'bench = "paper"\nmethods = ["ce", "dbf"]\n'


def study(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    return Study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEAD + "seed = 3", "seed: unknown key; did you mean 'seeds'"),
        (HEAD + "format = 2\nnovelty = 1", "format: .*upgrade bitbeam"),
        ('methods = ["ce"]', "bench: missing"),
        ('bench = "papre"\nmethods = ["ce"]', "bench: .*did you mean 'paper'"),
        ('bench = "paper"\nmethods = "ce"', "methods: must be a list"),
        ('bench = "paper"\nmethods = [1]', "methods: must hold names"),
        ('bench = "paper"\nmethods = ["ce", "ce"]', "methods: holds ce twice"),
        ('bench = "paper"\nmethods = ["gredy"]', "did you mean 'greedy'"),
        *[(HEAD + f"seeds = {s}", "seeds: ") for s in ("0", "true", "2.5", "[]", "[-1]", "[1, 1]")],
        (HEAD + "seeds = 1000000", "past the limit"),
        (HEAD + "[grid]\nsurface.groups = 8", "grid.surface.groups: must be a list"),
        (HEAD + "[grid]\nsurface.groups = [8, 65]", "surface.groups: .*use 1 to 64"),
        (HEAD + "[grid]\nsurface.grups = [8]", "surface.grups: .*did you mean 'groups'"),
        (HEAD + "[grid]\nsurface.groups = [8]\n'surface.groups' = [4]", "given twice"),
        (HEAD + "[grid]\nsimulation.seed = [1, 2]", "use that"),
        (HEAD + "[grid]\nsimulation.fault_rate = [0, 0.1]", "no effect"),
        (HEAD + "[grid]\nsimulation.reading_noise = [nan]", "simulation.reading_noise"),
        (HEAD + "[grid]\nsimulation.channel_file = ['no.npy']", "no.npy: does not exist"),
        (HEAD + "[grid]\nmethod.iterations = [20, 0]", "iterations must be a whole number"),
        (HEAD + "[grid]\nmethod.budget = [20, 0]", "budget"),
        (HEAD + "[grid]\nmethod.trials = [20]", "'ce' has no option 'trials'"),
        (HEAD + "[grid]\ntransmitter.antennas = [1]", "methods.ce: .*two antennas"),
        (HEAD + "[grid]\nsurface.groups = [8]\nseeds = 3", "move it above"),
        (HEAD + "[options]\nbudget = 3", r"\[options.ce\]"),
        (HEAD + "[options.vote]\nbudget = 3", "options.vote: is not among"),
        (HEAD + "[options.ce]\nseed = 3", "set by the study"),
        (HEAD + "[grid]\nmethod.budget = [9]\n[options.ce]\nbudget = 3", "in the grid too"),
        ('bench = "paper"\nmethods = ["adaptive"]\noptions.adaptive.track = true', "a budget"),
    ],
)
def test_a_wrong_study_is_refused_with_its_file_key_and_fix(tmp_path, text, complaint):
    with pytest.raises(InputError, match=rf"s\.toml: .*{complaint}"):
        study(tmp_path, text)


def test_options_come_from_the_bench_the_study_and_the_grid(tmp_path):
    bench = (Path(__file__).parent / "format-1" / "bench.toml").read_text().partition("[simul")[0]
    (tmp_path / "b.toml").write_text(bench + "[method]\nname = 'dbf'\ntrials = 7\nbudget = 90")
    text = HEAD.replace("paper", "b.toml") + "seeds = [5]\n[grid]\nmethod.iterations = [9]\n"
    ce, dbf = (cell.recipe for cell in study(tmp_path, text + "[options.ce]\nbudget = 50").cells())
    assert (ce.seed, ce.budget, ce.options) == (5, 50, {"iterations": 9})
    assert (dbf.seed, dbf.budget, dbf.options) == (5, 90, {"iterations": 9, "trials": 7})


def test_the_fingerprint_follows_content_and_not_form(tmp_path):
    text = HEAD + "[grid]\nsimulation.channel_file = ['h.npy']\n"
    np.save(tmp_path / "h.npy", np.ones((64, 4)))
    first = study(tmp_path, text).fingerprint
    windows = codecs.BOM_UTF16_LE + f"# µ\n{text}".replace("\n", "\r\n").encode("utf-16-le")
    (tmp_path / "other.toml").write_bytes(windows)
    assert Study(tmp_path / "other.toml").fingerprint == first

    others = [study(tmp_path, start + text) for start in ("seeds = 2\n", "options.ce.budget = 9\n")]
    running = study(tmp_path, text)
    np.save(tmp_path / "h.npy", np.ones((64, 4), dtype=complex))
    assert len({first, *(other.fingerprint for other in [*others, study(tmp_path, text)])}) == 4
    with pytest.raises(InputError, match="changed during the sweep"):
        running.refuse_changed_files()


def test_the_example_is_valid():
    assert Study(Path(__file__).parents[3] / "examples" / "study.toml").cells()
