"""Taking the star's own noise out of an error map that was made from the noisy pixels, as HST's ERR is.

Such a map gives more weight to the pixels that happen to be low, which biases the PSF's wings down and its peak up.
"""

import numpy as np

from solver.base.arrays import Array, finite_median
from solver.stars.stars import Stars

BRIGHT_SIGMAS = 5.0
# A pixel keeps its own error where that differs from the rule by more than its noise could explain.
KEPT_SIGMAS = 5.0


def split_error_maps(stars: Stars) -> tuple[Array, Array]:
    """Each pixel's error without the starlight's share, and each stamp's variance for a unit of starlight."""
    variance, floor = stars.sigma**2, stars.noise[:, None, None] ** 2
    bright = stars.light > BRIGHT_SIGMAS * stars.noise[:, None, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = np.where(bright, (variance - floor) / stars.light, np.nan)
        photon = np.maximum(np.nan_to_num(finite_median(slopes.reshape(len(stars), -1))), 0)
    gain = photon[:, None, None]
    own = np.nan_to_num(variance - floor - gain * stars.light)
    return np.sqrt(floor + np.where(own > KEPT_SIGMAS * gain * stars.sigma, own, np.where(gain > 0, 0, own))), photon
