"""Sky coordinates and the pixel scale of an image."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.arrays import Array
from solver.base.quiet import quietly_alone
from solver.io.files.fits_file import keyword, open_fits
from solver.io.files.guard import is_from_parser

_SCALE_KEYWORDS = ("PIXSCALE", "PIXELSCL", "PIXSCAL1")
_LOOKUP_KEYWORDS = ("CPDIS1", "D2IMDIS1")
_SIP_CARD = re.compile(r"[AB]P?_(ORDER|DMAX|\d+_\d+)")


def has_lookup_tables(header: fits.Header) -> bool:
    return any(name in header for name in _LOOKUP_KEYWORDS)


def celestial_wcs(header: fits.Header, source: Path | fits.HDUList | None) -> Any:
    """The header's `astropy.wcs.WCS` of the sky, or None where it has none that works."""
    if keyword(header, "CTYPE1") is None:
        return None
    from astropy.wcs import WCS

    if not str(keyword(header, "CTYPE1")).strip().endswith("-SIP"):
        # A resampled mosaic may keep its frames' SIP cards. astropy would apply them, and print a page about it.
        header = fits.Header([card for card in header.cards if not _SIP_CARD.fullmatch(card.keyword)])
    try:
        with quietly_alone():
            if source is not None and has_lookup_tables(header):
                with (
                    open_fits(source) if isinstance(source, Path) else nullcontext(source) as hdus
                ):  # HST keeps its distortion tables in other extensions
                    wcs = WCS(header, hdus, naxis=2)
            else:
                wcs = WCS(header, naxis=2)
            return wcs if wcs.has_celestial else None
    except Exception as error:
        if not is_from_parser(error):
            raise
        return None


def pixel_scale(wcs: Any, header: fits.Header) -> float | None:
    """Arcseconds per pixel: the side of a square of a pixel's area at the WCS's reference point."""
    if getattr(wcs, "has_celestial", False):
        with quietly_alone():
            degrees = float(np.sqrt(abs(np.linalg.det(wcs.celestial.pixel_scale_matrix))))
        if 0 < degrees < 1:  # a WCS that gives no scale defaults to one degree
            return 3600 * degrees
    for name in _SCALE_KEYWORDS:
        value = keyword(header, name)
        if isinstance(value, int | float) and 0 < value < np.inf:
            return float(value)
    return None


def carried_over(x: Array, y: Array, wcs: Any, other: Any) -> tuple[Array, Array]:
    """Where pixels of one image lie on another, by way of the sky; NaN where that cannot be told."""
    try:
        with quietly_alone(), np.errstate(invalid="ignore"):  # a distortion cannot be inverted far from its chip
            x, y = other.world_to_pixel(wcs.pixel_to_world(x, y))
    except (ValueError, TypeError):  # the two describe different things, such as the Sun and the sky
        return x * np.nan, y * np.nan
    return np.where(np.hypot(x, y) < 1e6, x, np.nan), y


def sky_axes(wcs: Any, place: Array) -> Array | None:
    """Arcseconds to the west and to the north for a step along x and one along y, at a (row, column)."""
    if pixel_scale(wcs, fits.Header()) is None:
        return None
    with quietly_alone():
        celestial = wcs.celestial
        world = celestial.pixel_to_world_values(place[1] + np.array([0, 1, 0]), place[0] + np.array([0, 0, 1]))
    longitude, latitude = np.radians([world[celestial.wcs.lng], world[celestial.wcs.lat]])
    # The orthographic projection about the first point, which also holds beside a pole.
    turn, first = longitude[1:] - longitude[0], latitude[0]
    east = np.cos(latitude[1:]) * np.sin(turn)
    north = np.sin(latitude[1:]) * np.cos(first) - np.cos(latitude[1:]) * np.sin(first) * np.cos(turn)
    return np.degrees([-east, north]) * 3600 if np.isfinite([east, north]).all() else None
