"""A lab's own meter, which supplies only `read`."""

import math

import numpy as np
import pytest

from bitbeam import DoubtfulInterval, ReadingReceiver


class Meter(ReadingReceiver):
    def __init__(self, readings):
        self._readings = iter(readings)

    def read(self):
        return next(self._readings)


def test_its_bits_are_plain_and_a_failed_reading_leaves_the_reference():
    meter = Meter(np.array([2, math.nan, math.inf, 1, 1.5, 3]))
    assert meter.compare() is True
    for _ in range(2):
        with pytest.raises(DoubtfulInterval, match="it read"):
            meter.compare()
        assert meter.reading is None
    assert [meter.compare(hold_peak=True), meter.compare(), meter.compare()] == [False, False, True]
