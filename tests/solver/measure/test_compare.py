from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.checks.residuals import stacked_residual
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Observation, Telescope, simulate


@pytest.mark.parametrize("upsampling", [1, 2, 3])
def test_a_shifted_and_scaled_truth_has_no_error(upsampling):
    rows, columns = (np.arange(-half * upsampling, half * upsampling + 1) / upsampling for half in (10, 12))
    psf = 1e-12 * Telescope().profile(30)(rows - 0.3, columns + 0.45)
    aligned = aligned_truth(Telescope().truth((41, 45)), psf, upsampling)
    assert pixel_error(psf, aligned) < 2e-4


def test_an_added_ghost_is_the_whole_error():
    truth = Telescope().truth((31, 33))
    psf = truth.image.copy()
    psf[3, 5] += 0.01
    error = pixel_error(psf, aligned_truth(truth, psf, truth.upsampling))
    assert error == pytest.approx(0.01 / np.linalg.norm(truth.image), rel=1e-3)


def test_the_stacked_residual_shows_what_the_model_lacks_in_the_psfs_units():
    stamps = simulate(Telescope(), Observation(count=70, size=(21, 24), flux_spread=0.5))
    result = solver.reconstruct(replace(stamps, exclude=(1,)), solver.Settings.paper(recovery="none"))
    rows, columns = (np.arange(size) - result.centres[:, axis, None] for axis, size in enumerate((21, 24)))
    blob = np.exp(-((rows[:, :, None] - 3) ** 2 + (columns[:, None, :] + 5) ** 2) / 18)
    residuals = 1e-3 * blob * 4 * result.fluxes[:, None, None]
    residuals[1], residuals[2, 13, 7] = 1e9, np.nan
    y, x = np.mgrid[-21:22, -24:25] / 2
    expected = 1e-3 * np.exp(-((y - 3) ** 2 + (x + 5) ** 2) / 18)
    # Spreading each pixel blurs the blob, and uneven phases move it, by a few percent.
    np.testing.assert_allclose(stacked_residual(replace(result, residuals=residuals)), expected, atol=4e-5)
