"""Three ways to maximise |reflection @ channel + direct| with the channel known or estimated."""

from __future__ import annotations

import numpy as np

from controller.numerics.ideal import aligned, strongest
from drivers.interfaces import ComplexArray

_SDR_TIME_CAP_S = 60.0
_ROTATIONS = np.exp(2j * np.pi * (np.arange(32) + 0.25) / 32)


def by_coordinate_descent(
    channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    """Give one group at a time its best value, from several starts side by side."""
    draws = np.random.default_rng(0).standard_normal(
        (16 if states is None else 256, 2 * channel.shape[1])
    )
    patterns = aligned(draws.view(np.complex128) @ channel.T, states)
    effective = patterns @ channel + direct
    for _ in range(100):
        before = np.linalg.norm(effective, axis=1)
        for group, row in enumerate(channel):
            rest = effective - patterns[:, group, None] * row
            pull = rest.conj() @ row
            if states is None:
                patterns[:, group] = aligned(pull, None)
            else:
                own = np.abs(states) ** 2 * np.vdot(row, row).real
                patterns[:, group] = states[(2 * (pull[:, None] * states).real + own).argmax(1)]
            effective = rest + patterns[:, group, None] * row
        if (np.linalg.norm(effective, axis=1) <= before * (1 + 1e-6)).all():
            break
    return strongest(patterns, channel, direct)


def by_projection(
    channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    """Relax each group's modulus to one norm over all, and project the answer onto the states."""
    dominant = np.linalg.svd(np.vstack((channel, direct)), full_matrices=False)[0][:, 0]
    return _projected(dominant[None].conj(), channel, direct, states)


def by_relaxation(
    channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> tuple[ComplexArray, float]:
    """Semidefinite relaxation with randomisation.

    Also returns a bound on |reflection @ channel + direct| ** 2 that no reflection can pass.
    """
    import cvxpy as cp

    from controller.numerics.centre_scs import solved_by_scs

    rows = np.vstack((channel * (1 if states is None else np.abs(states).max()), direct))
    scale, size = float(np.linalg.norm(rows)) or 1.0, len(rows)
    gram = (rows / scale).conj() @ (rows / scale).T
    lifted = cp.Variable((size, size), hermitian=True)
    objective = cp.Maximize(cp.real(cp.sum(cp.multiply(gram.conj(), lifted))))
    problem = cp.Problem(objective, [lifted >> 0, cp.real(cp.diag(lifted)) == 1])
    # Without a solution the draws are plain random patterns; the bound below holds either way.
    solution = lifted.value if solved_by_scs(problem, 1e-6, _SDR_TIME_CAP_S) else np.eye(size)

    # Shifting the multipliers until they are dual feasible makes the bound independent of SCS.
    multipliers = np.diag(gram @ solution).real
    shift = np.linalg.eigvalsh(gram - np.diag(multipliers))[-1]
    bound = float(multipliers.sum() + size * shift) * scale**2

    values, vectors = np.linalg.eigh(solution)
    draws = np.random.default_rng(0).standard_normal((100, 2 * size)).view(np.complex128)
    relaxed = np.vstack((vectors[:, -1], (draws * np.sqrt(values.clip(0))) @ vectors.T))
    return _projected(relaxed, channel, direct, states), bound


def _projected(
    relaxed: ComplexArray, channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    """The best rounding of relaxed patterns, whose last entry stands for the static path."""
    wanted = relaxed[:, :-1] * np.exp(-1j * np.angle(relaxed[:, -1:]))
    # A common phase changes how a pattern rounds to a state table.
    turns = [1] if states is None else [1, *_ROTATIONS]
    winners = [strongest(aligned(turn * wanted.conj(), states), channel, direct) for turn in turns]
    return strongest(np.array(winners), channel, direct)
