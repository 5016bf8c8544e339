import math

import numpy as np
import pytest
from scipy.special import j1

import solver
from solver.base.errors import InputError
from solver.measure.shape import measure_shape


def grid(upsampling, shift=(0.0, 0.0), half=(20, 23)):
    y, x = (np.arange(-h * upsampling, h * upsampling + 1) / upsampling - s for h, s in zip(half, shift, strict=True))
    return y[:, None], x[None, :]


def gaussian(fwhm, upsampling, shift=(0.0, 0.0)):
    y, x = grid(upsampling, shift)
    return 0.5 ** ((x**2 + y**2) / (fwhm / 2) ** 2)


@pytest.mark.parametrize(("fwhm", "upsampling"), [(1, 2), (1, 3), (1.4, 2), (2.5, 1), (4, 2), (10, 1), (10, 6)])
@pytest.mark.parametrize("shift", [(0, 0), (0.25, -0.2), (3.5, 1.1)])
def test_width_of_a_gaussian(fwhm, upsampling, shift):
    shape = measure_shape(gaussian(fwhm, upsampling, shift), upsampling)
    # With two samples across its width a Gaussian is itself aliased, with 3% left at the Nyquist frequency.
    tolerance = 0.04 if fwhm * upsampling <= 2 else 0.003
    assert shape.fwhm == pytest.approx(fwhm, rel=tolerance)
    assert shape.fwhm_lorentzian == pytest.approx(fwhm, rel=0.02 + tolerance)
    assert shape.weight_sigma == pytest.approx(max(2, fwhm * 2 / 3), rel=tolerance)


def test_width_of_a_critically_sampled_airy_pattern():
    y, x = grid(2, (0.21, 0.13))
    phase = np.pi * np.hypot(x, y)  # lambda / D is one pixel
    assert measure_shape((2 * j1(phase) / phase) ** 2, 2).fwhm == pytest.approx(1.02899, rel=1e-3)


def test_lorentzian_width_of_a_modified_lorentzian():
    distance = np.hypot(*grid(4))
    image = 1 / (1 + (distance / 1.3) ** (2.2 * (1 + 0.2 * distance)))
    assert measure_shape(image, 4).fwhm_lorentzian == pytest.approx(2.6, rel=1e-3)


def test_moments_of_a_sheared_gaussian_match_the_closed_form():
    covariance = np.array([[0.9, 0.2], [0.2, 0.5]])  # (x, y)
    inverse = np.linalg.inv(covariance)
    y, x = grid(2, (0.3, -1.2))
    image = np.exp(-0.5 * (inverse[0, 0] * x**2 + 2 * inverse[0, 1] * x * y + inverse[1, 1] * y**2))
    weighted = np.linalg.inv(inverse + np.eye(2) / 2.0**2)
    shape = measure_shape(image, 2, pixel_scale=0.1)
    assert shape.e1 == pytest.approx((weighted[0, 0] - weighted[1, 1]) / weighted.trace(), abs=1e-6)
    assert shape.e2 == pytest.approx(2 * weighted[0, 1] / weighted.trace(), abs=1e-6)
    assert shape.size_arcsec == pytest.approx(0.1 * math.sqrt(weighted.trace()), rel=1e-6)
    assert shape.fwhm_arcsec == pytest.approx(0.23548 * np.linalg.det(covariance) ** 0.25, rel=2e-3)


def test_signs_and_width_agree_with_galsim():
    galsim = pytest.importorskip("galsim")
    star = galsim.Moffat(beta=3, fwhm=2.2).shear(e1=0.12, e2=-0.07)
    image = star.drawImage(nx=81, ny=71, scale=0.5, method="no_pixel").array
    shape = measure_shape(image, 2)
    assert shape.fwhm == pytest.approx(2.2, rel=2e-3)
    # A very wide weight leaves the unweighted moments, whose ellipticity is the shear itself.
    image = galsim.Gaussian(fwhm=3).shear(e1=0.12, e2=-0.07).drawImage(nx=81, ny=71, scale=0.5, method="no_pixel").array
    shape = measure_shape(image, 2, weight_sigma=1e4)
    assert (shape.e1, shape.e2) == pytest.approx((0.12, -0.07), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-200, 1e-20, 1e12, 1e200])
def test_the_unit_does_not_matter(unit):
    image = gaussian(1.5, 2, (0.1, 0.2))
    plain, scaled = measure_shape(image, 2), measure_shape(image * unit, 2)
    assert (scaled.size, scaled.fwhm) == pytest.approx((plain.size, plain.fwhm), rel=1e-9)
    assert scaled.fwhm_lorentzian == pytest.approx(plain.fwhm_lorentzian, rel=1e-4)
    assert scaled.fwhm_arcsec is None


@pytest.mark.parametrize("fill", [0.0, -1.0, np.nan, np.inf])
def test_an_image_with_no_star_has_no_shape(fill):
    shape = measure_shape(np.full((9, 11), fill))
    assert np.isnan([shape.e1, shape.e2, shape.size, shape.fwhm, shape.fwhm_lorentzian]).all()


def test_noise_gives_numbers_or_nan_and_no_warning():
    random = np.random.default_rng(0)
    for _ in range(300):
        shape = measure_shape(random.normal(size=random.integers(1, 25, 2)))
        assert not np.isinf([shape.e1, shape.e2, shape.size, shape.fwhm, shape.fwhm_lorentzian]).any()


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.ones((2, 5, 6)), {}, "shape"),
        (np.ones((5, 6)), {"upsampling": 0}, "upsampling"),
        (np.ones((5, 6)), {"weight_sigma": -1.0}, "weight_sigma"),
    ],
)
def test_bad_arguments_are_named(image, options, cause):
    with pytest.raises(InputError, match=cause):
        measure_shape(image, **options)


def test_the_fwhm_counts_all_of_a_ring_and_every_peak():
    y, x = np.mgrid[-45:46, -50:51] / 3
    ring = 0.5 ** ((np.hypot(y, x) - 7) ** 2 / 1.5**2) * (1 + 1e-3 * x / 7)
    assert solver.measure_shape(ring, 3).fwhm == pytest.approx(2 * np.sqrt(8.5**2 - 5.5**2), rel=2e-3)
    pair = 0.5 ** (((x - 5) ** 2 + y**2) / 1.5**2) + 0.5 ** (((x + 5) ** 2 + (y - 2) ** 2) / 1.5**2)
    assert solver.measure_shape(pair, 3).fwhm == pytest.approx(3 * np.sqrt(2), rel=2e-3)
