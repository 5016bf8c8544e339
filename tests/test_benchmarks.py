"""The benchmark is fair to Piff. It is in the `benchmark` extra, so without that this is skipped."""

import pytest

from tests.benchmarks.peers import make_scene, methods_for, score


@pytest.mark.parametrize("label", ["Piff", "Piff, true centres"])
def test_piff_is_set_up_to_do_well_on_easy_stars(label):
    pytest.importorskip("piff")
    scene, upsampling = make_scene("Survey", 0, count=12, snr=40)
    psf, _ = methods_for("Survey")[label](scene, upsampling)
    # Swapped axes, or the pixel's response applied twice, give several times this error.
    assert score(psf, scene.stamps.truth, upsampling)[0] < 0.025
