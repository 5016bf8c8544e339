from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import solver
from solver.field.file import Field
from solver.field.grid import Grid, node_flags
from solver.field.maps import FieldMap
from solver.field.nodes import solve_node
from solver.field.survey import survey_stars
from solver.io.find.star_finding import find_stars
from solver.io.read.frames import open_frames
from tests.solver.field.scenes import QUICK, SHAPE, scattered, star_stamps, stretch, true_psf

GRID = Grid((3, 3), (0.0, 0.0), (SHAPE[0] - 1.0, SHAPE[1] - 1.0))


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """As in a worker. More threads are ten times slower on a busy machine."""
    with threadpool_limits(1):
        yield


def mapped(stamps, radius=None):
    survey = survey_stars("chip", stamps, GRID, QUICK, radius)
    return FieldMap(QUICK, tuple(solve_node(survey, k, QUICK) for k in range(9)), survey.outline, lambda: survey)


@pytest.fixture(scope="module")
def crowded_left():
    """Twice as many stars on the left third, which pulls a plain weighted mean there."""
    stamps = star_stamps(np.vstack([scattered(60), scattered(20, 1) * (1, 1 / 3)]))
    return stamps, mapped(stamps)


def test_corners_are_not_biased_towards_the_stars(crowded_left):
    stamps, one = crowded_left
    truths = np.array([stretch(true_psf(place)) for place in one.positions])
    found = np.array([stretch(node.psf) for node in one.nodes])
    # One star's ellipticity has a noise of 0.002, a corner lies beyond the stars, and it is 0.15 from the middle.
    assert np.abs(found - truths).max() < 0.008
    weighted = replace(stamps, weights=np.exp(-np.sum((stamps.positions - one.positions[8]) ** 2, axis=1) / 80**2))
    assert np.abs(stretch(solver.reconstruct(weighted, QUICK).psf) - truths[8]).max() > 0.02


def test_every_node_is_centred_alike(crowded_left):
    psfs = np.array([node.psf for node in crowded_left[1].nodes])
    offsets = np.indices(psfs.shape[1:]) / 2
    centroids = np.einsum("kij,aij->ka", psfs**2, offsets) / np.sum(psfs**2, axis=(1, 2))[:, None]
    assert np.ptp(centroids, axis=0).max() < 0.005


def test_between_nodes_it_beats_a_constant_psf_by_far(crowded_left):
    stamps, one = crowded_left
    places, constant = scattered(20, 5), stretch(solver.reconstruct(stamps, QUICK).psf)
    truths = np.array([stretch(true_psf(place)) for place in places])
    errors = np.array([stretch(one.at(place)) for place in places]) - truths
    assert np.linalg.norm(errors) < np.linalg.norm(constant - truths) / 20


def test_a_nodes_stamps_give_its_psf(crowded_left):
    one = crowded_left[1]
    np.testing.assert_allclose(solver.reconstruct(one.stamps_for(2), one.settings).psf, one.nodes[2].psf, atol=1e-7)


def test_a_left_out_star_shows_its_own_stretch():
    positions = scattered(60)
    stamps = star_stamps(positions)
    data = np.array(stamps.data)
    # This star looks as it would 40 pixels to its right.
    odd = int(np.argmin(np.linalg.norm(positions - (120, 140), axis=1)))
    data[odd] = star_stamps(positions + np.array([0, 40])).data[odd]
    trusting = replace(QUICK, reject_outliers=False)
    left_out = survey_stars("chip", replace(stamps, data=data), GRID, trusting, 400).outline.left_out
    is_odd = (left_out[:, :2] == positions[odd]).all(axis=1)
    expected = stretch(true_psf(positions[odd] + (0, 40))) - stretch(true_psf(positions[odd]))
    assert expected[0] > 0.03
    np.testing.assert_allclose(left_out[is_odd, 2:][0], expected, atol=0.006)
    assert np.median(np.abs(left_out[~is_odd, 2:])) < 0.004


def test_a_ripple_calls_for_a_small_neighbourhood():
    # On a shaken lattice, since a corner that chance leaves empty rules out the small radii.
    positions = 2 + 15.7 * np.argwhere(np.ones((16, 21))) + np.random.default_rng(0).uniform(-2, 2, (336, 2))
    outline = survey_stars("chip", star_stamps(positions, ripple=0.06), GRID, QUICK, None).outline
    ripple = [(stretch(true_psf(place, ripple=0.06)) - stretch(true_psf(place)))[0] for place in positions[:21]]
    assert outline.radius < SHAPE[1] / 3
    assert np.std(outline.left_out[:, 2]) < np.std(ripple) / 2


def test_nodes_in_an_empty_half_are_flagged_and_never_invented(tmp_path):
    one = mapped(star_stamps(scattered(70) * (1, 0.5)))
    assert [bool(node.flag) for node in one.nodes] == [False, False, True] * 3
    assert one.nodes[2].psf is None
    assert "no PSF at nodes 2, 5, 8" in one.warnings[0]
    np.testing.assert_allclose(stretch(one.at((100, 80))), stretch(true_psf((100, 80))), atol=0.015)
    for ask in (lambda: one.at((100, 200)), lambda: one.stamps_for(5)):
        with pytest.raises(solver.InputError, match="too few stars"):
            ask()
    Field((one,)).save(tmp_path / "half.fits")
    again = solver.open_field(tmp_path / "half.fits")
    assert np.isnan(again.table["fwhm"][2::3]).all()
    assert again.maps[0].nodes[5].flag == one.nodes[5].flag
    # A plane of zeros would raise photutils' fluxes, so a flagged node lends its neighbour's PSF.
    planes = again.maps[0].to_photutils().data
    np.testing.assert_array_equal(planes[2::3], planes[1::3])


@pytest.mark.parametrize("count", [30, 200, 2000])
def test_evenly_spread_stars_leave_no_node_flagged(count):
    assert not any(any(node_flags(GRID, scattered(count, seed), 800)) for seed in range(20))


def test_too_few_stars_or_too_small_a_radius_is_an_error():
    with pytest.raises(solver.InputError, match="5 usable stars"):
        mapped(star_stamps(scattered(5)))
    with pytest.raises(solver.InputError, match="larger radius"):
        mapped(star_stamps(scattered(20)), radius=5)


def test_stars_that_widen_towards_a_corner_are_found_and_galaxies_are_not():
    random = np.random.default_rng(0)
    frame, (y, x) = random.normal(0, 1, SHAPE), np.indices(SHAPE)
    for k, place in enumerate(15 + 30 * np.argwhere(np.ones((8, 10))) + random.uniform(-3, 3, (80, 2))):
        sigma = (1 + 0.5 * (place.sum() / 560) ** 2) * (1.5 if k % 16 == 5 else 1)
        frame += 3000 * np.exp(-((y - place[0]) ** 2 + (x - place[1]) ** 2) / (2 * sigma**2)) / sigma**2
    opened = open_frames(frame)[0]
    assert find_stars(opened, size=13).accepted.sum() < 75
    assert find_stars(opened, size=13, varying=True).reasons.count("wider than the stars") == 5
