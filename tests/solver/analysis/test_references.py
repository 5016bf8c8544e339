"""Real formats of models, their places and their rotation, on lopsided PSFs drawn by formula."""

import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import solver
from solver.analysis.apertures import aperture_table
from solver.checks.uncertainty import Spread
from solver.data.wings import Wings
from solver.io.write.psfex import psfex_table, write_psfex
from sprite_gui.app.dispatcher import main

REAL = Path(__file__).parents[4] / "shared" / "data"


def star(side, sampling, angle=0.0, width=1.0, centre=(0, 0), lobe=0.2):
    """Long along x, with a lobe to one side, and then turned from x towards y."""
    y, x = (np.indices((side, side)) - (side - 1) / 2) / sampling - np.reshape(centre, (2, 1, 1))
    z = (x + 1j * y) * np.exp(-1j * np.radians(angle)) / width
    image = np.exp(-(z.real**2) / 2.88 - z.imag**2 / 1.62) + lobe * np.exp(-(np.abs(z - 2 - 1j) ** 2) / 2)
    return image / image.sum()


@pytest.fixture(scope="module")
def solved():
    random = np.random.default_rng(3)
    data = np.array([1e5 * star(19, 1, centre=centre) for centre in random.uniform(-0.5, 0.5, (16, 2))])
    return solver.reconstruct(data + random.normal(0, 5, data.shape))


def having(result, **changes):
    """With the exact PSF, and stamps that are changed so."""
    return replace(result, psf=star(39, 2), stamps=replace(result.stamps, **changes))


def at(result, row, column, **changes):
    return having(result, positions=np.tile([row, column], (16, 1)).astype(float), **changes)


def saved(path, image, **cards):
    fits.writeto(path, image, fits.Header(cards), overwrite=True)
    return path


def test_the_differences_in_ellipticity_are_the_results_less_the_models(solved):
    # Turning by 45 degrees takes (e1, e2) from (e, 0) to (0, e).
    result = replace(solved, psf=star(39, 2, lobe=0))
    comparison = solver.compare(result, star(81, 4, 45, lobe=0), sampling=4, pixel_response=True)
    along, across = (1 / (1 / sigma**2 + 1 / result.shape.weight_sigma**2) for sigma in (1.2, 0.9))
    e = (along - across) / (along + across)
    assert (comparison.e1, comparison.e2) == pytest.approx((e, -e), rel=0.02)


@pytest.mark.parametrize("angle", [-118.0, 33.0, 90.0, 177.0])
def test_a_rotation_is_given_or_fitted(solved, angle):
    model, options = star(90, 4, -angle, centre=(1.3, -0.6)), {"sampling": 4, "pixel_response": True}
    given, fitted = (solver.compare(having(solved), model, rotation=each, **options) for each in (angle, "fit"))
    assert given.pixel_error < 1e-3 and fitted.rotation == pytest.approx(angle, abs=0.1)
    assert solver.compare(having(solved), model, **options).pixel_error > 0.05


