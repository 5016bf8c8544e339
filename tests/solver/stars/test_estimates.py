from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import solver
from solver.pipeline import quick_estimates
from solver.prior.core_model import PEDESTAL_SIGMA, CoreKernel, CorePosterior
from solver.prior.prior import START, Lattice, Prior
from solver.simulate import Telescope


def shift_error(centres, scene):
    """A common offset is only a choice of the PSF's centre."""
    return np.std(centres - scene.centres, axis=0).max()


def test_the_published_estimates_match_the_truth(observe):
    scene = observe(size=(60, 64), flux_spread=0.3)
    estimates = quick_estimates(scene.stamps, solver.Settings.paper())
    assert shift_error(estimates.centres, scene) < 0.02
    assert np.std(np.log(estimates.fluxes / scene.fluxes)) < 0.015
    np.testing.assert_allclose(estimates.noise, scene.noise, rtol=0.1)


def test_refinement_removes_the_bias_that_aliasing_gives_centroids(observe):
    scene = observe(Telescope(wavelength=590.0), count=8, snr=30.0)
    result = solver.reconstruct(scene.stamps)
    assert shift_error(result.estimates.initial_centres, scene) > 0.03
    assert shift_error(result.centres, scene) < 0.005


def test_fluxes_sky_and_noise_are_recovered(observe):
    scene = observe(flux_spread=0.5, sky=40.0)
    result = solver.reconstruct(scene.stamps)
    assert np.std(np.log(result.fluxes / scene.fluxes)) < 0.01
    # The PSF sums to 1 over the stamp, which misses the outer few per cent of the light.
    assert np.mean(result.fluxes / scene.fluxes) == pytest.approx(0.98, abs=0.03)
    assert np.abs((result.estimates.sky - scene.sky) / scene.noise).max() < 0.25
    assert np.mean(result.noise / scene.noise) == pytest.approx(1, abs=0.04)


def test_photon_noise_enters_the_variance_of_the_core(observe):
    result = solver.reconstruct(observe(photon_noise=True, snr=45.0).stamps)
    core = np.s_[:, 11:16, 13:18]
    assert np.std(result.residuals[core] / result.noise[:, None, None]) > 2
    assert np.std((result.residuals / result.estimates.sigma)[core]) == pytest.approx(0.95, abs=0.2)


def test_error_maps_are_used_where_given(clean, clean_result, error_of, random):
    errors = np.broadcast_to(np.mean(clean.noise), clean.stamps.data.shape).copy()
    errors[::2, :, 15:] *= 300
    errors[1, 5, 5] = 0
    data = clean.stamps.data + (errors > 2 * np.mean(clean.noise)) * random.normal(0, errors)
    result = solver.reconstruct(solver.Stamps(data, errors=errors, centres=clean.centres))
    assert error_of(result, clean) < 2 * error_of(clean_result, clean)
    assert np.median(result.chi_squared) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("settings", [solver.Settings(), solver.Settings.paper()])
def test_given_estimates_are_kept_and_the_rest_are_found(clean, settings):
    centres, fluxes = clean.centres.copy(), np.linspace(1, 1.01, 16)
    centres[3] = np.nan
    result = solver.reconstruct(replace(clean.stamps, centres=centres, fluxes=fluxes, noise=clean.noise), settings)
    np.testing.assert_array_equal(np.delete(result.centres, 3, 0), np.delete(clean.centres, 3, 0))
    np.testing.assert_allclose(result.centres[3], clean.centres[3], atol=0.1)
    np.testing.assert_allclose(result.fluxes / result.fluxes[0], fluxes)
    np.testing.assert_allclose(result.noise, clean.noise)


@pytest.mark.parametrize("spacing", [0.42, 0.22])
def test_the_likelihood_gradient_matches_finite_differences_of_scipy(random, spacing):
    lattice, points, gains = Lattice((15, 17), spacing), random.uniform(-6, 6, (80, 2)), random.uniform(200, 400, 80)
    whitened = gains * 0.1 * np.exp(-(points**2).sum(axis=1) / 5) + random.normal(size=80)
    kernel = CoreKernel(lattice, len(points))

    def log_likelihood(prior):
        kernel.update(prior, points)
        design = gains[:, None] * kernel.design() * np.append(np.exp(lattice.core_log_sigmas(prior)), PEDESTAL_SIGMA)
        return multivariate_normal.logpdf(whitened, cov=design @ design.T + np.eye(80))

    prior = Prior(START)
    slopes = [
        (log_likelihood(prior.nudged(i, 0.01)) - log_likelihood(prior.nudged(i, -0.01))) / 0.02
        for i in range(len(START))
    ]
    kernel.update(prior, points)
    scores, _ = CorePosterior(kernel, prior, gains, whitened).prior_scores()
    np.testing.assert_allclose(scores, slopes, rtol=0.02, atol=0.02)
