import numpy as np
import pytest

from solver.measure.profiles import encircled_energy, mtf, radial_profile


def gaussian(sigma, upsampling):
    y, x = np.ogrid[-25 * upsampling : 25 * upsampling + 1, -28 * upsampling : 28 * upsampling + 1]
    return np.exp(-0.5 * (x**2 + y**2) / (sigma * upsampling) ** 2)


@pytest.mark.parametrize(("sigma", "upsampling"), [(0.55, 2), (0.45, 3), (4.2, 1), (4.2, 2)])
def test_curves_of_a_gaussian_match_their_closed_forms(sigma, upsampling):
    image = 1e-15 * gaussian(sigma, upsampling)
    radius, value = radial_profile(image, upsampling)
    assert radius[0] == 0 and radius[-1] == 25
    np.testing.assert_allclose(value * 1e15, np.exp(-0.5 * (radius / sigma) ** 2), atol=1e-3)
    radius, fraction = encircled_energy(image, upsampling)
    np.testing.assert_allclose(fraction, 1 - np.exp(-0.5 * (radius / sigma) ** 2), atol=2e-3)
    frequency, transfer = mtf(image, upsampling)
    assert frequency[-1] == upsampling / 2
    np.testing.assert_allclose(transfer, np.exp(-2 * (np.pi * sigma * frequency) ** 2), atol=2e-3)


@pytest.mark.parametrize("curve", [encircled_energy, mtf])
def test_an_empty_image_gives_nan(curve):
    assert np.isnan(curve(np.zeros((5, 7)), 2)[1]).all()
