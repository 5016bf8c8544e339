"""Models of a PSF, to compare a result with: STPSF, TinyTim, STDPSF, PSFEx, our own files and plain images."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.ambiguity import AmbiguousInput
from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.io.files.fits_file import Missing, keyword, open_fits
from solver.io.files.guard import check_claim, check_readable, first_bytes
from solver.io.read.read_arrays import npy_pixels

# The cards that only a model has: STPSF's, STDPSF's and TinyTim's.
_MARKS = ("DET_SAMP", "DET_YX0", "NXPSFS", "X_PSF")
STDPSF_SAMPLING = 4


@dataclass(frozen=True, eq=False)
class Model:
    """An image of a PSF, and whatever its file says of it.

    Attributes:
        sampling: Its samples to a detector pixel.
        scale: Arcseconds for each of its samples.
        has_response: Whether it includes the pixel's response; None where the format does not tell.
        is_binned: Whether each sample is the sum over its own area, as TinyTim's are, and not the value at a point.
        diffusion: A 3 x 3 kernel over detector pixels that is still to be applied.
    """

    name: str
    image: Array
    sampling: float | None = None
    scale: float | None = None
    has_response: bool | None = None
    is_binned: bool = False
    diffusion: Array | None = None


def is_model_file(path: Path) -> bool:
    """Whether the file says that it is a model of a PSF, and so holds no stars."""
    try:
        with open_fits(path, check=False) as hdus:
            header = hdus[0].header
            if "SPRITE" in header:
                return keyword(header, "SPRITE") == "psf"
            return (
                any(name in header for name in _MARKS)
                or _is_tiny_tim(header)
                or (not header.get("NAXIS") and "PSF_DATA" in hdus)
            )
    except InputError:
        return False


def read_model(path: Path, plane: int | None, place: Array | None) -> Model:
    """`plane` chooses among several PSFs or chips. A PSFEx model is taken at the (row, column) `place`, if given."""
    check_readable(path)
    if first_bytes(path).startswith(b"\x93NUMPY"):
        pixels = npy_pixels(path)
        check_claim(pixels.shape, str(path))
        return Model(path.name, one_plane(pixels[()], plane, path.name))
    with open_fits(path) as hdus:
        if tables := [hdu for hdu in hdus if hdu.name == "PSF_DATA"]:
            return _psfex(tables[_chosen(len(tables), plane, path.name)], path.name, place)
        images = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) >= 2]
        if not images:
            raise InputError(f"{path} holds no image of a PSF; give a model, or a saved result.")
        # STPSF's OVERDIST has the detector's distortion and charge diffusion, which its primary image lacks.
        hdu = next((each for each in images if each.name == "OVERDIST"), images[0])
        check_claim(hdu.shape, str(path))
        values = np.asarray(hdu.data, float) * keyword(hdu.header, "BSCALE", 1) + keyword(hdu.header, "BZERO", 0)
        return _described(Model(path.name, one_plane(values, plane, path.name)), hdu.header)


def one_plane(values: Array, plane: int | None, name: str) -> Array:
    if values.ndim < 2 or not values.size:
        raise InputError(f"{name} has shape {values.shape}; give an image of a PSF.")
    planes = values.reshape(-1, *values.shape[-2:])
    return np.asarray(planes[_chosen(len(planes), plane, name)])


def _chosen(count: int, plane: int | None, name: str) -> int:
    if plane is None and count > 1:
        raise AmbiguousInput(f"{name} holds {count} PSFs", "plane", range(count))
    if plane is not None and not (isinstance(plane, int | np.integer) and 0 <= plane < count):
        raise InputError(f"{option('plane')} is {plane!r}, but {name} holds {count}, counted from 0.")
    return plane or 0


def _described(model: Model, header: fits.Header) -> Model:
    def number(name: str) -> float | None:
        return float(value) if isinstance(value := keyword(header, name), int | float) and value > 0 else None

    model = replace(model, sampling=number("OVERSAMP"), scale=number("PIXELSCL"))
    if "NXPSFS" in header:
        return replace(model, sampling=STDPSF_SAMPLING, has_response=True)
    # STPSF's grids are convolved with the pixel already, as our own PSFs are.
    if "SPRITE" in header or "DET_YX0" in header or str(keyword(header, "EXTNAME")).startswith("DET_"):
        return replace(model, has_response=True)
    if "DET_SAMP" in header:
        return replace(model, sampling=number("DET_SAMP"), has_response=False)
    # Beside OVERSAMP, a PIXSCALE may be the detector's.
    model = replace(model, scale=model.scale or (None if model.sampling else number("PIXSCALE")))
    return (
        replace(model, has_response=False, is_binned=True, diffusion=_diffusion(header))
        if _is_tiny_tim(header)
        else model
    )


def _comments(header: fits.Header) -> list[str]:
    return [str(line) for name in ("COMMENT", "HISTORY") if name in header for line in header[name]]


def _is_tiny_tim(header: fits.Header) -> bool:
    is_named = any(re.search(r"tiny ?tim", line, re.IGNORECASE) for line in _comments(header))
    return "X_PSF" in header or ("PIXSCALE" in header and (is_named or _diffusion(header) is not None))


def _diffusion(header: fits.Header) -> Array | None:
    """A subsampled TinyTim PSF lists the CCD's charge diffusion in three lines of comments."""
    rows = [
        line.split()
        for line in _comments(header)
        if re.fullmatch(r"(\s*\d*\.\d+){3}\s*", line) and len(line.split()) == 3
    ]
    kernel = np.array(rows, float)
    return kernel if kernel.shape == (3, 3) and abs(kernel.sum() - 1) < 0.05 else None


def _psfex(table: Any, name: str, place: Array | None) -> Model:
    header = table.header
    try:
        planes = np.asarray(table.data["PSF_MASK"][0], float).reshape(-1, header["PSFAXIS2"], header["PSFAXIS1"])
        image, sampling = planes[0], 1 / header["PSF_SAMP"]
        names = [
            str(header[f"POLNAME{k + 1}"]).replace("WIN", "").replace("MODEL", "")
            for k in range(header.get("POLNAXIS", 0))
        ]
        if place is not None and names == ["X_IMAGE", "Y_IMAGE"] and header["POLNGRP"] == 1:
            x, y = ((place[2 - k] + 1 - header[f"POLZERO{k}"]) / header[f"POLSCAL{k}"] for k in (1, 2))
            image = np.tensordot(psfex_terms(x, y, header["POLDEG1"]), planes, 1)
            name += f" at x = {place[1]:.0f}, y = {place[0]:.0f}" * (len(planes) > 1)
    except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
        raise Missing("part of its PSFEx model") from error
    return Model(name, image, sampling, has_response=True)


def psfex_terms(x: Any, y: Any, degree: int) -> Array:
    """In PSFEx's order, in which the power of x runs fastest."""
    return np.array([x**i * y**j for j in range(degree + 1) for i in range(degree + 1 - j)])
