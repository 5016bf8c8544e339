"""Changes so large that one PSF fits no star well: seams, and the ends of a sweep."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.base.tasks import finish
from solver.data.terms import Axis
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Observation, Telescope, simulate
from solver.stars.groups import odd_levels
from solver.stars.registration import Template
from solver.variation.equations import normal_equations
from solver.variation.local import local_psf
from solver.variation.modes import optical_modes, without_chequerboard
from solver.variation.seams import seam_axes
from tests.solver.io.scenes import centres, star

SHAPE, COUNT = (19, 21), 48
PLACES = dict(zip("xy", np.random.default_rng(3).uniform(0, 600, (2, 100)), strict=True))


def observed(images, fluxes=1e5, **properties):
    light = np.reshape(fluxes, (-1, 1, 1)) * np.array(images)
    return solver.Stamps(np.random.default_rng(4).poisson(light + 50) - 50.0, properties=properties)


def gaussians(widths):
    return [star(SHAPE, centre, width) for centre, width in zip(centres(len(widths), SHAPE), widths, strict=True)]


def seams(sizes, error):
    noisy = sizes + np.random.default_rng(5).normal(0, error, len(sizes))
    axes = [Axis.of(name, values) for name, values in PLACES.items()]
    return [(axis.name, axis.seam) for axis in seam_axes(axes, PLACES, noisy, np.full(len(sizes), error**2))]


def test_a_jump_of_four_times_the_noise_is_a_seam():
    assert seams(0.2 * (PLACES["y"] > 380), 0.05) == [("y", pytest.approx(380, abs=15))]


@pytest.mark.parametrize("error", [0.002, 0.05])
def test_a_steep_but_smooth_change_is_none(error):
    x, y = PLACES["x"] / 300 - 1, PLACES["y"] / 300 - 1
    assert not seams(0.3 * (x**2 + y**2) ** 2, error) and not seams(0.2 * np.sin(2.5 * x), error)


def test_a_stars_size_is_that_of_its_moments_whether_it_is_bright_or_faint():
    result = solver.reconstruct(observed(gaussians([2.0] * 12)))
    fluxes = np.tile([1e4, 1e6], 6)
    wider = replace(result.stamps, data=fluxes[:, None, None] * gaussians([2.1] * 12))
    estimates = replace(result.estimates, fluxes=fluxes, sky=np.zeros(12), sigma=np.sqrt(wider.data + 50))
    modes, psf = optical_modes(result.psf), Template(result.psf, 2, 0.0)
    found = finish(normal_equations(wider, estimates, np.arange(12), psf, result.shape, modes))
    weighted = 1 / (1 / ((np.array([2.0, 2.1]) / 2.3548) ** 2 + 1 / 12) + 1 / result.shape.weight_sigma**2)
    # It is linearised, and each star's free sky takes a little of the change.
    np.testing.assert_allclose(found.size, weighted[1] / weighted[0] - 1, rtol=0.15)
    assert (found.size_variance[::2] > 50 * found.size_variance[1::2]).all()


def test_a_chequerboard_in_the_psf_hides_no_trend():
    drift = np.linspace(0, 1, COUNT)
    result = solver.reconstruct(observed(gaussians(2 + 0.1 * drift), drift=drift))
    chequered = result.psf * (1 + 0.3 * (-1) ** np.indices(result.psf.shape).sum(axis=0))
    np.testing.assert_allclose(without_chequerboard(chequered), result.psf, atol=0.02 * result.psf.max())
    found = solver.trends(replace(result, psf=chequered))[0]
    assert (found.name, found.significant) == ("drift", True) and found.share > 0.5


def test_the_psf_of_one_step_of_a_sweep_is_solved_from_its_stars_alone():
    step = np.arange(COUNT) // 6
    result = solver.reconstruct(observed(gaussians(2 + 0.1 * step), step=step), solver.Settings(vary_with=("step",)))
    # With the change halved, stars of the next step would draw the width towards their own.
    halved = replace(
        result,
        estimates=replace(result.estimates, change=result.estimates.change / 2),
        _variation=replace(result._variation, patterns=result._variation.patterns / 2),
    ).fixed_at(step=7)
    psf, _ = finish(local_psf(halved, halved._variation))
    alone = solver.reconstruct(result.stamps.data[step == 7])
    assert solver.measure_shape(psf, 2).fwhm == pytest.approx(alone.shape.fwhm, rel=0.002)


def test_a_feature_that_the_modes_cannot_hold_is_warned_of_with_its_place():
    """The last sixth of the stars has a ghost, further out than any mode reaches."""
    time = np.arange(COUNT) // 8
    ghosts = [star(SHAPE, centre + np.array([5, -5]), 2) for centre in centres(COUNT, SHAPE)]
    images = np.array(gaussians([2.0] * COUNT))
    for height, expected in ((0.1, ["unfollowed_trend"]), (0.0, [])):
        stamps = observed(images + height * (time == 5)[:, None, None] * ghosts, time=time)
        result = solver.reconstruct(stamps, solver.Settings(vary_with=("time",)))
        assert [each.kind for each in result.warnings] == expected
        assert all("near time = 5 the stars share a residual of 10%" in each for each in result.warnings)


def test_a_few_stars_through_a_far_bluer_filter_get_their_own_psf():
    scenes = {
        name: simulate(Telescope(wavelength=wavelength, pixel_response=True), Observation(count=count, size=25, snr=25))
        for name, wavelength, count in (("blue", 650, 10), ("red", 1000, 38))
    }
    data = np.concatenate([each.data for each in scenes.values()])
    stamps = solver.Stamps(data, properties={"filter": ["blue"] * 10 + ["red"] * 38})
    result = solver.reconstruct(stamps, solver.Settings(vary_with=("filter",)))
    assert result.used.sum() >= 46
    for name, scene in scenes.items():
        psf = result.at(filter=name)
        assert pixel_error(psf, aligned_truth(scene.truth, psf, 2)) < 0.025


def test_all_the_stars_of_an_odd_filter_are_a_group_but_scattered_galaxies_are_none():
    texts, deviations = np.repeat(["b", "r", "i"], [6, 7, 8]), np.zeros((21, 3))
    is_rejected = np.isin(np.arange(21), [0, 1, 2, 4, 13, 15, 19])
    deviations[is_rejected, 0] = [-0.1, -0.3, 0.02, -0.2, 0.4, 0.5, 0.3]
    np.testing.assert_array_equal(odd_levels(texts, is_rejected, deviations, 0.03), texts == "b")


def test_a_few_rejected_stars_in_each_of_many_filters_make_no_group():
    level, place = np.divmod(np.arange(120), 30)
    deviations = np.outer(0.1 * (level - 1.5), [1, 0, 0])
    for rejected in (4, 12):
        assert not odd_levels(np.array(list("griz"))[level], place < rejected, deviations, 0.03).any()
