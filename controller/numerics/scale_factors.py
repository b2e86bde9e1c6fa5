"""The phases of the patterns' scale factors, for a surface that cannot switch groups off."""

from __future__ import annotations

import numpy as np

from drivers.interfaces import ComplexArray


def phased_by_null_vector(patterns: ComplexArray, unphased: ComplexArray) -> ComplexArray:
    """Turn each row of `unphased` so that one channel H gives `patterns @ H` as nearly as it can.

    The rows are effective channels, right in direction and length but each of unknown phase.
    With more patterns than H has rows, the scale factors are the null vector of a linear system.
    """
    lengths = np.linalg.norm(unphased, axis=1).clip(1e-100)
    directions = unphased / lengths[:, None]
    unexplained = np.eye(len(patterns)) - patterns @ np.linalg.pinv(patterns)
    misfit = unexplained * (directions.conj() @ directions.T)
    factors = lengths * np.exp(1j * np.angle(np.linalg.eigh(misfit)[1][:, 0]))
    # Gauss-Newton on the phases alone, since the measured lengths are better than the vector's.
    for _ in range(20):
        local = factors.conj()[:, None] * misfit * factors
        damping = (1e-9 * np.trace(local).real + 1e-12 * lengths.max() ** 2) * np.eye(len(local))
        turn = np.linalg.solve(local.real + damping, -local.imag.sum(axis=1))
        factors = factors * np.exp(1j * np.arctan(turn))
        if np.ptp(turn) < 1e-6:
            break
    return np.asarray(factors[:, None] * directions)
