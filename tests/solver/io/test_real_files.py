import numpy as np
import pytest

import solver


@pytest.mark.parametrize(
    ("pattern", "counts", "scale", "fwhm"),
    [
        ("jwst_f090w_star*.fits", (5, 5), 0.0312, (1.1, 1.7)),
        ("hst_stars.npy", (323, 323), None, (1.5, 3.0)),
        ("rubin_star_table.fits", (31, 31), None, (3.0, 5.0)),
        ("jwst_sci_err_dq.fits", (4, 10), 0.0629, (2.1, 2.6)),
        ("spitzer_field.fits", (100, 200), 1.2, (1.5, 2.3)),
        ("m51.fits", (6, 20), None, (2.1, 2.7)),
        ("deep_field.fits", (10, 80), None, (1.8, 2.25)),
    ],
)
def test_real_files_give_a_psf_with_no_options(pattern, counts, scale, fwhm, shared_data):
    stamps = solver.load(sorted(shared_data.glob(pattern)))
    assert counts[0] <= len(stamps) <= counts[1]
    assert stamps.pixel_scale == (scale and pytest.approx(scale, rel=0.002))
    assert not np.any(stamps.data < -1e20)
    assert fwhm[0] < solver.reconstruct(stamps).shape.fwhm < fwhm[1]


def test_a_list_of_positions_is_explained(shared_data):
    with pytest.raises(solver.InputError, match="list of positions"):
        solver.load(shared_data / "hst_positions.npy")
