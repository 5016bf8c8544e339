"""Each export, read by the tool that it is meant for."""

import csv
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose
from photutils.psf import PSFPhotometry
from scipy.special import ndtr

import solver
from solver.base.recipes import RECIPES
from solver.figures.report import report_figure
from solver.io.write.exports import save_image, save_table
from tests.solver.io.scenes import cube, run_sextractor, star

WIDTHS = (1.6, 2.0)
PLACES = [(20.0, 25.0), (20.5, 60.5), (55.3, 24.8), (54.85, 61.2)]
FLUX = 1e5


def scene():
    return sum(FLUX * star((76, 88), place, WIDTHS) for place in PLACES)


@pytest.fixture(scope="module", params=[((21, 25), 2), ((20, 24), 2), ((22, 19), 3)], ids=str)
def solved(request):
    """Odd and even stamps and upsamplings, where half-pixel mistakes would show."""
    shape, upsampling = request.param
    result = solver.reconstruct(cube(8, shape, WIDTHS), solver.Settings.paper(upsampling=upsampling, iterations=1))
    # The exact PSF takes the place of the estimate, so that any error is the export's.
    rows, columns = (
        ndtr((offsets + 0.5) * 2.3548 / width) - ndtr((offsets - 0.5) * 2.3548 / width)
        for side, width in zip(result.psf.shape, WIDTHS, strict=True)
        for offsets in [(np.arange(side) - side // 2) / upsampling]
    )
    return replace(result, psf=np.outer(rows, columns) / (rows.sum() * columns.sum()))


def test_photutils_recovers_flux_and_position(solved):
    assert_photometry(solved)


def test_photutils_does_so_with_a_psf_solved_from_noisy_stars(result):
    assert_photometry(result)


def assert_photometry(solved):
    y, x = np.array(PLACES).T
    fitted = PSFPhotometry(solved.to_photutils(), 7, aperture_radius=4)(
        scene(), init_params=Table({"x": x.round(), "y": y.round()})
    )
    assert_allclose(fitted["flux_fit"], FLUX, rtol=0.01)
    assert_allclose(np.column_stack([fitted["y_fit"], fitted["x_fit"]]), PLACES, atol=0.01, rtol=0)


@pytest.mark.parametrize("route", ["object", "arcseconds", "file"])
def test_galsim_draws_the_star_where_it_belongs(route, solved, tmp_path):
    galsim = pytest.importorskip("galsim")
    scale = 0.1 if route == "arcseconds" else 1.0
    if route == "file":
        from galsim.des import DES_PSFEx

        solved.save_psfex(tmp_path / "a.psf")
        psf = DES_PSFEx(str(tmp_path / "a.psf")).getPSF(galsim.PositionD(500, 70))
    elif route == "arcseconds":
        psf = replace(solved, stamps=replace(solved.stamps, pixel_scale=scale)).to_galsim()
    else:
        psf = solved.to_galsim()
    drawn = psf.drawImage(nx=15, ny=13, scale=scale, offset=(0.3, -0.2), method="no_pixel").array
    truth = star((13, 15), (5.8, 7.3), WIDTHS)
    # A shift of 0.01 pixel alone would differ by 0.8% of the peak.
    assert np.abs(drawn - truth).max() < 0.008 * truth.max()


def test_sextractor_fits_with_the_psfex_file(solved, tmp_path):
    solved.save_psfex(tmp_path / "a.psf")
    image = scene() + np.random.default_rng(0).normal(0, 3, (76, 88))
    catalogue = run_sextractor(tmp_path, image, "YPSF_IMAGE XPSF_IMAGE FLUX_PSF", "-PSF_NAME a.psf")
    found = np.array(sorted(np.loadtxt(catalogue).tolist(), key=lambda row: (row[0] > 40, row[1])))
    assert_allclose(found[:, :2] - 1, PLACES, atol=0.01, rtol=0)
    assert_allclose(found[:, 2], FLUX, rtol=0.01)


def test_images_are_centred_and_sum_to_one(solved, tmp_path):
    save_image(solved, tmp_path / "fine.fits")
    save_image(solved, tmp_path / "coarse.fits", sampling="detector")
    fine, header = fits.getdata(tmp_path / "fine.fits", header=True)
    assert_allclose(fine, solved.psf, rtol=1e-6)
    assert header["OVERSAMP"] == solved.settings.upsampling
    coarse = fits.getdata(tmp_path / "coarse.fits")
    truth = star(coarse.shape, (np.array(coarse.shape) - 1) / 2, WIDTHS)
    assert coarse.sum() == pytest.approx(1) and np.abs(coarse - truth).max() < 1e-5 * truth.max()


def test_names_stay_text_in_the_table(result, tmp_path):
    names = ("=SUM(A1)", 'étoile "a", b', "-1+1", "two\nlines", *result.stamps.names[4:])
    save_table(replace(result, stamps=replace(result.stamps, names=names)), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows[:4]] == ["'=SUM(A1)", 'étoile "a", b', "'-1+1", "two\nlines"]
    assert [[float(row["y"]), float(row["x"])] for row in rows] == result.centres.tolist()


@pytest.mark.parametrize("library", RECIPES)
def test_the_plain_file_serves_a_colleague_who_lacks_this_package(library, solved, tmp_path):
    pytest.importorskip(library.lower())
    solved.save_image(tmp_path / "psf.fits")
    draw = {
        "photutils": "y, x = np.indices((13, 15)); drawn = psf.evaluate(x, y, 1, 7.3, 5.8)",
        "GalSim": "drawn = psf.drawImage(nx=15, ny=13, scale=1, offset=(0.3, -0.2), method='no_pixel').array",
    }
    recipe = RECIPES[library].format(path="psf.fits")
    code = (
        f"import sys, numpy as np; sys.modules['solver'] = None\n{recipe}{draw[library]}; np.save('drawn.npy', drawn)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    truth = star((13, 15), (5.8, 7.3), WIDTHS)
    assert np.abs(np.load(tmp_path / "drawn.npy") - truth).max() < 0.008 * truth.max()
    assert recipe.splitlines()[-1] in list(fits.getheader(tmp_path / "psf.fits")["COMMENT"])


@pytest.mark.parametrize("parity", [-1, 1])
def test_on_the_skys_axes_galsim_draws_the_star_of_a_turned_frame(parity, tmp_path):
    galsim = pytest.importorskip("galsim")
    cos, sin = np.array([np.cos(0.9), np.sin(0.9)]) * 0.2 / 3600
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 30, "CRVAL2": 60, "CRPIX1": 40, "CRPIX2": 40}
    cards |= {"CD1_1": parity * cos, "CD1_2": sin, "CD2_1": -parity * sin, "CD2_2": cos}
    fits.writeto(tmp_path / "a.fits", scene() + np.random.default_rng(0).normal(0, 3, (76, 88)), fits.Header(cards))
    result, truth = (
        solver.reconstruct(solver.load(tmp_path / "a.fits", stars=PLACES, size=17)),
        star((13, 15), (6, 7), WIDTHS),
    )
    local = galsim.FitsWCS(str(tmp_path / "a.fits")).local(galsim.PositionD(40, 40))
    drawn = [
        result.to_galsim(axes).drawImage(nx=15, ny=13, wcs=local, method="no_pixel").array
        for axes in ("sky", "detector")
    ]
    assert np.abs(drawn[0] - truth).max() < 0.015 * truth.max() < np.abs(drawn[1] - truth).max() / 4
    with pytest.raises(solver.InputError, match="no WCS"):
        replace(result, stamps=replace(result.stamps, sky_axes=None)).to_galsim("sky")


def test_the_header_and_the_report_say_where_a_psf_came_from(tmp_path):
    np.save(tmp_path / "stars é.npy", cube())
    np.save(tmp_path / "mask.npy", np.zeros(cube().shape[1:]))
    result = solver.reconstruct(
        solver.load(tmp_path / "stars é.npy", mask=tmp_path / "mask.npy"), solver.Settings(kappa=3)
    )
    replace(result, date="2001-02-03T04:05:06").save(tmp_path / "a.fits")
    again = solver.open_result(tmp_path / "a.fits")
    again.save_image(tmp_path / "b.fits")
    header = fits.getheader(tmp_path / "b.fits")
    assert header["INPUT1"].endswith("stars \\xe9.npy") and header["INPUT2"] == "mask.npy"
    assert (header["CREATOR"], header["DATE"]) == (f"napari-sprite {version('napari-sprite')}", "2001-02-03T04:05:06")
    assert "kappa=3.0" in header["SETTINGS"] and abs(
        np.datetime64(result.date) - np.datetime64("now")
    ) < np.timedelta64(1, "h")
    text = " ".join(each.get_text() for each in report_figure(again).axes[0].texts)
    assert all(part in text for part in (header["CREATOR"], "2001-02-03", "stars é.npy", "kappa=3.0"))
