"""Grids of PSFs over a detector: how much each plane counts at a place."""

import re
from typing import NamedTuple

import numpy as np
from astropy.io import fits

from solver.base.arrays import Array
from solver.io.files.fits_file import keyword


class Place(NamedTuple):
    """Where the stars lie, if that is known: a (row, column) from 0, and the number of their one SCI extension."""

    position: Array | None = None
    chip: int | None = None


def grid_shares(header: fits.Header, count: int, place: Place) -> tuple[Array, str] | None:
    """Each plane's bilinear share, and words for the place. None if the header gives no grid that serves."""
    try:
        nodes = _stdpsf_nodes(header, count, place.chip) if "NXPSFS" in header else _stpsf_nodes(header, count)
    except ValueError:
        return None
    own = nodes[np.isfinite(nodes).all(axis=1)]
    axes = [np.unique(each) for each in own.T]
    if not len(own) or len(axes[0]) * len(axes[1]) != len(own):
        return None
    y, x = position = (own.min(axis=0) + own.max(axis=0)) / 2 if place.position is None else place.position
    shares = np.ones(count)
    for axis, values, wanted in zip(axes, nodes.T, position, strict=True):
        index = np.interp(wanted, axis, np.arange(len(axis)))
        shares *= np.maximum(1 - np.abs(np.searchsorted(axis, values) - index), 0) * np.isfinite(values)
    why = ", the middle of its grid since the stars have no positions," * (place.position is None)
    return shares, f" at x = {x:.0f}, y = {y:.0f}{why}"


def _numbers(header: fits.Header, pattern: str) -> Array:
    texts = (str(keyword(header, name)) for name in sorted(header) if re.fullmatch(pattern, name))
    return np.array(" ".join(texts).split(), float)


def _stdpsf_nodes(header: fits.Header, count: int, chip: int | None) -> Array:
    """A (row, column) for each plane, or NaN where it is another chip's. A card may hold one number or five."""
    y, x = (
        _numbers(header, rf"{cards}(\d\d|[A-Z]5)")[: int(keyword(header, length, 0))] - 1
        for cards, length in (("JPSFY", "NYPSFS"), ("IPSFX", "NXPSFS"))
    )
    # Chips are laid edge to edge, and each has its own nodes along the seam.
    seams = np.flatnonzero(np.diff(y) <= 1) + 1
    if len(y) * len(x) != count or np.any(np.diff(x) <= 1) or len(seams) > 1:
        raise ValueError("not the grid of one chip or two")
    if len(seams):
        if chip not in (1, 2):
            raise ValueError("the stars' chip is not known")
        # ACS/WFC and WFC3/UVIS have the first SCI extension below the second.
        is_upper = np.arange(len(y)) >= seams[0]
        y = np.where(is_upper == (chip == 2), y - is_upper * (y[seams[0] - 1] + 1), np.nan)
    return np.column_stack([np.repeat(y, len(x)), np.tile(x, len(y))])


def _stpsf_nodes(header: fits.Header, count: int) -> Array:
    """STPSF writes (y, x), and our own fields say which order they have."""
    if f"DET_YX{count - 1}" not in header:
        raise ValueError("no grid")
    pairs = [str(keyword(header, f"DET_YX{k}")).replace("np.float64", "").split(",") for k in range(count)]
    nodes = np.array([[part.strip("() ") for part in pair] for pair in pairs], float).reshape(count, 2)
    return nodes[:, ::-1] if keyword(header, "POSORDER") == "(x, y)" else nodes
