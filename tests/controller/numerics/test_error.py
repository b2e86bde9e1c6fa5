import numpy as np
import pytest

from controller.numerics.error import normalised_error


def test_a_complex_factor_is_no_error_and_an_angle_is_its_chord():
    truth = np.array([1e-4, 0j])
    assert normalised_error((3 - 2j) * truth, truth) == pytest.approx(0, abs=1e-12)
    assert normalised_error(1j * np.array([0.5, 0.75**0.5]), truth) == pytest.approx(1)
    assert normalised_error(0 * truth, truth) == pytest.approx(2**0.5)
