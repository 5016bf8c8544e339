from dataclasses import dataclass, replace

import numpy as np
import pytest

import solver
from solver.base.tasks import finish
from solver.field.chips import StampChip
from solver.field.file import Field
from solver.field.grid import Grid, node_flags
from solver.field.mapping import Plan, map_chip
from solver.find.star_finding import find_stars
from solver.io.read.frames import open_frames
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Telescope, simulate_frame
from tests.solver.field.scenes import QUICK, SHAPE, scattered, star_stamps, stretch, true_psf

GRID = Grid((3, 3), (0.0, 0.0), (SHAPE[0] - 1.0, SHAPE[1] - 1.0))


@dataclass(frozen=True, eq=False)
class WholeChip(StampChip):
    def grid(self, shape):
        return GRID


def mapped(stamps, radius=None, settings=QUICK):
    outcome = finish(map_chip(WholeChip("chip", stamps), Plan(settings, GRID.shape, radius)))
    if isinstance(outcome, str):
        raise solver.InputError(outcome)
    return outcome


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
    again = solver.reconstruct(one.stamps_for(2), one.settings).psf
    np.testing.assert_allclose(stretch(again), stretch(one.nodes[2].psf), atol=0.002)


def test_the_error_bars_cover_the_error_and_grow_towards_the_corners(crowded_left):
    one, places = crowded_left[1], scattered(30, 7)
    errors = np.array([stretch(one.at(place)) - stretch(true_psf(place)) for place in places])
    bars = np.array([(each.e1, each.e2) for each in map(one.uncertainty, places)])
    assert 0.3 < np.sqrt(np.mean((errors / bars) ** 2)) < 2
    table = Field((one,)).table
    assert table["e1_error"][8] > 1.5 * table["e1_error"][4] > 0


def test_a_map_of_alike_stars_says_that_one_psf_serves():
    places = scattered(60)
    one = mapped(replace(star_stamps(places % 1 + 100), positions=places))
    assert "flat_field" in [each.kind for each in one.warnings]
    np.testing.assert_array_equal(one.nodes[0].psf, one.nodes[8].psf)


def test_the_coma_of_a_corner_is_not_subtracted_as_a_neighbour():
    frame = simulate_frame(Telescope(field_variation=35), (420, 500), count=90, seed=4)
    one = solver.map_field(frame.data, QUICK).maps[0]
    for place in ((60, 60), (60, 440), (360, 60), (360, 440)):
        psf = one.at(place)
        assert pixel_error(psf, aligned_truth(frame.truth_at(place), psf, 2)) < 0.03


def test_a_left_out_star_shows_its_own_stretch():
    positions = scattered(60)
    stamps = star_stamps(positions)
    data = np.array(stamps.data)
    # This star looks as it would 40 pixels to its right.
    odd = int(np.argmin(np.linalg.norm(positions - (120, 140), axis=1)))
    data[odd] = star_stamps(positions + np.array([0, 40])).data[odd]
    trusting = replace(QUICK, reject_outliers=False)
    left_out = mapped(replace(stamps, data=data), settings=trusting).left_out
    is_odd = (left_out[:, :2] == positions[odd]).all(axis=1)
    expected = stretch(true_psf(positions[odd] + (0, 40))) - stretch(true_psf(positions[odd]))
    assert expected[0] > 0.03
    np.testing.assert_allclose(left_out[is_odd, 2:][0], expected, atol=0.006)
    assert np.median(np.abs(left_out[~is_odd, 2:])) < 0.004


def test_a_ripple_is_followed():
    positions = 2 + 15.7 * np.argwhere(np.ones((16, 21))) + np.random.default_rng(0).uniform(-2, 2, (336, 2))
    one = mapped(star_stamps(positions, ripple=0.06))
    ripple = [(stretch(true_psf(place, ripple=0.06)) - stretch(true_psf(place)))[0] for place in positions[:21]]
    assert np.std(one.left_out[:, 2]) < np.std(ripple) / 2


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
    assert find_stars(opened, size=13).accepted.sum() == 75
    assert find_stars(opened, size=13).reasons.count("wider than the stars") == 5
