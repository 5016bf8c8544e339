from dataclasses import replace

import numpy as np
import pytest

from solver.base.errors import InputError
from solver.measure.interpolation import resample
from solver.simulate import Observation, Seeing, Telescope, simulate, simulate_frame, simulate_scene

SMALL = Observation(count=12, size=(27, 30))


def scene_with(**changes):
    return simulate_scene(Telescope(), replace(SMALL, **changes), seed=3)


@pytest.mark.parametrize("source", [Telescope(), Telescope(wavelength=500, pixel_response=True), Seeing()])
def test_stars_are_the_truth_at_their_centres_and_fluxes(source):
    scene = simulate_scene(source, replace(SMALL, count=3, flux_spread=0.5))
    truth = scene.stamps.truth
    assert truth.image.sum() == pytest.approx(1)
    for star, centre, flux in zip(scene.stars, scene.centres, scene.fluxes, strict=True):
        places = [(np.arange(star.shape[i]) - centre[i]) * truth.upsampling + truth.image.shape[i] // 2 for i in (0, 1)]
        model = flux * truth.upsampling**2 * resample(truth.image, *places)
        # What is left comes from cutting the truth off at the stamp's edge.
        np.testing.assert_allclose(model[1:-1, 1:-1], star[1:-1, 1:-1], atol=1e-4 * star.max())


@pytest.mark.parametrize("snr", [10, 30])
def test_snr_follows_the_papers_definition(snr):
    scene = simulate_scene(Telescope(), Observation(snr=snr))
    patch = 4 * scene.fluxes[0] * scene.stamps.truth.image[59:109, 59:109]
    assert 10 * np.log10(patch.var() / (scene.stamps.data - scene.stars).var()) == pytest.approx(snr, abs=0.1)


def test_photon_noise_has_the_variance_of_the_counts():
    scene = scene_with(photon_noise=True, snr=60)
    assert np.std((scene.stamps.data - scene.stars) / np.sqrt(scene.stars + scene.noise**2)) == pytest.approx(
        1, abs=0.03
    )


def test_the_seed_fixes_the_stamps():
    first, again, other = (simulate(Telescope(), SMALL, seed).data for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("dither", "phases"), [("grid", (2, 2)), ("line", (1, 4)), ("none", (1, 1)), ("random", (4, 4))]
)
def test_dither_patterns(dither, phases):
    centres = scene_with(count=4, dither=dither).centres
    assert tuple(len(set(axis)) for axis in centres.T) == phases
    assert np.abs(centres - [13, 14.5]).max() <= 0.5


def test_each_defect_changes_only_what_it_should():
    clean = scene_with().stamps.data
    lit = scene_with(sky=20)
    np.testing.assert_allclose(lit.stamps.data - lit.sky[:, None, None], clean, atol=1e-9)
    assert lit.sky.mean() == pytest.approx(200, rel=0.15)
    assert np.isnan(scene_with(dead_pixels=0.1).stamps.data).mean() == pytest.approx(0.1, abs=0.01)
    assert (scene_with(neighbours=0.25).stamps.data != clean).any(axis=(1, 2)).sum() == 3
    tracks = scene_with(cosmic_rays=2).stamps.data - clean
    assert 24 < np.count_nonzero(tracks) < 100 and tracks[tracks != 0].min() > 100
    bright = scene_with(saturation=0.25)
    clipped = (bright.stamps.data == bright.stamps.data.max()).any(axis=(1, 2))
    assert clipped.sum() == 3 and np.array_equal(bright.stamps.data[~clipped], clean[~clipped])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"count": 2.5}, "count"), ({"size": 3}, "size"), ({"dither": "box"}, "dither"), ({"count": 99_999}, "limit")],
)
def test_an_impossible_observation_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Observation(**options)


def test_a_frame_holds_the_local_psf_at_each_star():
    frame = simulate_frame(Seeing(), (300, 400), count=3, snr=100, sky=0, photon_noise=False, seed=1)
    for position, flux in zip(frame.positions, frame.fluxes, strict=True):
        rows, columns = (np.arange(-3, 4) + int(place) for place in position)
        expected = flux * frame.source_at(position).profile(9)(rows - position[0], columns - position[1])
        np.testing.assert_allclose(frame.data[np.ix_(rows, columns)], expected, atol=1e-4 * expected.max())
    corner = replace(Seeing(), field_x=1, field_y=-1).truth()
    np.testing.assert_array_equal(frame.truth_at((0, 399)).image, corner.image)
