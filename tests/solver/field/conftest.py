import pytest
from astropy.io import fits

import solver
from tests.solver.field.scenes import QUICK, star_frame


@pytest.fixture(scope="session")
def frames(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    paths = [folder / "a.fits", folder / "=é.fits"]
    for seed, path in enumerate(paths):
        fits.writeto(path, star_frame(seed))
    return paths


@pytest.fixture(scope="session")
def field(frames):
    """Both frames on 2 x 3 nodes, by one worker."""
    return solver.map_field(frames, QUICK, grid=(2, 3), workers=1)
