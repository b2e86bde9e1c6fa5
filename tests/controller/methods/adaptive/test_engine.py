"""The engine's numerics, against the textbook's dense formulas."""

import numpy as np
import pytest

from controller.methods.adaptive.focus.aperture import Aperture
from controller.methods.adaptive.focus.prior import focus_priors
from controller.methods.adaptive.focus.search import Fault, FocusSearch
from controller.methods.adaptive.focus.wavefront import Wavefront
from controller.methods.adaptive.history import History
from controller.methods.adaptive.inference.detector import Detector
from controller.methods.adaptive.inference.gaussian import Gaussian
from controller.methods.adaptive.inference.likelihood import Bits, Readings, Rise, chance
from controller.methods.adaptive.inference.posterior import Posterior
from controller.methods.adaptive.inference.prior import Prior
from controller.methods.adaptive.space import Space
from drivers.interfaces import Capabilities


def drawn_prior(rng, size=5, parameters=2):
    modes = rng.standard_normal((parameters, 2 * size + parameters))
    return Prior(rng.standard_normal(modes.shape[1]), 0.5 + rng.random(size), 1, modes)


def covariance(gaussian):
    parts = len(gaussian.mean) - len(gaussian.prior.modes)
    return gaussian.times(np.eye(parts))[:, :parts]


@pytest.mark.parametrize("count", [3, 40], ids=["few rows", "more rows than unknowns"])
@pytest.mark.parametrize("way", ["at once", "one by one"])
def test_conditioning_gives_the_mean_covariance_and_draws_of_bayes_rule(count, way):
    rng = np.random.default_rng(count)
    gaussian = Gaussian(drawn_prior(rng))
    rows, values = rng.standard_normal((count, 10)), rng.standard_normal(count)
    before = np.linalg.inv(covariance(gaussian))
    expected = np.linalg.inv(before + rows.T @ rows)
    mean = expected @ (before @ gaussian.mean[:10] + values @ rows)
    if way == "at once":
        gaussian.condition(rows, values)
    for row, value in zip(rows, values, strict=True) if way != "at once" else ():
        reach = gaussian.times(row[None])[0]
        variance = 1 + row @ reach[:10]
        gaussian.update(row, reach, (value - row @ gaussian.mean[:10]) / variance, 1 / variance)
    assert gaussian.mean[:10] == pytest.approx(mean, abs=1e-6)
    assert covariance(gaussian) == pytest.approx(expected, abs=1e-6)
    draws = gaussian.draw(rng, 40_000)
    assert np.cov(draws[:, :10].T) == pytest.approx(expected, abs=0.04 * expected.max())
    spread = gaussian.parameters()[1]
    assert np.cov(draws[:, 10:].T) == pytest.approx(spread, abs=0.04 * spread.max())
    assert covariance(Gaussian(gaussian.as_prior())) == pytest.approx(expected, abs=1e-6)


def test_the_focus_prior_draws_what_its_covariance_says():
    rng, layout = np.random.default_rng(0), np.arange(30).reshape(5, 6)
    fits = Capabilities(antennas=2, groups=30, layout=layout, static_path=True)
    aperture = Aperture(fits, Space(fits))
    prior = focus_priors(Wavefront(aperture, FocusSearch(aperture, 64, [Fault()], rng).focus()))[0]
    rows = rng.standard_normal((4, prior.parts))
    expected = prior.times(rows)[:, : prior.parts] @ rows.T
    assert expected == pytest.approx(expected.T, rel=1e-3)
    drawn = np.cov(rows @ prior.draw(rng, 20_000)[:, : prior.parts].T)
    assert drawn == pytest.approx(expected, abs=0.03 * expected.max())


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_bit_moves_the_forecast_as_the_exact_posterior_does(sign):
    likelihood, rise = Bits(Detector()), Rise(np.array([0.2]), np.array([0.5]), np.array([3.0]))
    bias, noise = likelihood.detector.errors(rise.level)
    grid = np.linspace(-6, 6, 4001)
    weights = np.exp(-((grid - 0.2) ** 2))
    weights *= chance(sign * (grid + bias) / noise**0.5, likelihood.detector.outliers)
    mean = np.average(grid, weights=weights)
    gradient, curvature = likelihood.derivatives(rise, np.array([sign]))
    assert 0.2 + 0.5 * gradient == pytest.approx(mean, abs=1e-3)
    variance = np.average((grid - mean) ** 2, weights=weights)
    assert 0.5 - 0.25 * curvature == pytest.approx(variance, abs=1e-3)


def test_a_wild_reading_moves_the_forecast_less_than_a_surprising_one():
    rise = Rise(np.ones(3), np.full(3, 0.01), np.ones(3))
    gradients, _ = Readings(Detector(), 1.0).derivatives(rise, np.array([1.1, 1.3, 100]))
    assert gradients[1] > gradients[0] > 10 * gradients[2] > 0


def test_a_history_that_forgets_stays_short_and_is_still_read_whole():
    space, rng = Space(Capabilities(antennas=1, groups=2)), np.random.default_rng(0)
    whole, forgetful = History(), History()
    posteriors = [
        Posterior(space, one, Prior(np.ones(4), np.ones(2), 1), Bits(Detector()), own)
        for one, own in ((whole, np.random.default_rng(1)), (forgetful, np.random.default_rng(1)))
    ]
    for _ in range(520):
        probe, rose = space.probe(space.random(rng, 1)), rng.random() < 0.5
        for posterior in posteriors:
            posterior.history.add(probe, rose, None)
            posterior.catch_up()
        forgetful.forget()
    assert len(forgetful.observations) < 400
    assert np.array_equal(posteriors[0].channel, posteriors[1].channel)
