import numpy as np
import pytest

from controller.record.ranking import Ranking, mean_gain
from controller.record.sweep import Checkpoint, MeasuredCell, Sweep, SweepPlan


def rows_of(points=None, **methods):
    return ranking_of(points, **methods).rows()


def ranking_of(points=None, **methods):
    """Each method's final gains as (gain, low, high), or whole cells, a seed each."""
    points, runs = points or [{}], [run for runs in methods.values() for run in runs]
    seeds = list(range(len(runs) // len(methods) // len(points)))
    plan = SweepPlan(
        study="s", twin=False, steps=[], methods=[*methods], points=points, seeds=seeds
    )
    cells = [r if isinstance(r, MeasuredCell) else cell(Checkpoint(40, *r)) for r in runs]
    return Ranking(Sweep(plan=plan, cells=dict(enumerate(cells)), on_equipment=True))


def cell(*checkpoints, **fields):
    return MeasuredCell("", checkpoints, **fields)


def test_equal_bounds_give_no_figure_and_no_rank_but_readings_order_the_rows():
    bound = Checkpoint(40, None, 0.0, None)
    rows = rows_of(random=[cell(bound, reading=90)] * 2, greedy=[cell(bound, reading=600)] * 2)
    assert [row["method"] for row in rows] == ["greedy", "random"]
    for row in rows:
        assert (row["rank"], row["gain_db"], row["low_db"], row["high_db"]) == (None, None, 0, None)
        assert row["within_1_db_at"] is None


def test_bounds_that_point_both_ways_leave_the_order_open():
    rows = rows_of(a=[(None, 0.0, None)] * 2, b=[(None, 0.0, None), (None, None, 0.0)])
    assert [row["rank"] for row in rows] == [None, None]


def test_the_gain_over_flat_is_of_all_the_runs_or_of_none():
    new = cell(Checkpoint(9, 5.0), over_flat=Checkpoint(9, 4.0))
    rows = rows_of(a=[new, new], b=[new, cell(Checkpoint(9, 1.0))])
    assert [row["gain_over_flat_db"] for row in rows] == [4.0, None]


def test_one_bound_makes_the_mean_a_bound_which_ranks_only_where_it_settles_the_order():
    clear = [(None, 30.0, None), (30.0, 29.0, 31.0)]
    best, other = rows_of(a=[(5.0, 4.9, 5.1)] * 2, b=clear)
    assert (best["method"], best["rank"], other["rank"], best["bounds_only"]) == ("b", 1, 2, 1)
    assert (best["gain_db"], best["low_db"], best["high_db"]) == (None, 29.5, None)

    rows = rows_of(a=[(5.0, 4.9, 5.1)], b=[(None, 2.0, None)], c=[(1.0, 0.9, 1.1)])
    assert [(row["method"], row["rank"]) for row in rows] == [("a", None), ("b", None), ("c", 3)]


def test_a_method_that_stops_keeps_its_gain_and_a_run_with_no_gain_is_counted():
    early = Checkpoint(8, 1.0, 0, 2)
    stops = [cell(early, Checkpoint(10, 5.0, 4, 6)), cell(early, Checkpoint(10, None))]
    best, other = rows_of(a=stops, b=[cell(early, Checkpoint(40, 7.0, 6, 8))] * 2)
    assert (best["gain_db"], best["within_1_db_at"]) == (7.0, 40)
    assert (other["gain_db"], other["unknown"], other["within_1_db_at"]) == (5.0, 1, None)


@pytest.mark.parametrize("seeds", [1, 3])
def test_runs_that_agree_keep_their_own_interval(seeds):
    (row,) = rows_of(a=[(8.0, 6.0, 9.0)] * seeds)
    assert (row["low_db"], row["gain_db"], row["high_db"]) == (6.0, 8.0, 9.0)


def test_the_interval_covers_the_mean_with_scatter_and_an_error_that_all_runs_share():
    rng = np.random.default_rng(1)
    gains = 10 + rng.normal(0, 0.3, (2000, 4)) + rng.normal(0, 0.5, (2000, 1))
    _, low, high = mean_gain([[Checkpoint(1, g, g - 0.98, g + 0.98) for g in row] for row in gains])
    assert 0.94 < np.mean((low < 10) & (high > 10)) < 0.98


def test_a_curve_reaches_its_gain_where_its_runs_ended_and_equals_share_a_rank():
    short, long = cell(Checkpoint(10, 5.0)), cell(Checkpoint(16, 1.0), Checkpoint(40, 4.5))
    rows = rows_of(a=[short], b=[short], c=[long])
    assert [(row["rank"], row["within_1_db_at"]) for row in rows] == [(1, 10), (1, 10), (3, 40)]


def test_a_curve_has_no_point_between_two_of_its_own_checkpoints():
    early = Checkpoint(8, 1.0)
    short, long = cell(early, Checkpoint(10, 5.0)), cell(early, Checkpoint(15, 4.0))
    curves = ranking_of(a=[short], b=[long]).curves[""]
    assert [curve.intervals for curve in curves] == [[8, 10, 15], [8, 15]]


def test_bits_and_readings_share_one_table():
    runs = [cell(Checkpoint(9, 3.0)), cell(Checkpoint(9, 6.0), feedback="readings")]
    rows = rows_of([{"feedback": "bits"}, {"feedback": "readings"}], a=runs)
    assert [(r["condition"], r["rank"], r["feedback"], r["low_db"]) for r in rows] == [
        ("", 1, "readings", None),
        ("", 2, "bits", None),
    ]
