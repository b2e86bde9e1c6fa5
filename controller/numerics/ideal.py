"""The best setting that a bench could reach with its channel known."""

from __future__ import annotations

import numpy as np

from drivers.interfaces import Capabilities, ComplexArray

_EXHAUSTIVE_PATTERNS = 1 << 16
_SEARCH_CELLS = 1 << 19  # starts x groups x states, which bounds time and memory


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
    return np.asarray(states[(amplitudes[..., None] * states).real.argmax(axis=-1)])


def matched_beam(effective: ComplexArray, power_w: float) -> ComplexArray:
    """Maximum ratio transmission towards an effective channel; shape (antennas, 1)."""
    norm = np.linalg.norm(effective)
    direction = effective.conj() / norm if norm > 0 else np.eye(len(effective))[0] + 0j
    return np.asarray(np.sqrt(power_w) * direction[:, None])


def best_reflection(
    channel: ComplexArray, direct: ComplexArray, states: ComplexArray | None
) -> ComplexArray:
    """Maximise |reflection @ channel + direct|: exhaustively if small, else from many starts."""
    groups, antennas = channel.shape
    if states is not None and groups * np.log2(len(states)) <= np.log2(_EXHAUSTIVE_PATTERNS):
        patterns = states[np.indices((len(states),) * groups).reshape(groups, -1).T]
    else:
        cells = groups * (1 if states is None else len(states))
        starts = int(np.clip(_SEARCH_CELLS // cells, 16, 64 if states is None else 2048))
        draws = np.random.default_rng(0).standard_normal((starts, 2 * antennas))
        beams = draws.view(np.complex128)
        patterns = aligned(beams @ channel.T, states)
        for _ in range(200):
            beams = (patterns @ channel + direct).conj()
            previous, patterns = patterns, aligned(beams @ channel.T, states)
            if np.abs(patterns - previous).max() < 1e-6:
                break
    return np.asarray(patterns[np.linalg.norm(patterns @ channel + direct, axis=1).argmax()])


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
