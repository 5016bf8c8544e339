"""Stars in closed form, independent of the simulator and the solver."""

import shutil
import subprocess

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from scipy.special import ndtr

SHAPE = (21, 25)


def star(shape, centre, fwhm=2.0):
    """A Gaussian of unit flux, integrated over each pixel. `fwhm` may be a pair, for rows and columns."""
    rows, columns = (
        np.diff(ndtr((np.arange(side + 1) - 0.5 - middle) * 2.3548 / width))
        for side, middle, width in zip(shape, centre, np.broadcast_to(fwhm, 2), strict=True)
    )
    return np.outer(rows, columns)


def centres(count=8, shape=SHAPE):
    return (np.array(shape) - 1) / 2 + np.random.default_rng(1).uniform(-0.5, 0.5, (count, 2))


def cube(count=8, shape=SHAPE, fwhm=2.0):
    """Whole numbers, so that every file type holds them exactly."""
    random = np.random.default_rng(0)
    stars = [random.uniform(2e4, 6e4) * star(shape, centre, fwhm) for centre in centres(count, shape)]
    return np.round(np.array(stars) + random.normal(0, 5, (count, *shape)))


def frame(fwhm=2.0, grid=(4, 5), seed=0):
    """An image of well separated stars on a sloping sky with unit noise, and their (row, column)."""
    random = np.random.default_rng(seed)
    step = int(9 * fwhm + 16)
    places = (np.argwhere(np.ones(grid)) + 1) * step + random.uniform(-3, 3, (grid[0] * grid[1], 2))
    shape = ((grid[0] + 1) * step, (grid[1] + 1) * step)
    image = 100 + 0.01 * np.arange(shape[1]) + random.normal(0, 1, shape)
    for place in places:
        image += fwhm * 10 ** random.uniform(2.7, 4) * star(shape, place, fwhm)
    return image, places


def sky(arcseconds=0.1, ra=150.0):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
    wcs.wcs.crval = [ra, -0.5]
    wcs.wcs.cd = arcseconds / 3600 * np.array([[-0.6, 0.8], [0.8, 0.6]])
    return wcs


def write(path, *extensions, primary=None, **cards):
    """A FITS file. An extension is an HDU, or (name, data) or (name, data, version)."""
    hdus = [fits.PrimaryHDU(primary)]
    hdus[0].header.update(cards)
    for each in extensions:
        plain = isinstance(each, tuple)
        hdus.append(fits.ImageHDU(each[1], name=each[0], ver=(*each, None)[2]) if plain else each)
    fits.HDUList(hdus).writeto(path)
    return path


def run_sextractor(folder, image, columns, options):
    """The path of the catalogue that the real program makes."""
    program = shutil.which("source-extractor") or shutil.which("sex")
    if program is None:
        pytest.skip("SExtractor is not installed")
    if isinstance(image, np.ndarray):
        fits.writeto(folder / "a.fits", image)
    else:
        shutil.copy(image, folder / "a.fits")
    (folder / "a.param").write_text("\n".join(columns.split()))
    common = "a.fits -PARAMETERS_NAME a.param -FILTER N -DETECT_THRESH 10 -CATALOG_NAME a.cat -SATUR_LEVEL 1e9"
    subprocess.run([program, *common.split(), *options.split()], cwd=folder, check=True, capture_output=True)
    return folder / "a.cat"


def distances(found, truth):
    """From each found position to the nearest true one."""
    return np.linalg.norm(np.asarray(found)[:, None] - np.asarray(truth), axis=2).min(axis=1)
