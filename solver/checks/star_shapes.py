"""Each star's own width and ellipticity, on the scale of the PSF's."""

import numpy as np

from solver.base.arrays import Array
from solver.data.estimates import PixelFlag
from solver.fit import Fit
from solver.measure.moments import weighted_sums
from solver.operators.sampling import Sampling
from solver.stars.centroids import FWHM_PER_SIGMA

_STAMPS_AT_ONCE = 256


def star_shapes(result: Fit) -> Array:
    """(n, 3) FWHM, e1 and e2: the PSF's, changed by as much as each star's moments differ from its model's.

    An undersampled star's moments swing with its sub-pixel phase, and so do its model's, so the swing cancels.
    """
    shape, shapes = result.shape, np.full((len(result.stamps), 3), np.nan)
    # A narrow weight follows the core, as the FWHM does.
    core_sigma = max(1.0, float(np.nan_to_num(shape.fwhm)) / 2)
    placed = np.flatnonzero(np.isfinite(result.centres).all(axis=1) & (result.fluxes > 0))
    for start in range(0, len(placed), _STAMPS_AT_ONCE):
        part = placed[start : start + _STAMPS_AT_ONCE]
        sampling = Sampling(result.centres[part], result.residuals.shape[1:], result.settings.upsampling)
        model = sampling.forward(result.psf * result.settings.upsampling**2).astype(float)
        # A pixel that merely fits badly is part of the star's shape.
        is_own = np.isin(result.estimates.flags[part], (PixelFlag.GOOD, PixelFlag.OUTLIER))
        star = model + np.nan_to_num(np.where(is_own, result.residuals[part], 0)) / result.fluxes[part, None, None]
        offsets = [np.arange(side) - result.centres[part, axis, None] for axis, side in enumerate(model.shape[1:])]
        with np.errstate(all="ignore"):
            seen, expected = (_moments(each, offsets, core_sigma)[0] for each in (star, model))
            # For Gaussians, the inverse variances of the light and of the weight add.
            gain = 1 / (2 / seen - core_sigma**-2) - 1 / (2 / expected - core_sigma**-2)
            shapes[part, 0] = np.sqrt(shape.fwhm**2 + FWHM_PER_SIGMA**2 * gain)
            seen, expected = (_moments(each, offsets, shape.weight_sigma)[1] for each in (star, model))
        shapes[part, 1:] = np.add(seen - expected, (shape.e1, shape.e2))
    return np.where(np.isfinite(shapes), shapes, np.nan)


def _moments(images: Array, offsets: list[Array], sigma: float) -> tuple[Array, Array]:
    """The mean square radius, and (n, 2) e1 and e2."""
    sums = weighted_sums(images, offsets, sigma)
    squares = sums[:, 0, 2] + sums[:, 2, 0]
    stretch = np.column_stack([sums[:, 0, 2] - sums[:, 2, 0], 2 * sums[:, 1, 1]])
    return squares / sums[:, 0, 0], stretch / squares[:, None]
