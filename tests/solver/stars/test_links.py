"""The same stars in several exposures share a flux and a place."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.stars.links import linked_values

STARS, SIDE = 30, 13
# The response across a pixel, at nine places. It falls by half to the edges, and peaks off the middle along x.
STEPS = (np.arange(9) - 4) / 9
RESPONSE = np.array([1 - 2 * STEPS**2, 1 - 2 * (STEPS - 0.08) ** 2])
RESPONSE /= RESPONSE.sum(axis=1, keepdims=True)


def effective(offsets, axis):
    """A Gaussian with a sigma of 0.38 pixel, seen through that response."""
    return np.exp(-((offsets[..., None] + STEPS) ** 2) / (2 * 0.38**2)) @ RESPONSE[axis] / (0.38 * np.sqrt(2 * np.pi))


def visit(angles=(0, 0.02, 1.57, -0.01), seed=0):
    """Each image's true place and flux, and the properties that link them."""
    random = np.random.default_rng(seed)
    sky, light = (
        random.uniform(-200, 200, STARS) + 1j * random.uniform(-200, 200, STARS),
        random.uniform(3e4, 1e5, STARS),
    )
    turned = [sky * np.exp(1j * angle) + 300 + 0.5 * (k % 2 + k // 2 * 1j) for k, angle in enumerate(angles)]
    places = np.concatenate([np.column_stack([each.imag, each.real]) for each in turned])
    fluxes = np.concatenate([depth * light for depth in (1, 0.6, 1.7, 1.1)])
    return places, fluxes, {"star": np.tile(np.arange(STARS), 4), "chip": np.repeat(list("abcd"), STARS)}


def observed(places, fluxes, properties):
    offsets = np.arange(SIDE) - SIDE // 2 - (places - np.rint(places))[..., None]
    light = fluxes[:, None, None] * effective(offsets[:, 0], 0)[:, :, None] * effective(offsets[:, 1], 1)[:, None]
    return solver.Stamps(
        np.random.default_rng(1).poisson(light + 30.0), positions=places.round(1), properties=properties
    )


def flux_error(result, fluxes):
    return np.std(np.log(result.fluxes / fluxes))


def test_a_bias_with_phase_is_found_through_turns_depths_and_distortion():
    places, fluxes, properties = visit()
    places[STARS : 2 * STARS] += 0.002 * (places[STARS : 2 * STARS] - 300) * (1, -1)
    stamps = solver.Stamps(np.ones((len(places), 9, 11)), positions=places, properties=properties)
    centres = places - np.rint(places) + (4, 5)
    biased = centres + np.sin(2 * np.pi * centres) * (0.04, -0.02)
    dimmed = fluxes * np.exp(0.05 * np.cos(2 * np.pi * centres[:, 1]) + 0.02 * np.sin(2 * np.pi * centres[:, 0]))
    links = linked_values(stamps, np.arange(len(places)), biased, dimmed, np.full(len(places), 1e-3), 1.5)
    assert np.std(links.centres - centres) < 0.002 and np.std(np.log(links.fluxes / fluxes)) < 0.001
    assert np.abs(links.mean_places[-STARS:] - places[:STARS]).max() < 0.01
    assert np.std(np.log(links.mean_fluxes[-STARS:] / fluxes[:STARS])) < 0.001


def test_dithers_tell_an_uneven_pixel_from_the_fluxes(tmp_path):
    places, fluxes, properties = visit()
    stamps = observed(places, fluxes, properties)
    linked, apart = (solver.reconstruct(stamps, solver.Settings(upsampling=3, link_stars=on)) for on in (True, False))
    assert flux_error(linked, fluxes) < 0.003 and flux_error(apart, fluxes) > 0.006
    linked.save(tmp_path / "a.fits")
    opened = solver.open_result(tmp_path / "a.fits")
    assert opened.settings.link_stars and np.array_equal(opened.stamps.properties["star"], properties["star"])
    assert solver.uncertainty(opened).fwhm == pytest.approx(solver.uncertainty(linked).fwhm, rel=0.05)


def test_a_variable_star_a_moving_one_and_a_false_match_let_go():
    places, fluxes, properties = visit()
    fluxes[STARS] *= 1.3
    places[1::STARS] += np.outer(np.arange(4), (0.3, 0.7))
    properties["star"][[2, 3]] = 3, 2
    result = solver.reconstruct(observed(places, fluxes, properties), solver.Settings(upsampling=3))
    ratios, offsets = np.log(result.fluxes / fluxes), result.centres - places + np.rint(places)
    assert np.abs(ratios - np.median(ratios)).max() < 0.02 and np.abs(offsets - np.median(offsets, axis=0)).max() < 0.02


def test_links_need_no_positions_and_work_with_a_varying_psf():
    places, fluxes, properties = visit()
    stamps = replace(observed(places, fluxes, properties), positions=None)
    assert flux_error(solver.reconstruct(stamps, solver.Settings(upsampling=3, vary_with=("chip",))), fluxes) < 0.005


def test_the_paper_preset_links_nothing():
    stamps = observed(*visit())
    linked, plain = (
        solver.reconstruct(each, solver.Settings.paper()) for each in (stamps, replace(stamps, properties={}))
    )
    assert np.array_equal(linked.psf, plain.psf)


def test_whole_pixel_positions_are_enough_and_undithered_stars_are_not_held():
    places, fluxes, properties = visit(angles=(0, 0, 0, 0))
    stamps = solver.Stamps(np.ones((len(places), 9, 11)), positions=np.rint(places), properties=properties)
    centres, errors = places - np.rint(places) + (4.06, 5.06), np.full(len(places), 1e-3)
    links = linked_values(stamps, np.arange(len(places)), centres, fluxes, errors, 1.5)
    assert links.tied.all() and np.abs(links.place_residuals).max() < 1e-3
    still = replace(stamps, positions=np.tile(stamps.positions[:STARS], (4, 1)))
    assert not linked_values(
        still, np.arange(len(places)), np.tile(centres[:STARS], (4, 1)), fluxes, errors, 1.5
    ).tied.any()


def test_several_cadences_of_a_still_star_fit_as_well_as_one():
    random, axis = np.random.default_rng(2), np.arange(11) - 5.0
    places = random.normal((0.3, -0.25), 0.02, (5, 2))
    light = 2e4 * np.array([np.outer(effective(axis - y, 0), effective(axis - x, 1)) for y, x in places])
    light += 0.4 * np.roll(light, (1, -1), (1, 2))
    errors = np.sqrt(2 + light / 100)
    result = solver.reconstruct(solver.Stamps(light + errors * random.normal(size=light.shape), errors=errors))
    assert np.abs(result.residuals.mean(axis=0)).max() < 0.01 * light.max()


def test_a_star_that_is_seen_once_is_corrected_for_its_phase_too():
    places, fluxes, properties = visit()
    properties["star"] = np.where(properties["star"] < 5, 100 + np.arange(len(places)), properties["star"])
    stamps, once = solver.Stamps(np.ones((len(places), 9, 11)), positions=places, properties=properties), slice(5)
    centres = places - np.rint(places) + (4, 5)
    biased = centres + np.sin(2 * np.pi * centres) * (0.02, -0.01)
    dimmed = fluxes * np.exp(0.05 * np.sin(2 * np.pi * centres[:, 1]))
    links = linked_values(stamps, np.arange(len(places)), biased, dimmed, np.full(len(places), 1e-3), 1.5)
    assert not links.tied[once].any()
    np.testing.assert_allclose(links.fluxes[once], fluxes[once], rtol=0.004)
    np.testing.assert_allclose(links.centres[once], centres[once], atol=0.003)
