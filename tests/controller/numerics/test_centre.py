import numpy as np
import pytest

from controller.numerics import centre
from controller.numerics.centre import WorkingSet, derivatives, to_coordinates, to_matrix
from tests.support.offline import gaussian


def hermitian(rng, size):
    matrix = gaussian(rng, size, size)
    return matrix + matrix.conj().T


def neutral_cut(rng, working_set):
    centre = working_set.centre
    normal = hermitian(rng, len(centre))
    return normal - centre * np.vdot(centre, normal).real / np.vdot(centre, centre).real


def cut_at_random(size, cuts, solver="newton"):
    rng, working_set = np.random.default_rng(size), WorkingSet(size, solver)
    for _ in range(cuts):
        assert working_set.cut(neutral_cut(rng, working_set))
    return working_set


def test_coordinates_keep_the_matrix_and_the_trace_product():
    rng = np.random.default_rng(0)
    first, second = hermitian(rng, 5), hermitian(rng, 5)
    assert np.allclose(to_matrix(to_coordinates(first)), first)
    assert np.isclose(to_coordinates(first) @ to_coordinates(second), np.trace(first @ second))


def test_derivatives_match_finite_differences_of_the_barrier():
    working_set = cut_at_random(3, 6)
    cuts, point = working_set.cuts, 0.9 * to_coordinates(working_set.centre)

    def barrier(x):
        values = np.linalg.eigvalsh(to_matrix(x))
        return -2 * np.log(values * (1 - values)).sum() - np.log(cuts @ x).sum()

    descent, hessian = derivatives(cuts, point)
    for index, step in enumerate(1e-6 * np.eye(9)):
        slope = (barrier(point + step) - barrier(point - step)) / 2e-6
        bend = (derivatives(cuts, point + step)[0] - derivatives(cuts, point - step)[0]) / 2e-6
        assert np.isclose(-slope, descent[index], atol=1e-5)
        assert np.allclose(-bend, hessian[index], atol=1e-4)


@pytest.mark.parametrize(("size", "cuts"), [(2, 6), (3, 15), (4, 30)])
def test_newton_and_scs_find_the_same_centre(size, cuts):
    working_set = cut_at_random(size, cuts)
    reference = to_matrix(centre.scs_centre(working_set.cuts, time_cap_s=120))
    assert np.linalg.norm(reference - np.eye(size) / 2) > 0.3
    assert np.linalg.norm(reference - working_set.centre) < 1e-3


def test_scs_out_of_time_gives_no_centre():
    assert centre.scs_centre(cut_at_random(4, 80).cuts, time_cap_s=1e-6) is None


@pytest.mark.parametrize("answer", [None, -np.ones(9)])
def test_newton_takes_over_with_a_warning_when_scs_fails(monkeypatch, answer):
    monkeypatch.setattr(centre, "scs_centre", lambda cuts: answer)
    with pytest.warns(RuntimeWarning, match="Newton's method takes over"):
        working_set = cut_at_random(3, 5, "scs")
    assert np.array_equal(working_set.centre, cut_at_random(3, 5).centre)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_cutting_stops_at_rounding_error_with_the_centre_inside(size):
    rng, working_set = np.random.default_rng(1), WorkingSet(size)
    while working_set.cut(neutral_cut(rng, working_set)):
        assert len(working_set.cuts) < 2000
    assert len(working_set.cuts) > 10 * size**2
    assert derivatives(working_set.cuts, to_coordinates(working_set.centre)) is not None


def test_an_empty_or_contradictory_cut_changes_nothing():
    working_set = cut_at_random(3, 10)
    centre = working_set.centre.copy()
    assert not working_set.cut(np.zeros((3, 3), complex))
    assert not working_set.cut(-to_matrix(working_set.cuts[0]))
    assert len(working_set.cuts) == 10
    assert np.array_equal(working_set.centre, centre)