def test_the_command_fits_a_rotation_and_refuses_nonsense(solved, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    solved.save("in.fits")
    saved("m.fits", star(81, 4, 40), NSAMP=4)
    assert main(["solve", "in.fits", "-o", "out.fits", "--reference", "m.fits", "--rotation", "fit"]) == 0
    assert float(capsys.readouterr().out.split("turned by ")[1].split()[0]) == pytest.approx(-40, abs=0.5)
    for nonsense in ("best", np.nan, [3]):
        with pytest.raises(solver.InputError, match="angle in degrees"):
            solver.compare(solved, "m.fits", rotation=nonsense)


@pytest.mark.parametrize("cards", ["stdpsf", "stdpsf in fives", "stpsf", "x first"])
def test_a_grid_is_taken_at_the_stars_place(solved, tmp_path, cards):
    nodes = [(y, x) for y in (0, 800) for x in (0, 400, 1000)]
    header = {
        "stdpsf": {
            "NXPSFS": 3,
            "NYPSFS": 2,
            "IPSFX01": 1,
            "IPSFX02": 401,
            "IPSFX03": 1001,
            "IPSFX04": 9999,
            "JPSFY01": 1,
            "JPSFY02": 801,
        },
        "stdpsf in fives": {
            "NXPSFS": 3,
            "NYPSFS": 2,
            "IPSFXA5": "1 401 1001 9999 9999",
            "JPSFYA5": "1 801 9999 9999 9999",
        },
        "stpsf": {f"DET_YX{k}": str(node) for k, node in enumerate(nodes)},
        "x first": {f"DET_YX{k}": str(node[::-1]) for k, node in enumerate(nodes)} | {"POSORDER": "(x, y)"},
    }[cards]
    cube = [star(81, 4) + ((y - 200) + 2 * (x - 700)) / 4000 * star(81, 4, 70, 1.3) for y, x in nodes]
    path = saved(tmp_path / "grid.fits", np.array(cube), OVERSAMP=4, **header)
    right, swapped = (solver.compare(at(solved, *place), path) for place in ((200, 700), (700, 200)))
    assert right.pixel_error < 1e-4 and swapped.pixel_error > 0.01 and "x = 700, y = 200" in right.notes[0]
    assert "middle of its grid" in solver.compare(solved, path).notes[0]


def test_a_library_of_two_chips_gives_the_stars_own(solved, tmp_path):
    cube = np.array([star(81, 4, width=width) for width in (1.4, 1.3, 1.0, 1.2)])
    path = saved(tmp_path / "two.fits", cube, NXPSFS=1, NYPSFS=4, IPSFX01=0, JPSFYA5="0 2048 2048 4096 9999")
    assert solver.compare(at(solved, 0, 9, properties={"chip": ["a.fits[SCI,2]"] * 16}), path).pixel_error < 1e-3
    with pytest.raises(solver.AmbiguousInput):
        solver.compare(at(solved, 0, 9), path)


@pytest.mark.parametrize("is_named", [True, False])
def test_a_psfex_model_is_taken_at_x_and_y(solved, tmp_path, is_named):
    other = star(39, 2, 70, 1.3)
    # The terms are 1, x and y. PSFEx counts from 1, so they cancel at x = 700, y = 200.
    cube = np.array([[star(39, 2) - 0.1 * other, 0.2 * other, 0.1 * other]], "f4")
    column = fits.Column("PSF_MASK" if is_named else "psf_mask", f"{cube.size}E", dim="(39,39,3)", array=cube)
    table = fits.BinTableHDU.from_columns([column], name="PSF_DATA" if is_named else None)
    table.header.update(POLNAXIS=2, POLNGRP=1, POLDEG1=1, POLNAME1="X_IMAGE", POLNAME2="Y_IMAGE", PSF_SAMP=0.5)
    table.header.update(POLZERO1=501, POLSCAL1=200, POLZERO2=401, POLSCAL2=200)
    table.writeto(tmp_path / "m.fits")
    right, swapped = (solver.compare(at(solved, *place), tmp_path / "m.fits") for place in ((200, 700), (700, 200)))
    assert right.pixel_error < 1e-4 and swapped.pixel_error > 0.02


@pytest.mark.parametrize(
    ("cards", "scale", "sampling"),
    [
        ({"NSAMP": 9.0}, None, 9),
        ({"CDELT1P": 0.2}, None, 5),
        ({"CTYPE1": "RA---TAN", "CD1_1": -0.006 / 3600, "CD1_2": 0.008 / 3600}, 0.03, 3),
        ({"INSTRUME": "ACS_HRC", "X_PSF": 9, "PIXSCALE": 0.0025}, 0.0265, 10),
        ({"INSTRUME": "WFC3_UVIS", "SPHERICL": 0.0, "PIXSCALE": 0.008}, None, 5),
        ({"INSTRUME": "WFC3_IR", "SPHERICL": 0.0, "PIXSCALE": 0.0325}, 0.065, 2),  # drizzled stars
    ],
)
def test_the_sampling_comes_from_what_the_header_offers(solved, tmp_path, cards, scale, sampling):
    path = saved(tmp_path / "m.fits", star(20 * sampling, sampling), **cards)
    assert solver.compare(having(solved, pixel_scale=scale), path, pixel_response=True).pixel_error < 1e-3


@pytest.mark.parametrize("name", ["tinytim_acs_hrc", "tinytim_wfc3_ir", "stdpsf_wfc3_ir"])
def test_real_models_need_no_option(solved, name):
    if not REAL.exists():
        pytest.skip("the real models are not beside the project")
    assert "has 4 samples" in solver.compare(solved, REAL / f"{name}.fits").notes[0]


def test_only_what_both_cover_is_compared(solved):
    def halo(side, sampling, centre=(0, 0)):
        return star(side, sampling, centre=centre) + 1e-3 / sampling**2

    result = replace(solved, psf=halo(39, 2, (0.4, -0.3)))
    comparison = solver.compare(result, halo(64, 4), sampling=4, pixel_response=True)
    assert comparison.psf.shape == (29, 29) and np.abs(comparison.encircled_energy([3, 6])).max() < 3e-4


def test_a_huge_model_is_refused_before_it_is_read(solved, tmp_path):
    np.lib.format.open_memmap(tmp_path / "m.npy", "w+", "u1", (4200, 4200)).flush()
    tracemalloc.start()
    with pytest.raises(solver.InputError, match="limit"):
        solver.compare(solved, tmp_path / "m.npy", sampling=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4200**2


def test_a_psfex_export_holds_few_copies_of_the_psf(tmp_path):
    psf, corners = star(201, 10), np.array([[0, 0], [99, 99]])
    psfex_table(lambda _: psf, 0 * corners, 2, 2.0, 9)  # loads what astropy loads late
    tracemalloc.start()
    table = psfex_table(lambda place: psf + 0.002 * place[1] * psf.T, corners, 2, 2.0, 9)
    write_psfex([table] * 60, tmp_path / "m.psf", overwrite=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * psf.nbytes and fits.getval(tmp_path / "m.psf", "POLDEG1", ext=60) == 1


def test_a_pickled_kernel_keeps_its_sampling_and_residual(solved):
    kernel = solved.kernel_to(star(39, 2, width=1.6))
    again = pickle.loads(pickle.dumps(kernel))
    assert (again.upsampling, again.residual) == (2, kernel.residual)
    np.testing.assert_array_equal(again.on_detector, kernel.on_detector)


def flat_spread(result, error):
    errors = {"_radii": np.array([0, 9.5]), "_energy_errors": np.full(2, error)}
    return Spread(psf=result.psf, e1=0, e2=0, size=0, fwhm=0, **errors)


def test_the_corrections_error_is_the_change_that_the_energys_error_makes(solved):
    (row,) = aperture_table(solved, [1.2], flat_spread(solved, 0.003))
    low, high = row["encircled_energy"] + np.array([-0.003, 0.003])
    assert row["correction_error"] == pytest.approx((1 / low - 1 / high) / 2, rel=1e-3)
    assert row["correction_mag_error"] == pytest.approx(1.25 * np.log10(high / low), rel=1e-3)


@pytest.mark.parametrize(("scale", "level"), [(0.05, 0), (0, 2e-6)])
def test_the_wings_errors_are_the_changes_that_they_make(solved, scale, level):
    radii = np.hypot(*(np.indices((121, 121)) - 60)) / 2
    whole = star(121, 2) + 0.003 * (1 + (radii / 3) ** 2) ** -1.5 * (radii <= 30)
    wings = Wings(4 * whole[::2, ::2] / whole[radii <= 5].sum(), 5.0, scale, level)
    core = whole[41:80, 41:80]
    result = replace(solved, psf=core / core.sum(), stamps=replace(solved.stamps, wings=wings))
    changed = whole * (1 + scale * (radii > 5)) + level / 4 * whole[radii <= 5].sum() * (radii <= 30)
    before, after = (each[radii <= 8].sum() / each.sum() for each in (whole, changed))
    (row,) = aperture_table(result, [8], flat_spread(result, 0))
    assert row["encircled_energy_error"] == pytest.approx(abs(after - before), rel=0.1)
