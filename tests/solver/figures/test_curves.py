from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.figures.curves import PSF, Subject
from sprite_gui.samples import sample_path


@pytest.mark.parametrize(("angle", "sigma"), [(30, 2.0), (120, 1.0)])
def test_a_cut_runs_at_its_angle_from_x_towards_y(clean_result, angle, sigma):
    y, x = np.mgrid[-40:41, -46:47] / clean_result.settings.upsampling
    along, across = x * np.cos(np.pi / 6) + y / 2, y * np.cos(np.pi / 6) - x / 2
    psf = np.exp(-((along / 2) ** 2 + across**2) / 2)
    cut = Subject(replace(clean_result, psf=psf)).cut(PSF, psf, angle)
    np.testing.assert_allclose(cut.y, np.exp(-((cut.x / sigma) ** 2) / 2), atol=1e-3)


def test_the_encircled_energy_has_the_far_wings():
    result = solver.reconstruct(solver.load(sample_path("frame"), wings=40))
    curve = Subject(result).energies[0]
    assert curve.x[-1] > max(result.stamps.data.shape[1:]) / 2
    np.testing.assert_allclose(curve.y, result.encircled_energy(curve.x), atol=1e-6)
