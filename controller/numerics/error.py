"""The paper's measure of an estimate that is known only up to one complex factor."""

from __future__ import annotations

import numpy as np

from drivers.interfaces import ComplexArray


def normalised_error(estimate: ComplexArray, truth: ComplexArray) -> float:
    """|estimate - truth| / |truth|, once the estimate has the truth's norm and the best phase.

    It runs from 0 to sqrt(2), which is also what an estimate of all zeros scores.
    """
    if not np.any(estimate) or not np.any(truth):
        return float(np.sqrt(2))
    estimate, truth = estimate / np.linalg.norm(estimate), truth / np.linalg.norm(truth)
    return float(np.linalg.norm(estimate * np.exp(1j * np.angle(np.vdot(estimate, truth))) - truth))
