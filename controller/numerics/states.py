"""The geometry of a surface's state table."""

from __future__ import annotations

import numpy as np

from drivers.interfaces import ComplexArray


def outer_states(states: ComplexArray) -> ComplexArray:
    """The corners of the states' convex hull, anticlockwise from the largest.

    Power is convex in each group's coefficient, so no other state can beat all of these.
    """
    ordered = np.unique(states)
    points = ordered / np.abs(ordered).max()
    corners: list[int] = []
    for side in (range(len(points)), reversed(range(len(points)))):
        chain: list[int] = []
        for index in side:
            while len(chain) > 1 and _turn(*points[[chain[-2], chain[-1], index]]) <= 0:
                chain.pop()
            chain.append(index)
        corners += chain[:-1]
    # Among equals, the one nearest to +1.
    largest = np.argmax(np.abs(points[corners]) + 1e-9 * points[corners].real)
    return np.roll(ordered[corners], -largest)


def _turn(first: complex, second: complex, third: complex) -> float:
    return ((second - first).conjugate() * (third - first)).imag


def farthest_pair(states: ComplexArray | None) -> tuple[complex, complex]:
    """The two states that best stand in for +1 and -1, the larger first."""
    if states is None:
        return 1, -1
    distances = np.abs(states[:, None] - states)
    first, second = states[list(np.unravel_index(distances.argmax(), distances.shape))]
    return (first, second) if abs(first) >= abs(second) else (second, first)


def random_states(
    rng: np.random.Generator, states: ComplexArray | None, *shape: int
) -> ComplexArray:
    """Independent draws, uniform over the states or over the phases."""
    if states is None:
        return np.asarray(np.exp(2j * np.pi * rng.random(shape)))
    return states[rng.integers(len(states), size=shape)]
