"""The images of a FITS file: in extensions, or in the columns of a table."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.base.limits import MAX_PIXELS, MIN_SIDE
from solver.io.files.fits_file import Missing, keyword, open_fits
from solver.io.files.fits_structure import is_plain
from solver.io.read.extensions import Part, choose, is_picture, labels, maps_of
from solver.io.read.images import Image
from solver.io.read.lazy_array import Pixels, in_memory, mapped
from solver.io.read.options import LoadOptions
from solver.io.read.quality_flags import mission_flags

_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_UNCERTAINTIES = {"VarianceUncertainty": "variance", "InverseVariance": "inverse variance"}
# x, y and the number of the first pixel.
_POSITION_COLUMNS = (("XWIN_IMAGE", "YWIN_IMAGE", 1), ("X_IMAGE", "Y_IMAGE", 1), ("X", "Y", 0))
# Finding an extension of a compressed file means decoding all before it, so small ones are read in passing.
_SMALL = 256 * 256


def read_fits(source: Path | fits.HDUList, options: LoadOptions) -> list[Image]:
    """The chosen images of a file, or of one that the caller has open."""
    if isinstance(source, fits.HDUList):
        return _images(source, None, options)
    with open_fits(source) as hdus:
        return _images(hdus, source, options)


def fits_parts(path: Path) -> list[Part]:
    """Every image extension, whatever its name."""
    with open_fits(path) as hdus:
        return _scan(hdus, path)[0]


def _images(hdus: fits.HDUList, path: Path | None, options: LoadOptions) -> list[Image]:
    where, name = (str(path), path.name) if path else ("The HDU list", "image")
    parts, tables = _scan(hdus, path)
    if not parts:
        raise InputError(f"{where} holds {_contents(hdus)}; give star images or a frame.")
    if options.column is not None and tables and options.extension is None:
        parts = [part for part in parts if part in tables]
    chosen = choose(parts, options.extension, where, "extension")
    maps, names = maps_of([part for part in parts if part not in tables]), labels(parts)
    images = []
    for part in chosen:
        label = name if len(chosen) == 1 else f"{name}[{names[part]}]"
        if part in tables:
            columns = tables[part]
            for column in choose(columns, options.column, where, "column"):
                places = _positions(hdus[part.index].data, column.pixels.shape[0])
                image = Image(label, column.pixels, maps_of(columns)[column], positions=places, stacked=True)
                images.append(
                    replace(image, unsorted=column.name.upper() == "VIGNET", chosen_by=("extension", "column"))
                )
        else:
            images.append(
                Image(label, part.pixels, maps[part], part.header, path and path.absolute(), chosen_by=("extension",))
            )
    return images


def _scan(hdus: Iterable[Any], path: Path | None) -> tuple[list[Part], dict[Part, list[Part]]]:
    """A part for each extension that holds pictures, and the columns of those that are tables."""
    parts, tables, primary, room = [], {}, fits.Header(), MAX_PIXELS
    for index, hdu in enumerate(hdus):
        header = hdu.header
        primary = header if index == 0 else primary
        name = str(keyword(header, "EXTNAME", "" if index else "PRIMARY")).strip()
        version = keyword(header, "EXTVER", 1)
        if not hasattr(hdu, "is_image") or (hdu.is_image and not _has_sides(hdu)):
            raise Missing(f"a readable header for extension {index}")
        if hdu.is_image and is_picture(hdu.shape):
            size = math.prod(hdu.shape)
            room -= size if size <= _SMALL else 0
            pixels = _pixels(hdu, index, path, at_once=size <= _SMALL and room > 0).squeezed()
            role = _UNCERTAINTIES.get(keyword(header, "UTYPE"))
            parts.append(Part(name, index, pixels, version, header, mission_flags(header, primary), role))
        elif isinstance(hdu, fits.BinTableHDU) and (columns := _stamp_columns(hdu, primary)):
            parts.append(Part(name, index, columns[0].pixels, version))
            if any(column.name.upper() == "VIGNET" for column in columns):  # one table for each chip
                parts[-1] = replace(parts[-1], stated_science=True)
            tables[parts[-1]] = columns
    return parts, tables


def _has_sides(hdu: Any) -> bool:
    return hasattr(hdu, "shape") and all(isinstance(side, int) for side in hdu.shape)


def _pixels(hdu: Any, index: int, path: Path | None, *, at_once: bool) -> Pixels:
    if path is None:
        return in_memory(hdu.data)
    header = hdu.header
    scale, zero, blank = keyword(header, "BSCALE", 1), keyword(header, "BZERO", 0), keyword(header, "BLANK")
    if keyword(header, "BITPIX") not in _DTYPES:
        raise Missing(f"a known BITPIX for extension {index}")
    if is_plain(path) and not isinstance(hdu, fits.CompImageHDU):
        pixels = mapped(path, hdu.fileinfo()["datLoc"], _DTYPES[header["BITPIX"]], hdu.shape)
    elif at_once:
        if hdu.data is None:
            raise Missing(f"the values of extension {index}")
        pixels = in_memory(hdu.data)
    else:
        pixels = Pixels(partial(_decoded, path.absolute(), index), hdu.shape)
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in (scale, zero)):
        raise InputError(f"{path} is damaged: BSCALE or BZERO is not a number; mend its header.")
    return replace(pixels, scale=float(scale), zero=float(zero), blank=blank if isinstance(blank, int) else None)


@contextmanager
def _decoded(path: Path, index: int) -> Iterator[Any]:
    with open_fits(path, check=False) as hdus:
        hdu = hdus[index]
        yield hdu.section if isinstance(hdu, fits.CompImageHDU) else hdu.data


def _stamp_columns(hdu: Any, primary: fits.Header) -> list[Part]:
    columns = []
    for index, column in enumerate(hdu.columns):
        repeat = column.format.repeat
        if repeat < MIN_SIDE**2 or column.format.format not in "LBIJKED" or column.name == "PSF_MASK":
            continue
        if column.dim is None and math.isqrt(repeat) ** 2 != repeat:
            continue
        values = hdu.data.field(index)
        if values.ndim == 2 and column.dim is None:  # square stamps, stored flat
            values = values.reshape(len(values), math.isqrt(repeat), math.isqrt(repeat))
        if values.ndim >= 3 and len(values) and is_picture(values.shape[-2:]):
            pixels = in_memory(values.reshape(-1, *values.shape[-2:]))
            pixels = replace(pixels, blank=column.null if isinstance(column.null, int) else None)
            columns.append(Part(column.name or "", index, pixels, bad_flags=mission_flags(hdu.header, primary)))
    return columns


def _positions(table: Any, count: int) -> Array | None:
    names = [name.upper() for name in table.names]
    for x, y, first in _POSITION_COLUMNS:
        if x in names and y in names and table[x].dtype.kind in "fiu" and table[x].size == table[y].size == count:
            return np.column_stack([np.ravel(table[y]), np.ravel(table[x])]).astype(float) - first
    return None


def _contents(hdus: fits.HDUList) -> str:
    """What a file with no pictures holds instead."""
    for hdu in hdus:
        if hdu.name == "PSF_DATA":
            return "a PSFEx model, not the stars that it was made from"
        if hdu.is_image and hdu.shape:
            return f"an array of {' x '.join(map(str, hdu.shape))} values, too small to show a star"
    if any(isinstance(hdu, fits.BinTableHDU | fits.TableHDU) for hdu in hdus):
        return f"a table with no stamps in it (a star list goes with its frame, as {option('stars')})"
    return "no image, or is truncated before its first"
