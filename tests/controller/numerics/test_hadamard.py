import numpy as np
import pytest

from controller.numerics.hadamard import hadamard


def test_every_size_gets_a_normalised_hadamard_matrix_not_much_larger():
    for least in range(1, 200):
        matrix = hadamard(least)
        order = len(matrix)
        assert least <= order < least + 12
        assert np.array_equal(matrix @ matrix.T.astype(float), order * np.eye(order))
        assert (np.abs(matrix) == 1).all()
        assert (matrix[0] == 1).all()
        assert (matrix[:, 0] == 1).all()


@pytest.mark.parametrize("order", [1, 2, *range(4, 49, 4), 64, 256])
def test_the_usual_orders_are_exact(order):
    assert len(hadamard(order)) == order
