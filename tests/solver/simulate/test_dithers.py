import numpy as np
import pytest

from solver.base.errors import InputError
from solver.simulate import Telescope
from solver.simulate.dithers import simulate_dithers


def test_each_star_keeps_its_flux_and_moves_with_its_exposure():
    scene = simulate_dithers(Telescope(wavelength=1600), stars=5, exposures=4, size=15, snr=50)
    stamps = scene.stamps
    assert stamps.properties["star"].tolist() == list(range(5)) * 4
    assert stamps.properties["chip"][[0, 4, 5]].tolist() == ["exposure 1", "exposure 1", "exposure 2"]
    sums = stamps.data.sum(axis=(1, 2))
    np.testing.assert_allclose(sums, scene.fluxes, rtol=0.03)
    np.testing.assert_allclose(sums.reshape(4, 5) / sums[:5], 1, atol=0.03)
    places = (scene.centres + np.rint(stamps.positions - scene.centres)).reshape(4, 5, 2)
    steps = places - places[0]
    assert np.ptp(steps, axis=1).max() < 1e-9
    assert (np.round(2 * steps[:, 0]) % 2).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_no_exposures_are_refused():
    with pytest.raises(InputError, match="exposures"):
        simulate_dithers(Telescope(), exposures=0)
