"""Saturated cores, recognised by their flat tops."""

import numpy as np

from solver.base.arrays import Array
from solver.stars.pixels import distances

BRIGHT = 30.0
# A clipped core is level to this fraction of the noise; a star's own top is so by chance only.
LEVEL = 1e-3


def saturated_pixels(data: Array, significance: Array, peaks: Array, fwhm: float) -> Array:
    """True where a bright core sits at a ceiling: three pixels of one stamp, or the peaks of three stamps."""
    near = (distances(peaks, data.shape[1:]) <= 3 * max(fwhm, 1.5)) & np.isfinite(data) & (significance > BRIGHT)
    ceilings = np.where(near, data, -np.inf).max(axis=(1, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        span = ceilings - np.fmin.reduce(data, axis=(1, 2))
        tolerance = LEVEL * span / significance.max(axis=(1, 2))
        at_ceiling = near & (data >= (ceilings - tolerance)[:, None, None])
    width = at_ceiling.sum(axis=(1, 2))
    # Up to four pixels of a noise-free symmetric star are equal, and whole counts tie by chance on a broad top.
    whole = (data == np.rint(data)).sum(axis=(1, 2)) > data[0].size / 2
    quiet = significance.max(axis=(1, 2)) > 1e4
    clipped = width >= np.where(quiet | (whole & (fwhm > 4)), 5, 3)
    levels, sharing = np.unique(ceilings, return_counts=True)
    if clipped.any():
        clipped |= np.isin(ceilings, ceilings[clipped])
    if 3 <= sharing[-1] < len(data) and np.isfinite(levels[-1]) and not quiet.all():
        clipped |= ceilings == levels[-1]
    return np.asarray(at_ceiling & clipped[:, None, None])
