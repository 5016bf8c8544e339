import numpy as np

import solver
from solver.checks.star_shapes import star_shapes


def test_a_wider_star_and_a_stretched_one_get_their_own_shapes():
    rng = np.random.default_rng(2)
    sigmas = np.full((30, 2), 1.1)
    sigmas[3], sigmas[7] = (1.21, 1.21), (1.05, 1.15)
    offsets = np.indices((19, 21)) - (np.array([9, 10]) + rng.uniform(-0.5, 0.5, (30, 2)))[:, :, None, None]
    data = 2000 * np.exp(-0.5 * np.sum((offsets / sigmas[:, :, None, None]) ** 2, axis=1))
    fwhm, e1, e2 = star_shapes(solver.reconstruct(data + rng.normal(0, 0.5, data.shape))).T
    # The stretched star loses part of its core to the test for cosmic rays.
    assert np.all(np.abs(fwhm / (2.3548 * np.sqrt(sigmas.prod(axis=1))) - 1) < np.where(np.arange(30) == 7, 0.03, 0.01))
    assert e1[7] > 0.03 and np.abs(np.delete(e1, [3, 7])).max() < 0.005 and abs(e1[3]) < 0.01
    assert np.abs(e2).max() < 0.005


def test_no_ellipticity_reaches_one_though_faint_stars_scatter_about_a_long_psf():
    rng = np.random.default_rng(0)
    rows, columns = np.indices((21, 21))[:, None] - 10 - rng.uniform(-0.5, 0.5, (2, 60, 1, 1))
    fluxes = np.repeat([1000, 3], 30)[:, None, None]
    stars = fluxes * np.exp(-((rows / 0.7) ** 2 + (columns / 2.5) ** 2) / 2) + rng.normal(0, 0.5, rows.shape)
    sizes = np.hypot(*star_shapes(solver.reconstruct(solver.Stamps(stars)))[:, 1:].T)
    assert np.isfinite(sizes[:30]).all() and np.isfinite(sizes[30:]).sum() > 10
    assert 0.8 < np.nanmax(sizes) < 1
