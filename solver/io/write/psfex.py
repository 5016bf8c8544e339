"""PSFEx models, which SExtractor and GalSim read: a polynomial in x and y for each sample of the PSF."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.arrays import Array
from solver.checks.residuals import median_chi_squared
from solver.data.properties import EXTENSIONS, PLACE
from solver.fit import Fit
from solver.io.files.fits_file import header_text, write_fits
from solver.io.read.models import psfex_terms
from solver.measure.extended import extended

# The polynomial has the lowest degree that follows the PSF to this fraction, at this many places along each axis.
TOLERANCE, HIGHEST_DEGREE, PLACES = 1e-3, 8, 17


def save_psfex(result: Fit, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write the model once for each image extension of the stars' file. It follows any change with x and y."""
    variation, positions = result._variation, result.stamps.positions
    free = (
        [] if variation is None else [name for name in PLACE if name in variation.values and name not in variation.held]
    )
    free = [name for name in free if name not in result.stamps.properties]

    def psf_at(place: Array) -> Array:
        given = {name: place[1 - PLACE.index(name)] for name in free}
        if variation is None or not free:
            return result.extended_psf
        psf = result.psf + variation.change(given)
        return extended(psf, result.settings.upsampling, result.stamps.wings, positive=False)

    box = (
        np.array([[0, 0], [1, 1]])
        if positions is None or not free
        else np.quantile(positions[result.used], [0, 1], axis=0)
    )
    table = psfex_table(psf_at, box, result.settings.upsampling, result.shape.fwhm, int(result.used.sum()))
    table.header["CREATOR"] = header_text(result.release)
    table.header.update(LOADED=len(result.stamps), CHI2=float(np.nan_to_num(median_chi_squared(result))))
    write_psfex([table] * int(np.nanmax(result.stamps.properties.get(EXTENSIONS, 1))), path, overwrite=overwrite)


def write_psfex(tables: Sequence[Any], path: str | PathLike[str], *, overwrite: bool) -> None:
    write_fits([fits.PrimaryHDU(), *(table.copy() for table in tables)], path, overwrite=overwrite)


def psfex_table(psf_at: Callable[[Array], Array], box: Array, upsampling: int, fwhm: float, stars: int) -> Any:
    """The model of `psf_at((row, column))` between the two corners in `box`."""
    middle, sides = box.mean(axis=0), np.maximum(box[1] - box[0], 1)
    steps = np.linspace(-0.5, 0.5, PLACES)
    y, x = (each.ravel() for each in np.meshgrid(steps, steps))
    psfs = np.array([psf_at(middle + sides * place) for place in zip(y, x, strict=True)]) * upsampling**2
    (rows, columns), flat = psfs.shape[1:], psfs.reshape(len(psfs), -1)
    for degree in range(HIGHEST_DEGREE + 1):
        design = psfex_terms(x, y, degree).T
        planes = np.linalg.pinv(design) @ flat
        if np.linalg.norm(design @ planes - flat, axis=1).max() <= TOLERANCE * np.linalg.norm(flat[0]):
            break
    cube = planes.reshape(1, -1, rows, columns).astype(np.float32)
    mask = fits.Column("PSF_MASK", f"{cube.size}E", dim=f"({columns}, {rows}, {len(planes)})", array=cube)
    table = fits.BinTableHDU.from_columns([mask], name="PSF_DATA")
    # GalSim wants a polynomial in x and y even if it is constant. SExtractor counts pixels from 1.
    table.header.update(LOADED=stars, ACCEPTED=stars, CHI2=1.0, POLNAXIS=2)
    table.header.update(POLGRP1=1, POLNAME1="X_IMAGE", POLZERO1=float(middle[1] + 1), POLSCAL1=float(sides[1]))
    table.header.update(POLGRP2=1, POLNAME2="Y_IMAGE", POLZERO2=float(middle[0] + 1), POLSCAL2=float(sides[0]))
    table.header.update(POLNGRP=1, POLDEG1=degree, PSF_FWHM=float(np.nan_to_num(fwhm)), PSF_SAMP=1 / upsampling)
    table.header.update(PSFNAXIS=3, PSFAXIS1=columns, PSFAXIS2=rows, PSFAXIS3=len(planes))
    return table
