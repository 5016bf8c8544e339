"""Bad pixels that lie at one place in every stamp, as they do in a time series, where no other star shows them up."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.base.arrays import Array, finite_median
from solver.stars.pixels import distances

# The usual five sigma. A star with 75% of its light in one pixel stands this far above the range of those around it.
DEFECT_SIGMAS, HOT_CONTRAST = 5.0, 15.0
MOST_STAMPS = 25


def shared_defects(light: Array, noise: Array, centres: Array, fwhm: float) -> Array:
    """True for lone pixels away from the star that no optics could make: far below the sky, or with nothing around."""
    typical = finite_median((light / noise[:, None, None])[np.argsort(noise)[:MOST_STAMPS]], axis=0)
    boxes = sliding_window_view(np.pad(typical, 1, constant_values=np.nan), (3, 3))
    around = np.delete(boxes.reshape(*typical.shape, 9), 4, axis=2)
    lowest, highest = np.fmin.reduce(around, axis=2), np.fmax.reduce(around, axis=2)
    is_defect = np.minimum(lowest, 0) - typical > DEFECT_SIGMAS + highest - lowest
    # With fewer than three stamps, the median still holds their cosmic rays.
    if len(light) > 2:
        is_defect |= typical - highest > DEFECT_SIGMAS + HOT_CONTRAST * (highest - lowest)
    if not is_defect.any():
        return np.zeros(light.shape, bool)
    return np.asarray(is_defect & (distances(centres, light.shape[1:]) > fwhm + 1) & np.isfinite(light))
