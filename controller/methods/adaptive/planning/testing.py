"""Tests a posterior on air. See docs/adaptive.md, "Testing the answer".

A probe that teaches the most is a coin toss under the model, so it cannot refute the model. These
have a bit that is foreseen, unless the channel holds more power than the posterior allows for.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from scipy.special import entr

from controller.methods.adaptive.inference.likelihood import chance
from controller.methods.adaptive.planning.candidates import bent
from controller.methods.adaptive.planning.planner import Planner
from controller.methods.adaptive.space import TINY, gaussian
from controller.methods.base import Probe
from drivers.interfaces import FloatArray

_SIZES = np.geomspace(0.08, 1.6, 16)[:, None]  # of the random bends, over a row's amplitude
USUAL_NOISE = 0.04  # of an amplitude, in a noisy comparison
_SLIPS = 0.02  # the chance that a foreseen bit fails all the same


def excess_power(
    planner: Planner, excesses: FloatArray, weights: FloatArray, noises: tuple[float, float]
) -> Generator[Probe, bool, FloatArray]:
    """One interval of a sequential test. Returns the new weights of the hypotheses.

    Each is an excess: white power that the posterior does not know of, over that which it does.
    `noises` bound the detector's, over the amplitude, since it is easily confused with an excess.
    """
    posterior, decision, space = planner.posterior, planner.decision, planner.space
    held, rng, detector = posterior.history.held, posterior.rng, posterior.likelihood.detector
    if held is None or not space.contains(held.probe):
        yield space.probe(decision.incumbent)
        return weights
    groups, beam = space.groups, decision.aim.beams
    powers = decision.sizes.copy()
    known = np.broadcast_to(posterior.gaussian.prior.coherent, space.rows)[:groups]
    powers[:groups] = powers[:groups][known].mean() if known.any() else 0
    rows = _SIZES * gaussian(rng, len(_SIZES), space.rows) * np.sqrt(powers / 2)
    aside = _SIZES * gaussian(rng, len(_SIZES), space.antennas) * decision.amplitude
    aside = (aside - (aside @ beam.T) * beam.conj()) / (2 * space.antennas) ** 0.5
    options = bent(decision, rows, aside, space.nearest(held.probe))
    # The test must be heard, so it keeps the level that the comparisons found.
    power = 1.0 if planner.steady or planner.delivering else min(space.power(held.probe), 1.0)
    found = posterior.amplitudes(options.patterns, options.beams[:, :, None])
    rises = found.less(posterior.amplitude(held.probe), np.full(1, power**0.5))
    rise = posterior.forecast(rises)[0]
    bias, noise = detector.errors(rise.level)
    least, most = np.outer(noises, rise.level)
    bias, noise = np.minimum(bias, most), noise.clip(least**2, most**2)
    exposed = rises.rows**2 @ np.repeat(powers, 2 * space.antennas) / 2
    variances = np.maximum(rise.variance + excesses[:, None] * exposed, 0) + noise
    chances = chance((rise.mean + bias) / np.sqrt(variances), detector.outliers + _SLIPS)
    best = int((_entropy(weights @ chances) - weights @ _entropy(chances)).argmax())
    yield space.probe(options[best], power)
    rose = posterior.history.observations[-1].rose
    weights = weights * (chances[:, best] if rose else 1 - chances[:, best])
    return np.asarray(weights / (weights.sum() + TINY))


def _entropy(chances: FloatArray) -> FloatArray:
    return np.asarray(entr(chances) + entr(1 - chances))
