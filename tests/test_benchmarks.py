"""The benchmarks are fair to the peers. Piff is in the `benchmark` extra, so without that its test is skipped."""

import pytest

from solver.simulate.dithers import simulate_dithers
from tests.benchmarks import dithers
from tests.benchmarks.peers import make_scene, methods_for, score


@pytest.mark.parametrize("label", ["Piff", "Piff, true centres"])
def test_piff_is_set_up_to_do_well_on_easy_stars(label):
    pytest.importorskip("piff")
    scene, upsampling = make_scene("Survey", 0, count=12, snr=40)
    psf, _ = methods_for("Survey")[label](scene, upsampling)
    # Swapped axes, or the pixel's response applied twice, give several times this error.
    assert score(psf, scene.stamps.truth, upsampling)[0] < 0.025


def test_photutils_is_told_where_its_linked_stars_truly_lie():
    scene = simulate_dithers(dithers.CAMERA, dithers.STARS, 4, dithers.SIDE)
    # Stamps placed a whole pixel off in some exposures give an error near 1.
    assert score(dithers.photutils_linked(scene), scene.stamps.truth, dithers.UPSAMPLING)[0] < 0.1
