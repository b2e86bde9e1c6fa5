"""The numerics of the focusing stages, against slower ways to the same numbers."""

import numpy as np
import pytest

from controller.methods.adaptive.focus.aperture import Aperture
from controller.methods.adaptive.focus.codebook import Codebook
from controller.methods.adaptive.focus.search import Fault, FocusSearch
from controller.methods.adaptive.focus.wavefront import Wavefront
from controller.methods.adaptive.space import Space
from drivers.interfaces import Capabilities

LAYOUTS = {
    "elements": np.arange(20 * 18).reshape(20, 18),
    "panels": np.arange(8 * 16).reshape(8, 16),
    "rows": np.arange(30).repeat(5).reshape(30, 5),
    "tiles": np.arange(48).reshape(6, 8).repeat(2, axis=0).repeat(3, axis=1),
    "anywhere": np.random.default_rng(0).permutation(120).reshape(10, 12) // 3,
}


def aperture(layout, antennas=1):
    groups = int(layout.max()) + 1
    fits = Capabilities(antennas=antennas, groups=groups, layout=layout, static_path=True)
    return Aperture(fits, Space(fits))


def test_elements_that_switch_alike_are_one_cell_at_their_centre():
    tiled = aperture(LAYOUTS["tiles"])
    assert np.array_equal(tiled.grid, np.arange(48).reshape(6, 8))
    assert np.array_equal(tiled.y, [-5, -3, -1, 1, 3, 5])
    assert np.array_equal(tiled.x, 3 * np.arange(8) - 10.5)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_separable_sums_are_those_of_each_focus_cell_by_cell(name):
    rng, surface = np.random.default_rng(1), aperture(LAYOUTS[name])
    codebook, pattern = Codebook(surface, 256), np.exp(7j * rng.random(surface.space.groups))
    foci = rng.integers(len(codebook.prior), size=5)
    cells = pattern[surface.grid.ravel()] * codebook.window.ravel()
    slow = [cells @ np.exp(1j * codebook.phase(focus)[0]) for focus in foci]
    assert codebook.sums(pattern)[foci] == pytest.approx(slow, abs=1e-2)
    assert codebook.fields(foci) @ pattern[codebook.wiring.groups] == pytest.approx(slow, abs=1e-2)


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_tangent_is_the_derivative_of_the_channel(name, antennas):
    rng, surface = np.random.default_rng(2), aperture(LAYOUTS[name], antennas)
    focus = FocusSearch(surface, 64, [Fault()], rng).focus()
    model = Wavefront(surface, focus)
    centre, steps = 0.2 * rng.standard_normal(model.size), 2e-3 * np.eye(model.size)
    tangent = model.tangent(centre, np.zeros_like(steps))
    slopes = (model.channels(centre + steps) - model.channels(centre - steps)) / 4e-3
    assert np.allclose(tangent.mean, model.channels(centre[None])[0], atol=1e-3)
    assert np.allclose(tangent.loadings, slopes, rtol=0.02, atol=0.02)


def test_the_beam_that_was_searched_under_sees_the_focus_whatever_the_other_beams_do():
    rng, surface = np.random.default_rng(3), aperture(LAYOUTS["panels"], antennas=4)
    focus = FocusSearch(surface, 64, [Fault()], rng).focus()
    model = Wavefront(surface, focus)
    others = model.families == model.families.max() - 1
    channel = model.channels((others * rng.standard_normal(model.size))[None]).reshape(-1, 4)
    expected = np.r_[np.exp(1j * focus.phase), focus.static]
    assert channel @ focus.beam == pytest.approx(expected, abs=1e-3)
