import csv
import html
import re

import numpy as np
import pytest

from controller import create_method
from controller.cli.reproduce import reproduce_paper
from controller.studies.paper import experiments, output, plan
from controller.studies.paper.claims import CLAIMS
from tests.support.command import bitbeam

TINY = plan.Scale(
    channels=4,
    ce_group_sizes=(32, 16),
    ce_iterations=(20, 60),
    group_sizes=(32, 16),
    steps_deg=(1, 2),
    search_bits=500,
    dbf_trials=(600, 700, 5000),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("reproduction")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "QUICK", TINY)
        reproduce_paper(True, made)
    return made


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_figure_comes_with_its_data_on_one_page(folder):
    assert {path.name for path in folder.iterdir()} == set(output.FILE_NAMES)
    page = html.unescape((folder / "index.html").read_text(encoding="utf-8"))
    assert page.count('src="data:image/png;base64,') == 7
    assert "quick version" in page
    assert all(claim.statement in page and claim.rule in page for claim in CLAIMS)
    for number in range(1, 8):
        assert (folder / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"figure-{number}.pdf").read_bytes().startswith(b"%PDF")
        values = [[*map(float, row.values())] for row in rows_of(folder / f"figure-{number}.csv")]
        assert np.isfinite(values).all()
    assert {row["claim"] for row in rows_of(folder / "claims.csv")} == {c.statement for c in CLAIMS}


def test_the_papers_numbers_are_shown_and_the_files_keep_theirs(folder):
    page = html.unescape((folder / "index.html").read_text(encoding="utf-8"))
    shown = re.findall(r'>Figure (\d+)\. .*?href="figure-(\d)\.png"', page, re.DOTALL)
    assert shown == [(str(n), str(n - 3)) for n in range(4, 11)]
    columns = {(row["paper_figure"], row["figure"]) for row in rows_of(folder / "claims.csv")}
    assert columns == set(shown)


def test_no_claim_fails_on_real_runs(folder):
    verdicts = {claim.statement: set() for claim in CLAIMS}
    for row in rows_of(folder / "claims.csv"):
        verdicts[row["claim"]].add(row["verdict"])
    assert not [claim for claim, found in verdicts.items() if "does not hold" in found]
    assert sum(found == {"holds"} for found in verdicts.values()) >= len(CLAIMS) // 3


@pytest.mark.parametrize(
    ("number", "column", "at", "size", "name", "options"),
    [
        (3, "harvested_w", {"group_size": 16, "iterations": 20}, 16, "ce", {"iterations": 20}),
        (
            6,
            "harvested_w",
            {"trials": 600, "iterations": 30},
            8,
            "dbf",
            {"trials": 600, "iterations": 30},
        ),
        (7, "beam_training_w", {"group_size": 32}, 32, "beam-training", {}),
    ],
)
def test_a_row_is_the_run_that_it_names(folder, number, column, at, size, name, options):
    wanted = {"antennas": 5, "channel": 2, **at}
    rows = rows_of(folder / f"figure-{number}.csv")
    (row,) = (row for row in rows if all(int(row[key]) == n for key, n in wanted.items()))
    bench = experiments.paper_bench(5, size, 2)
    setting = bench.run(create_method(name, bench.capabilities, seed=2, **options))
    assert float(row[column]) == pytest.approx(bench.harvested_w(setting), rel=1e-9, abs=0)


def test_a_running_optimum_is_its_groups_best_phase():
    values = experiments.group_phases((50,), channel=3)
    channel = experiments.paper_bench(4, 8, 3).channel()[0]
    patterns = np.tile(np.exp(1j * np.radians(values["phase_deg"][:, 0])), (360, 1))
    patterns[:, 2] = np.exp(1j * np.radians(np.arange(360)))
    best_deg = np.linalg.norm(patterns @ channel, axis=1).argmax()
    assert best_deg == round(values["optimum_deg"][2, 0]) % 360


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "reproduction").mkdir()
    (tmp_path / "reproduction" / "index.html").write_text("mine")
    assert "--out" in bitbeam("reproduce", "--quick", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "reproduction" / "index.html").read_text() == "mine"
