from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j1

from solver.base.errors import InputError
from solver.measure.shape import measure_shape
from solver.simulate import Seeing, Telescope
from solver.simulate.telescope import _ABERRATIONS

PERFECT = Telescope(defocus=0, astigmatism=0, coma=0, trefoil=0, spherical=0, vane_width=0)
ROWS, COLUMNS = np.arange(-7, 8) + 0.31, np.arange(-9, 10) - 0.17


def test_a_perfect_mirror_gives_the_obscured_airy_pattern():
    phase = np.pi * np.hypot(ROWS[:, None], COLUMNS) / PERFECT.resolution
    ratio = PERFECT.obscuration
    amplitude = 2 * (j1(phase) - ratio * j1(ratio * phase)) / phase
    airy = np.pi / 4 / PERFECT.resolution**2 * amplitude**2 / (1 - ratio**2)
    drawn = PERFECT.profile(20)(ROWS, COLUMNS)
    # The pupil's grey edge passes slightly less power than a hard one, which scales the whole pattern.
    assert drawn.sum() == pytest.approx(airy.sum(), rel=0.015)
    np.testing.assert_allclose(drawn / drawn.sum(), airy / airy.sum(), atol=5e-4 * airy.max())


def test_the_default_is_sampled_as_in_the_paper():
    assert Telescope().resolution / 2 == pytest.approx(0.688, abs=1e-3)


@pytest.mark.parametrize("pixel_response", [False, True])
def test_an_aberrated_psf_agrees_with_galsim(pixel_response):
    galsim = pytest.importorskip("galsim")
    telescope = Telescope(vane_width=0, defocus=40, astigmatism=50, coma=30, pixel_response=pixel_response)
    # In Noll's order from defocus. GalSim's phase has the opposite sign.
    nanometres = -np.array([0, 0, 0, 0, 40, 30, 40, -24, 18, 15, 0, 10])
    optics = galsim.OpticalPSF(lam=800, diam=1.2, obscuration=0.33, aberrations=nanometres / 800, oversampling=3)
    method = "fft" if pixel_response else "no_pixel"
    expected = optics.drawImage(nx=19, ny=15, scale=0.1, offset=(0.17, -0.31), method=method).array
    drawn = telescope.profile(20)(ROWS, COLUMNS)
    np.testing.assert_allclose(drawn / drawn.sum(), expected / expected.sum(), atol=3e-3 * expected.max())


def test_the_pupil_has_the_area_of_a_ring_less_three_vanes():
    telescope = Telescope(obscuration=0.3, vane_width=0.01)
    assert telescope.pupil().mean() == pytest.approx(np.pi / 4 * (1 - 0.3**2) - 3 * 0.01 * 0.35, rel=1e-3)


@pytest.mark.parametrize("name", ["defocus", "astigmatism", "coma", "trefoil", "spherical"])
def test_aberrations_are_in_nanometres_rms(name):
    telescope = replace(PERFECT, obscuration=0, **{name: 30})
    assert np.sqrt(np.average(telescope.wavefront() ** 2, weights=telescope.pupil())) == pytest.approx(30, rel=3e-3)


@pytest.mark.parametrize("source", [Telescope(), Seeing()])
def test_ellipticity_varies_over_the_field(source):
    left, right = (measure_shape(replace(source, field_x=x).truth((25, 27), 3).image, 3) for x in (-1, 1))
    assert abs(left.e1 - right.e1) > 0.01


@pytest.mark.parametrize("fwhm", [1.0, 3.0, 10.0])
def test_seeing_has_its_width_and_unit_flux(fwhm):
    truth = Seeing(fwhm=fwhm, ghost=0, spike=0).truth((61, 63))
    assert measure_shape(truth.image, truth.upsampling).fwhm == pytest.approx(fwhm, rel=2e-3)
    offsets = np.arange(-400, 401) * fwhm / 8
    assert Seeing(fwhm=fwhm).profile(500)(offsets, offsets).sum() * (fwhm / 8) ** 2 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"), [({"wavelength": 0}, "wavelength"), ({"coma": np.nan}, "coma"), ({"pixel_size": 5}, "core")]
)
def test_an_impossible_telescope_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Telescope(**options)


def test_turbulence_and_a_trail_match_galsim():
    galsim = pytest.importorskip("galsim")
    sharp = Telescope(obscuration=0.0, vane_width=0.0, pixel_response=True, **dict.fromkeys(_ABERRATIONS, 0.0))
    blurred = replace(sharp, seeing=4.0, corrected=0.2, trail=6.0, trail_angle=30.0)
    optics, trail = galsim.Airy(sharp.resolution), galsim.Box(6, 0.001).rotate(30 * galsim.degrees)
    mixture = 0.2 * optics + 0.8 * galsim.Convolve(optics, galsim.Kolmogorov(fwhm=4))
    expected = galsim.Convolve(mixture, trail).drawImage(nx=21, ny=19, scale=1).array
    # The pupil has 128 samples across, which costs half a percent.
    assert np.abs(blurred.profile(40)(np.arange(-9, 10), np.arange(-10, 11)) - expected).max() < 0.01 * expected.max()


def test_an_uneven_pixel_weighs_the_light_that_falls_across_it():
    sharp, within = Telescope(wavelength=400), (np.arange(40) + 0.5) / 40 - 0.5
    weights = 1 - 0.6 * (2 * within) ** 2
    points = sharp.profile(20)((ROWS[:, None] + within).ravel(), (COLUMNS[:, None] + within).ravel())
    expected = np.einsum("iajb,a,b->ij", points.reshape(15, 40, 19, 40), weights, weights) / weights.sum() ** 2
    drawn = replace(sharp, pixel_dip=0.6).profile(20)(ROWS, COLUMNS)
    np.testing.assert_allclose(drawn, expected, atol=1e-3 * expected.max())
