"""The channel as a smooth wavefront around a focus. See docs/adaptive.md, "The priors".

Its parameters are real and independent, and a priori Gaussian with a mean of 0. In order:

    bends      polynomials added to the phase; the first two are the slopes
    shapes     complex pairs: panels' offsets, and with readings the scale, that multiply the field
    antennas   complex pairs: the gain under each other beam
    static     complex pairs: the static path of each antenna
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orth

from controller.methods.adaptive.focus.aperture import Aperture, phasors
from controller.methods.adaptive.focus.codebook import CURVATURE
from controller.methods.adaptive.focus.search import Focus
from controller.methods.adaptive.space import AnyArray
from drivers.interfaces import FloatArray

_SLOPE_RAD = 0.7  # rms over the window: the search may be half a lobe off
_DEGREE = 5  # 64 x 64 elements need the fourth
# A spherical wave's terms fall by about (place / range) a degree, and curvature x range is fixed.
_CURVATURE_TIMES_RANGE = 4.5
_NEGLIGIBLE_RAD = 0.05  # a smaller bend is left out

# Shares of the channel's power, before the observations revise them.
_SCALE = 0.05  # the search's error in it
_SEAMS = 0.3  # between panels of a usual size
_UNLIKELY_SEAMS = 0.005
_USUAL_PANEL, _LEAST_PANEL, _MOST_PANELS = 16, 8, 16


@dataclass(frozen=True)
class Tangent:
    """The flat channel, statistically linearised: `mean + (parameters - centre) @ loadings`."""

    centre: FloatArray
    mean: AnyArray
    loadings: AnyArray
    """Shape (parameters, (groups + 1) x antennas)."""
    coherence: AnyArray
    """|E exp(j phase)| of each group: near 0 where the phase is still unknown."""
    carrier: AnyArray
    """exp(j phase) of each cell."""
    steering: AnyArray
    """The antennas' gains, at length 1."""


