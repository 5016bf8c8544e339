import pytest

import solver
from tests.solver.io.scenes import cube


@pytest.fixture(scope="session")
def result():
    """A solve of stars that are wider in x than in y."""
    return solver.reconstruct(cube(24, fwhm=(1.6, 2.0)))
