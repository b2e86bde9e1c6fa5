"""The best setting that a bench could reach with its channel known."""

from __future__ import annotations

import numpy as np

from controller.numerics.states import outer_states
from drivers.interfaces import Capabilities, ComplexArray

_EXHAUSTIVE_PATTERNS = 1 << 16
_SEARCH_CELLS = 1 << 18  # starts x groups x states, which bounds time and memory
_LEADERS = 32


def alphabet(capabilities: Capabilities) -> ComplexArray | None:
    """Every value that a group can take, the off state included. None: any phase."""
    if capabilities.states is None:
        return None
    off = [0j] if capabilities.off_state and 0 not in capabilities.states else []
    return np.array([*capabilities.states, *off], dtype=np.complex128)


def aligned(amplitudes: ComplexArray, states: ComplexArray | None) -> ComplexArray:
    """For each amplitude, the state that turns the most of it onto the positive real axis."""
    if states is None:
        return np.asarray(np.exp(-1j * np.angle(amplitudes)))
    if amplitudes.size * len(states) > 4 * _SEARCH_CELLS:
        # Each corner of the hull wins from the normal of one edge to that of the next.
        corners = outer_states(states)
        normals = np.angle(-1j * (corners - np.roll(corners, 1)))
        order = normals.argsort()
        return corners[order][np.searchsorted(normals[order], -np.angle(amplitudes)) - 1]
    return np.asarray(states[(amplitudes[..., None] * states).real.argmax(axis=-1)])


def matched_beam(effective: ComplexArray, power_w: float) -> ComplexArray:
    """Maximum ratio transmission towards an effective channel; shape (antennas, 1)."""
    norm = np.linalg.norm(effective)
    direction = effective.conj() / norm if norm > 0 else np.eye(len(effective))[0] + 0j
    return np.asarray(np.sqrt(power_w) * direction[:, None])


def strongest(patterns: ComplexArray, channel: ComplexArray, direct: ComplexArray) -> ComplexArray:
    """The row of `patterns` that gives the longest effective channel."""
    return np.array(patterns[np.linalg.norm(patterns @ channel + direct, axis=1).argmax()])


def best_reflection(
    channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    """Maximise |reflection @ channel + direct|: exhaustively if small, else from many starts."""
    if not (groups := len(channel)):
        return np.empty(0, dtype=np.complex128)
    if states is not None:
        states = outer_states(states)
        if groups * np.log2(len(states)) <= np.log2(_EXHAUSTIVE_PATTERNS):
            every = states[np.indices((len(states),) * groups).reshape(groups, -1).T]
            return strongest(every, channel, direct)
    return multi_start_reflection(channel, direct, states)


def multi_start_reflection(
    channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    """Alternate between beam and pattern from random beams, then from beams near the best ones."""
    groups, antennas = channel.shape
    cells = groups * (1 if states is None else len(states))
    starts = int(np.clip(_SEARCH_CELLS // cells, 16, 64 if states is None else 2048))
    rng = np.random.default_rng(0)
    leaders = np.empty((0, groups), dtype=np.complex128)
    # A state table has many local peaks, and the highest are close together. On a vast surface
    # they no longer differ in height.
    rugged = states is not None and cells < _SEARCH_CELLS // 4
    for spread in (1.0, 0.5, 0.25, 0.1) if rugged else (1.0,):
        beams = rng.standard_normal((starts, 2 * antennas)).view(np.complex128)
        if len(leaders):
            near = (leaders @ channel + direct).conj()[np.arange(starts) % len(leaders)]
            lengths = np.linalg.norm(near, axis=1, keepdims=True)
            beams = near + spread * lengths / np.sqrt(2 * antennas) * beams
        patterns = np.vstack((leaders, _alternated(beams, channel, direct, states)))
        lengths = np.linalg.norm(patterns @ channel + direct, axis=1)
        leaders = patterns[np.unique(lengths, return_index=True)[1][-min(_LEADERS, starts // 4) :]]
        if rugged and states is not None:
            leaders = _after_single_moves(leaders, channel, direct, states)
    return strongest(leaders, channel, direct)


def _alternated(
    beams: ComplexArray, channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    patterns = aligned(beams @ channel.T, states)
    moving = np.arange(len(patterns))
    for _ in range(500):
        previous = patterns[moving]
        updated = aligned((previous @ channel + direct).conj() @ channel.T, states)
        patterns[moving] = updated
        moving = moving[np.abs(updated - previous).max(axis=1) > 1e-5]
        if not len(moving):
            break
    return patterns


def _after_single_moves(
    patterns: ComplexArray, channel: ComplexArray, direct: ComplexArray, states: ComplexArray
) -> ComplexArray:
    """Make the best one-group move while one helps. Alternating misses those that turn the beam."""
    own = np.linalg.norm(channel, axis=1)[:, None] ** 2
    for pattern in patterns:
        for _ in range(200):
            effective = pattern @ channel + direct
            change = states - pattern[:, None]
            pull = (channel @ effective.conj())[:, None]
            gain = 2 * (change * pull).real + np.abs(change) ** 2 * own
            group, state = np.unravel_index(gain.argmax(), gain.shape)
            if gain[group, state] <= 1e-12 * np.vdot(effective, effective).real:
                break
            pattern[group] = states[state]
    return patterns


def ideal_setting(
    channel: ComplexArray, direct: ComplexArray, capabilities: Capabilities
) -> tuple[ComplexArray, ComplexArray]:
    """The beams and the reflection that deliver the most through a grouped channel."""
    reflection = best_reflection(channel, direct, alphabet(capabilities))
    return matched_beam(reflection @ channel + direct, capabilities.power_w), reflection


def received_w(
    channel: ComplexArray, direct: ComplexArray, beams: ComplexArray, reflection: ComplexArray
) -> float:
    """The RF power that a setting delivers, before the harvester's efficiency."""
    amplitudes = (reflection @ channel + direct) @ beams
    return float(np.vdot(amplitudes, amplitudes).real)
