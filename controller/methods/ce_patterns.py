"""Which reflections channel estimation puts on the surface."""

from __future__ import annotations

import math

import numpy as np

from controller.numerics.hadamard import hadamard
from controller.numerics.ideal import alphabet
from controller.numerics.states import farthest_pair, random_states
from drivers.interfaces import Capabilities, ComplexArray


def _plus_and_minus(capabilities: Capabilities) -> tuple[complex, complex]:
    return farthest_pair(None if capabilities.states is None else np.array(capabilities.states))


def midway_state(capabilities: Capabilities) -> complex | None:
    """The state halfway between the Hadamard patterns' two, which Proposition 1 needs, if any."""
    plus, minus = _plus_and_minus(capabilities)
    states = alphabet(capabilities)
    if states is None:
        return 0j if capabilities.off_state else None
    misses = np.abs(states - (plus + minus) / 2)
    return complex(states[misses.argmin()]) if misses.min() < 1e-3 * abs(plus - minus) else None


def with_static_path(capabilities: Capabilities, patterns: ComplexArray) -> ComplexArray:
    """Patterns with the static path, if there is one, as a last group that is pinned to 1."""
    if not capabilities.static_path:
        return patterns
    return np.column_stack((patterns, np.ones(len(patterns))))


def training_patterns(capabilities: Capabilities, rng: np.random.Generator) -> ComplexArray:
    """One reflection a row: a Hadamard matrix, and random ones more if there is no midway state."""
    pinned = int(capabilities.static_path)
    unknowns = capabilities.groups + pinned
    signs = hadamard(unknowns)[:, pinned:unknowns]
    patterns = np.where(signs > 0, *_plus_and_minus(capabilities)).astype(np.complex128)
    if midway_state(capabilities) is not None:
        return patterns

    # Each pattern past `unknowns` gives antennas - 1 equations for the scale factors.
    spare = math.ceil(unknowns * max(0.5, 1.5 / (capabilities.antennas - 1))) + 1
    states = None if capabilities.states is None else np.array(capabilities.states)
    for _ in range(20 * spare):  # a tiny surface may have too few different patterns
        if len(patterns) >= unknowns + spare:
            break
        extended = np.vstack((patterns, random_states(rng, states, capabilities.groups)))
        if _last_is_new(with_static_path(capabilities, extended)):
            patterns = extended
    return patterns


def _last_is_new(rows: ComplexArray) -> bool:
    """A multiple of an earlier pattern has the same direction, and so tells nothing."""
    lengths = np.linalg.norm(rows, axis=1)
    overlaps = np.abs(rows[:-1] @ rows[-1].conj())
    return bool((overlaps < 0.99 * lengths[:-1] * lengths[-1]).all())
