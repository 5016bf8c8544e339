"""Each kind of dirt costs little accuracy, and what is left out carries its reason."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import solver
from solver.data.estimates import PixelFlag
from tests.solver.io.scenes import centres, cube, star

# Twice the error of the clean stars.
GOOD_ENOUGH = 0.014


@pytest.fixture
def data(clean):
    return clean.stamps.data.copy()


@pytest.mark.parametrize(
    ("dirt", "flag"),
    [
        ({"dead_pixels": 0.08}, PixelFlag.MISSING),
        ({"cosmic_rays": 2.0}, PixelFlag.COSMIC_RAY),
        ({"neighbours": 0.5}, PixelFlag.NEIGHBOUR),
        ({"saturation": 0.25}, PixelFlag.SATURATED),
    ],
)
def test_simulated_dirt_is_flagged_for_what_it_is(observe, error_of, dirt, flag):
    scene = observe(sky=30.0, **dirt)
    result = solver.reconstruct(scene.stamps)
    assert error_of(result, scene) < GOOD_ENOUGH
    flags = result.estimates.flags[result.used]
    assert np.bincount(flags[flags > 0]).argmax() == flag


def test_rejection_is_what_saves_a_dirty_stack(observe, error_of):
    scene = observe(cosmic_rays=2.0, neighbours=0.5)
    unguarded = solver.reconstruct(scene.stamps, solver.Settings(reject_outliers=False))
    assert error_of(unguarded, scene) > 3 * error_of(solver.reconstruct(scene.stamps), scene)


def test_a_nan_in_every_core_and_rays_beside_the_peaks(clean, data, error_of):
    data[:, 13, 15] = np.nan
    data[:4, 12, 16] += 5 * np.nanmax(data)
    result = solver.reconstruct(data)
    assert error_of(result, clean) < GOOD_ENOUGH
    assert (result.estimates.flags[:4, 12, 16] == PixelFlag.COSMIC_RAY).all()
    assert np.array_equal(np.isnan(result.residuals), np.isnan(data))


def test_a_sloping_sky(clean, data, error_of, random):
    slopes = random.choice([-1, 1], 16) * random.uniform(0.3, 1, 16) * np.mean(clean.noise)
    result = solver.reconstruct(data + 100 * np.mean(clean.noise) + slopes[:, None, None] * np.arange(31))
    assert error_of(result, clean) < GOOD_ENOUGH
    np.testing.assert_allclose(result.estimates.sky_slopes[:, 1], slopes, rtol=0.1)


def test_stars_several_pixels_off_centre(observe, error_of, random):
    scene = observe(size=(39, 43))
    corners = random.integers(0, 13, (16, 2))
    data = np.array([stamp[r : r + 27, c : c + 31] for stamp, (r, c) in zip(scene.stamps.data, corners, strict=True)])
    result = solver.reconstruct(data)
    assert error_of(result, scene) < GOOD_ENOUGH
    assert np.std(result.centres + corners - scene.centres, axis=0).max() < 0.01


@pytest.mark.parametrize("padding", [np.nan, 0.0, -1e30])
def test_stamps_cut_by_the_edge_of_the_chip(clean, data, error_of, padding):
    data += 50 * np.mean(clean.noise)
    data[:4, :, 19:] = data[4:8, :10] = padding
    result = solver.reconstruct(data)
    assert result.used.all()
    assert error_of(result, clean) < GOOD_ENOUGH


def test_masked_neighbours_and_zero_weights_do_no_harm(clean, data, error_of):
    mask = np.zeros(data.shape, bool)
    mask[::2, 3:10, 18:25] = True
    data[mask] += data.max()
    data[5] = gaussian_filter(data[5], 2)
    result = solver.reconstruct(solver.Stamps(np.ma.array(data, mask=mask), weights=np.arange(16) != 5))
    assert error_of(result, clean) < GOOD_ENOUGH
    assert result.estimates.reasons[5] == "its weight is zero"


@pytest.fixture
def impostors(clean, data, random):
    data[2] = 5 * gaussian_filter(data[2], 1.0)
    data[5] += 0.6 * np.roll(data[5], 2, axis=1)
    data[7] = random.normal(0, np.mean(clean.noise), data[7].shape)
    data[8], data[9] = 0, np.nan
    return data


def test_a_galaxy_a_double_and_blank_stamps_are_left_out_with_a_reason(clean, impostors, error_of):
    result = solver.reconstruct(impostors)
    reasons = result.estimates.reasons
    assert list(np.flatnonzero(~result.used)) == [2, 5, 7, 8, 9]
    assert "galaxy" in reasons[2] and "double" in reasons[5]
    assert reasons[7:10] == ("no star above the noise", "no star above the noise", "no usable pixels")
    assert result.converged
    assert error_of(result, clean) < GOOD_ENOUGH


def test_the_user_can_overrule_each_verdict(impostors):
    impostors[0, 3, 4] += np.nanmax(impostors)
    stamps = solver.Stamps(impostors)
    assert solver.reconstruct(stamps).estimates.flags[0, 3, 4] == PixelFlag.COSMIC_RAY
    edits = {"keep": (5,), "exclude": (1,), "keep_pixels": ((0, 3, 4),), "exclude_pixels": ((0, 8, 9),)}
    result = solver.reconstruct(replace(stamps, **edits))
    assert result.used[5] and result.estimates.reasons[1] == "left out by the user"
    assert result.estimates.flags[0, 3, 4] == PixelFlag.GOOD
    assert result.estimates.flags[0, 8, 9] == PixelFlag.MASKED


def test_a_neighbour_is_subtracted_whole_and_a_galaxy_is_only_masked():
    data = cube(16, (27, 31))
    data[3] += 9e3 * star((27, 31), (6.3, 22.6))
    data[5] += 3e4 * star((27, 31), (20.2, 7.7), (5, 7))
    estimates = solver.reconstruct(data).estimates
    assert estimates.neighbours[3].sum() == pytest.approx(9e3, rel=0.03)
    assert np.unravel_index(estimates.neighbours[3].argmax(), (27, 31)) == (6, 23)
    assert estimates.neighbours[5].sum() < 1e3 and estimates.flags[5, 20, 8] == PixelFlag.NEIGHBOUR


def test_a_star_that_is_left_out_keeps_its_centroid_and_its_light():
    places = centres(20, (21, 23))
    stars = [star((21, 23), centre, 3.2 if k == 7 else 2.4) for k, centre in enumerate(places)]
    result = solver.reconstruct(np.random.default_rng(2).poisson(3e5 * np.array(stars) + 100) - 100.0)
    assert not result.used[7] and result.fluxes[7] == pytest.approx(3e5, rel=0.05)
    np.testing.assert_allclose(result.centres[7], places[7], atol=0.02)
