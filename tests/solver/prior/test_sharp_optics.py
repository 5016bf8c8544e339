"""Optics whose rings are finer than a pixel, so that the stars hold signal beyond the null of the pixel's response."""

import numpy as np
import pytest

import solver
from solver.prior.prior import PIXEL, START, Lattice, Prior
from solver.prior.synthesis import Synthesis

SIDE, UPSAMPLING = 17, 4


def airy_stars(diffraction, centres, step):
    """Unit-flux images of a round pupil through square pixels, summed from the textbook transfer function."""
    frequencies = np.arange(-96, 97) / 48
    reduced = np.minimum(np.hypot(frequencies[:, None], frequencies) * diffraction, 1)
    transfer = 2 / np.pi * (np.arccos(reduced) - reduced * np.sqrt(1 - reduced**2))
    transfer *= np.outer(np.sinc(frequencies), np.sinc(frequencies)) / 48**2
    half = round(SIDE / step) // 2
    waves = np.exp(2j * np.pi * (step * np.arange(-half, half + 1) - centres[..., None])[..., None] * frequencies)
    return (waves[:, 0] @ transfer @ waves[:, 1].transpose(0, 2, 1)).real


def test_the_sharpest_optics_give_their_psf_fluxes_and_centres(random):
    centres = random.uniform(-0.5, 0.5, (90, 2))
    result = solver.reconstruct(
        random.poisson(1e5 * airy_stars(0.54, centres, 1) + 100) - 100.0, solver.Settings(upsampling=UPSAMPLING)
    )
    errors = result.centres - SIDE // 2 - centres
    truth = airy_stars(0.54, -errors.mean(axis=0)[None], 1 / UPSAMPLING)[0]
    assert np.linalg.norm(result.psf - truth / truth.sum()) < 0.012 * np.linalg.norm(result.psf)
    # Photon noise alone scatters the fluxes by 0.3%.
    assert np.log(result.fluxes).std() < 0.007 and errors.std(axis=0).max() < 0.006
    # One pixel can hold most of such a star's light, which is always worth a word.
    assert [warning.kind for warning in result.warnings] == ["narrow"]


@pytest.mark.parametrize("width", [1.0, 0.7])
def test_the_central_point_has_the_response_of_a_square_pixel(width):
    lattice = Lattice((19, 24), 0.22)
    lattice = lattice.with_pixel(Prior(START).nudged(PIXEL, np.log(width)))
    found = np.fft.fft2(lattice.from_modes(np.eye(1, len(lattice.modes.radii))[0]).reshape(lattice.shape))
    rows, columns = (np.arange(int(1.4 * period)) / period for period in lattice.period)
    wanted = np.outer(np.sinc(width * rows), np.sinc(width * columns))
    np.testing.assert_allclose(found[: len(rows), : len(columns)], wanted, atol=0.01)


def test_the_synthesis_through_a_square_pixel_has_its_adjoint(random):
    lattice = Lattice((19, 24), 0.22)
    synthesis = Synthesis(lattice, Prior(START), sigmas=np.ones(len(lattice.radii)))
    coefficients = random.normal(size=len(lattice.radii))
    image = synthesis.forward(coefficients)
    other = random.normal(size=image.shape)
    assert np.sum(image * other) == pytest.approx(coefficients @ synthesis.adjoint(other), rel=1e-3)
