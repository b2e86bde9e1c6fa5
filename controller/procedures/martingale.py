"""A sign test that may be looked at after every score."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from drivers.interfaces import FloatArray

STAKES = (0.3, 0.6, 0.97)  # suited to a small, a clear and a certain lead


class BettingMartingale:
    """The odds against scores from -1 to 1 having a mean of 0 or less.

    They are the mean, over the stakes, of the product of 1 + stake x score. If the scores have no
    lead, that ever reaches x with a chance of at most 1/x (Ville's inequality). So the test can
    stop at any time, and assumes nothing about the noise. Arrays of scores are separate tests.
    """

    def __init__(self, stakes: Sequence[float] = STAKES) -> None:
        self._stakes = np.array(stakes)
        self._logs = np.zeros(len(stakes))

    def add(self, scores: ArrayLike) -> None:
        self._logs = self._logs + np.log1p(np.multiply.outer(scores, self._stakes))

    @property
    def odds(self) -> FloatArray:
        """With the shape of the scores."""
        return np.asarray(np.exp(self._logs).mean(axis=-1))