class Wavefront:
    """Bits show neither scale nor phase, so the field's mean over the window stays the focus's."""

    def __init__(self, aperture: Aperture, focus: Focus) -> None:
        self.aperture, self.focus = aperture, focus
        y, x = (grid.ravel() for grid in np.meshgrid(aperture.y, aperture.x, indexing="ij"))
        self._bends = _bends(y, x, focus).astype(np.float32)
        self._smooth = orth(np.vstack([np.ones(len(y)), self._bends]).T).astype(np.float32)
        families = _seams(aperture, focus)
        if aperture.space.feedback == "power":  # readings show the scale
            families.append((np.full((1, len(y)), 0.5**0.5), _SCALE))
        self._shapes = np.vstack([self._bends[:0], *(one for one, _ in families)], dtype=np.float32)
        self._others = null_space(focus.beam.conj()[None]).conj().T.astype(np.complex64)
        self._static_unit = (abs(focus.static) + aperture.grid.size**0.5) / 2
        self.static_centre = focus.static * focus.beam.conj() / self._static_unit
        """The static paths, in their parameters' units, when those parameters are 0."""

        others = 2 * len(self._others)
        learned = [(2 * len(shapes), power) for shapes, power in families]
        learned += [(others, 0.5)]  # any other beam is as strong as the one searched under
        counts, powers = zip((len(self._bends), 1.0), *learned, (2 + others, 1.0), strict=True)
        self.families = np.repeat(np.arange(len(counts)), counts)
        """Of each parameter. A family shares a prior variance."""
        self.usual_powers = np.array(powers)
        """Each family's variance. All but the first and the last are learned."""
        self.size = len(self.families)
        self._cuts = np.cumsum([len(self._bends), 2 * len(self._shapes), others])
        self.static = slice(int(self._cuts[-1]), self.size)

    def channels(self, parameters: FloatArray) -> AnyArray:
        """From (draws, parameters) to flat channels, (draws, (groups + 1) x antennas)."""
        carrier, envelope, gains, static = self._parts(parameters)
        return _flat(self.aperture.wiring.summed(carrier * envelope)[:, None] * gains, static)

    def tangent(self, mean: FloatArray, covariance: FloatArray) -> Tangent:
        """Around a Gaussian over the parameters."""
        wiring, antennas = self.aperture.wiring, self.aperture.space.antennas
        phases, envelope, gains, static = self._parts(mean[None])
        bends, shapes, others = self._cuts
        spread = covariance[:bends, :bends].astype(np.float32)
        variances = np.einsum("kn,kn->n", spread @ self._bends, self._bends)
        coherence = np.exp(-variances.clip(0, 30) / 2)
        carrier = phases * coherence
        field = carrier * envelope
        surface = np.zeros((self.size, antennas, self.aperture.space.groups), np.complex64)
        surface[:bends] = wiring.summed(self._bends * (1j * field))[:, None] * gains
        surface[bends:shapes:2] = wiring.summed(self._shapes * carrier)[:, None] * gains
        surface[shapes:others:2] = wiring.summed(field) * self._others[:, :, None]
        statics = np.zeros((self.size, antennas), np.complex64)
        statics[others::2] = self._static_unit * np.eye(antennas)
        loadings = _flat(surface, statics)
        loadings[bends + 1 :: 2] = 1j * loadings[bends::2]
        flat = _flat(wiring.summed(field) * gains, static)[0]
        coherence = wiring.summed(coherence) / wiring.sizes
        steering = gains[0, :, 0] / np.linalg.norm(gains)
        return Tangent(mean.copy(), flat, loadings, coherence, phases[0], steering)

    def unbent(self, envelopes: AnyArray) -> AnyArray:
        """Takes out of these, in place, what the bends and the scale can do; shape (any, cells)."""
        envelopes.imag -= np.ascontiguousarray(envelopes.imag) @ self._smooth @ self._smooth.T
        envelopes.real -= envelopes.real.mean(axis=1, keepdims=True)
        return envelopes

    def gain(self, parameters: FloatArray) -> float:
        """A cell's mean power under the best beam."""
        _, envelope, gains, _ = self._parts(parameters[None])
        return float(np.mean(np.abs(envelope) ** 2) * np.linalg.norm(gains) ** 2) + 1e-6

    def _parts(self, parameters: FloatArray) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
        """Shapes (draws, cells) twice, (draws, antennas, 1) and (draws, antennas)."""
        single, bends = parameters.astype(np.float32), self._cuts[0]
        pairs = np.ascontiguousarray(single[:, bends:]).view(np.complex64)
        shapes, others, static = np.split(pairs, (self._cuts[1:] - bends) // 2, axis=1)
        gains = (self.focus.beam.conj().astype(np.complex64) + others @ self._others)[:, :, None]
        carrier = phasors(self.focus.phase + single[:, :bends] @ self._bends)
        envelope = 1 + shapes.real @ self._shapes + 1j * (shapes.imag @ self._shapes)
        return carrier, envelope, gains, self._static_unit * (self.static_centre + static)


def _flat(surface: AnyArray, static: AnyArray) -> AnyArray:
    """From (count, antennas, groups) and (count, antennas)."""
    rows = np.empty((len(surface), surface.shape[2] + 1, surface.shape[1]), np.complex64)
    rows[:, :-1], rows[:, -1] = surface.transpose(0, 2, 1), static
    return rows.reshape(len(rows), -1)


def _bends(y: FloatArray, x: FloatArray, focus: Focus) -> FloatArray:
    """Each polynomial at the size that is expected of it; shape (bends, cells)."""
    curvature = max(focus.curvature, CURVATURE)
    spreads = [z[focus.window].std() for z in (y, x)]
    slopes = [_SLOPE_RAD * z / (spread or 1) for z, spread in zip((y, x), spreads, strict=True)]
    step = max(curvature, 1 / max(spreads) ** 2) / 2
    terms = [step * (x**2 + y**2), step * (x**2 - y**2) / 2, curvature * x * y / 4]
    for degree in range(3, _DEGREE + 1):
        size = curvature * (curvature / _CURVATURE_TIMES_RANGE) ** (degree - 2)
        terms += [size * x**power * y ** (degree - power) for power in range(degree + 1)]
    return _pinned(slopes + [term for term in terms if np.ptp(term) > 2 * _NEGLIGIBLE_RAD], focus)


def _seams(aperture: Aperture, focus: Focus) -> list[tuple[FloatArray, float]]:
    """A layout does not show its panels, so each likely way to tile it is a family.

    A gap between panels is an offset of phase too.
    """
    rows, columns = aperture.elements
    short, long = sorted(aperture.elements)
    families = []
    for side in range(_LEAST_PANEL, short + 1):
        if short % side or long % side or not 1 < rows * columns // side**2 <= _MOST_PANELS:
            continue
        down, across = (aperture.y + rows / 2) // side, (aperture.x + columns / 2) // side
        panels = np.add.outer(down * columns, across).ravel()
        members = panels == np.unique(panels)[:, None]
        anchor = (members & focus.window).sum(axis=1).argmax()
        power = _SEAMS if side in (_USUAL_PANEL, short) else _UNLIKELY_SEAMS
        families.append((np.delete(members, anchor, axis=0) / 2**0.5, power))
    return families


def _pinned(shapes: list[FloatArray], focus: Focus) -> FloatArray:
    return np.array([shape - shape[focus.window].mean() for shape in shapes])
