"""Many images of one star that does not move, as a pixel file holds."""

import numpy as np
import pytest

import solver
from solver.data.estimates import PixelFlag
from solver.simulate import Telescope
from solver.stars.initial import initial_estimates
from solver.stars.noise_model import largest_scatter
from solver.stars.stars import Stars


def blob(half, row, column, sigma):
    y, x = np.mgrid[-half : half + 1, -half : half + 1]
    return np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)


def cadences(clean, count=8):
    return clean + np.random.default_rng(3).normal(0, 2, (count, *clean.shape))


def test_the_scatter_is_limited_by_what_the_stars_differ():
    def limit(data):
        stamps = solver.Stamps(data)
        estimates, fwhm = initial_estimates(stamps, solver.Settings())
        return largest_scatter(Stars.of(stamps, estimates), fwhm)

    assert limit(cadences(1e5 * blob(8, 0.2, 0.1, 1.0))) < 0.003
    unlike = np.array([1e5 * blob(8, 0.2, 0.1, sigma) for sigma in (0.9, 1.1) * 4])
    differences = np.linalg.norm(unlike[0] - unlike.mean(axis=0)) / np.linalg.norm(unlike.mean(axis=0))
    assert limit(unlike + cadences(0 * unlike[0])) == pytest.approx(2 * differences, rel=0.2)


@pytest.mark.parametrize("defect", [-3000, 3000])
def test_a_bad_pixel_in_every_stamp_is_left_out_and_not_blamed_on_the_psf(defect):
    data = cadences(1e5 * blob(10, 0.2, -0.1, 1.2))
    data[:, 4, 15] += defect
    result = solver.reconstruct(data)
    assert (result.estimates.flags[:, 4, 15] == PixelFlag.OUTLIER).all()
    assert "poor_fit" not in {warning.kind for warning in result.warnings}


def test_a_sharp_ghost_in_every_stamp_is_no_bad_pixel():
    data = cadences(1e5 * blob(10, 0, 0, 0.6) + 5e3 * blob(10, 6, 5, 0.6))
    assert not initial_estimates(solver.Stamps(data), solver.Settings())[0].flags.any()


def test_the_sky_of_a_small_stamp_with_a_tail_stays_under_its_pixels():
    clean = 2e5 * blob(4, 0.1, 0.2, 0.8) + 4e4 * blob(4, -3, -2, 2.2) + 3e4 * blob(4, 3, 2, 2.0) + 300
    result = solver.reconstruct(solver.Stamps(cadences(clean), noise=np.full(8, 2.0)))
    assert result.estimates.sky.max() < np.quantile(clean, 0.1)


def test_the_neighbour_of_the_only_star_is_warned_of_until_it_is_masked():
    def second_peaks(stamps):
        return [each for each in solver.reconstruct(stamps).warnings if each.kind == "second_peak"]

    clean = 1e5 * blob(10, 0.1, -0.1, 1.1) + 2e4 * blob(10, -3.9, 5.9, 1.1)
    for stamps in (solver.Stamps(cadences(clean, 1)), solver.Stamps(cadences(clean), properties={"star": "a"})):
        assert "20% as high, at x = +6.0, y = -4.0" in second_peaks(stamps)[0]
    assert not second_peaks(np.where(blob(10, -3.9, 5.9, 1.1) > 1e-4, np.nan, cadences(clean, 1)))
    ring = 1e5 * blob(10, 0, 0, 1.1) + 2e3 * np.exp(-((np.hypot(*np.mgrid[-10:11, -10:11]) - 6) ** 2) / 2)
    assert not second_peaks(cadences(ring, 1))


@pytest.mark.parametrize("optics", [{}, {"coma": 70}, {"trefoil": 100}])
def test_a_lone_stars_lobes_are_told_from_a_bright_neighbour(observe, optics):
    star = observe(Telescope(pixel_size=0.05, **optics), count=1, size=(41, 43), snr=60.0).stamps.data
    assert "second_peak" not in {warning.kind for warning in solver.reconstruct(star).warnings}
    pair = star + 0.6 * np.roll(star, (5, -7), axis=(1, 2))
    (warning,) = [each for each in solver.reconstruct(pair).warnings if each.kind == "second_peak"]
    assert "x = -7.0, y = +5.0" in warning
