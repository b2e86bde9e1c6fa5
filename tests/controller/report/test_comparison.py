"""What leads a page of several runs."""

import dataclasses

import numpy as np
import pytest

from controller import load_record, run
from controller.report.best_so_far import best_so_far
from controller.report.comparison import comparison
from controller.report.plotting import distinct_labels
from controller.report.provenance import short_names
from sim_devices import simulate
from tests.support.fakes import fake_bench


@pytest.fixture(scope="module")
def in_a_room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    with simulate("room") as bench:
        for method in ("adaptive", "greedy"):
            run(bench, method, budget=100, out=folder / method)
    return [load_record(folder / method) for method in ("adaptive", "greedy")]


def test_it_leads_with_the_best_setting_and_not_with_the_probes(in_a_room):
    plot = comparison(in_a_room, ["a", "g"])[0]
    curves = [line for line in plot.draw().axes[0].lines if line.get_marker() != "*"]
    for record, curve in zip(in_a_room, curves, strict=True):
        final_dbm = 10 * np.log10(record.result.simulation["harvested_w"]) + 30
        assert curve.get_xydata()[-1] == pytest.approx([record.result.intervals, final_dbm])
        assert curve.get_ydata()[-3] > final_dbm - 3
    assert curves[0].get_ydata()[-3] > curves[1].get_ydata()[-3] + 1


def test_without_the_simulators_scores_only_settings_that_were_on_air_count(in_a_room):
    for record in in_a_room:
        curve = best_so_far(dataclasses.replace(record, best_w={}))
        known = dict(zip(curve.intervals, curve.power_w, strict=True))
        shared = [n for n in record.best_w if np.isfinite(known.get(n, np.nan))]
        assert [known[n] for n in shared] == pytest.approx(
            [record.best_w[n] for n in shared], abs=0
        )
    assert len(shared) > 8  # greedy's answer is always one of its probes


def test_on_equipment_the_curve_is_the_meters_and_bits_alone_give_none(tmp_path):
    with fake_bench(changes={"surface.states": "1-bit"})[0] as bench:
        run(bench, "greedy", budget=20, out=tmp_path / "run")
    record = load_record(tmp_path / "run")
    curve = best_so_far(record)
    known_w = curve.power_w[np.isfinite(curve.power_w)]
    assert not curve.simulated and len(known_w) > 10 and (np.diff(known_w) > -1e-15).all()
    assert all(np.isclose(record.reading, power_w, atol=0).any() for power_w in known_w)
    bits = dataclasses.replace(
        record,
        reading=np.full(20, np.nan),
        result=dataclasses.replace(record.result, received_w=None, reading=None),
    )
    assert best_so_far(bits) is None
    assert comparison([bits, bits], "ab")[0].name == "final-gains"
    assert "No curve is known for number 2." in comparison([record, bits], "ab")[0].caption


def test_names_keep_what_tells_them_apart():
    paths = ["/lab/mon/a/run", "/lab/tue/a/run", "/lab/tue/other", "uniform", "x/uniform"]
    assert short_names(paths) == ["mon/a/run", "tue/a/run", "other", "uniform", "x/uniform"]
    assert len(set(distinct_labels([f"{'x' * 50}{n}{'x' * 50}" for n in "ab"]))) == 2


def test_final_gains_are_over_the_flat_pattern_only_if_every_run_has_that(in_a_room):
    def drawn(*flat_settings):
        results = [
            dataclasses.replace(r.result, gain_db=10, gain_over_flat_db=1, flat_setting=flat)
            for r, flat in zip(in_a_room, flat_settings, strict=True)
        ]
        records = [dataclasses.replace(in_a_room[0], result=result) for result in results]
        axes = comparison(records, "ab")[1].draw().axes[0]
        return axes.get_ylabel(), [n.get_ydata()[0] for n in axes.get_legend_handles_labels()[0]]

    assert drawn("flat:1", "uniform") == ("Gain over flat (dB)", [1, 10])
    assert drawn("flat:1", None) == ("Gain over uniform (dB)", [10, 10])
