import numpy as np
import pytest

import solver
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Observation, Telescope, simulate_scene


@pytest.fixture(scope="session")
def observe():
    """Simulated stars with a known PSF; by default sixteen through square pixels, at 25 dB."""

    def scene(source=None, seed=3, **changes):
        observation = Observation(**({"count": 16, "size": (27, 31), "snr": 25.0} | changes))
        return simulate_scene(source or Telescope(pixel_response=True), observation, seed)

    return scene


@pytest.fixture(scope="session")
def error_of():
    """The relative L2 error of a result's PSF, or of another image on its grid, against a scene's truth."""

    def error(result, scene, image=None):
        image = result.psf if image is None else image
        return pixel_error(image, aligned_truth(scene.stamps.truth, image, result.settings.upsampling))

    return error


@pytest.fixture(scope="session")
def clean(observe):
    return observe()


@pytest.fixture(scope="session")
def clean_result(clean):
    return solver.reconstruct(clean.stamps)


@pytest.fixture
def random():
    return np.random.default_rng(11)
