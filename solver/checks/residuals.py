"""Whether a result's residuals look like its noise."""

import numpy as np
from scipy.special import ndtr

from solver.base.arrays import Array
from solver.data.estimates import PixelFlag
from solver.fit import Fit

_REACH, _BINS = 6, 48
_STAMPS_AT_ONCE = 64


def median_chi_squared(result: Fit) -> float:
    """Over the stamps in use. This is the one figure that the window, the report and the exports give."""
    values = result.chi_squared[result.used & np.isfinite(result.chi_squared)]
    return float(np.median(values)) if values.size else np.nan


def residual_histogram(result: Fit) -> tuple[Array, Array, Array]:
    """Bin edges in sigmas, the count of the fitted pixels' residuals in each bin, and that of a unit Gaussian.

    Residuals off the scale are counted in its outermost bins.
    """
    good = (result.estimates.flags == PixelFlag.GOOD) & result.used[:, None, None] & (result.estimates.sigma > 0)
    values = result.residuals[good] / result.estimates.sigma[good]
    counts, edges = np.histogram(values.clip(-_REACH, _REACH), _BINS, (-_REACH, _REACH))
    return edges, counts, len(values) * np.diff(ndtr(edges))


def stacked_residual(result: Fit) -> Array:
    """The weighted mean of the used stamps' residuals (data minus model), on the PSF's grid and in its units.

    Each pixel is spread over the nearest fine samples, so that few stamps leave no holes. It is zero off the stamps.
    """
    upsampling, estimates = result.settings.upsampling, result.estimates
    width = max(0.5 / upsampling, 0.25)
    total, coverage = np.zeros((2, *result.psf.shape))
    usable = np.flatnonzero(result.used & (result.fluxes > 0) & np.isfinite(result.centres).all(axis=1))
    for start in range(0, len(usable), _STAMPS_AT_ONCE):
        chosen = usable[start : start + _STAMPS_AT_ONCE]
        scale = result.fluxes[chosen, None, None] * upsampling**2
        residuals, sigma = result.residuals[chosen] / scale, estimates.sigma[chosen] / scale
        good = (estimates.flags[chosen] == PixelFlag.GOOD) & np.isfinite(residuals) & (sigma >= 0)
        # The floor gives noiseless stamps equal weights.
        weights = np.where(good, 1 / (sigma**2 + 1e-30), 0)
        kernels = []
        for axis in (0, 1):
            fine = (np.arange(total.shape[axis]) - (total.shape[axis] - 1) / 2) / upsampling
            pixels = np.arange(residuals.shape[axis + 1]) - result.centres[chosen, axis, None]
            distance = np.abs(fine[None, :, None] - pixels[:, None, :]) / width
            kernels.append(np.exp(-0.5 * np.minimum(distance, 4) ** 2) * (distance < 4))
        down, across = kernels[0], kernels[1].transpose(0, 2, 1)
        total += (down @ (weights * np.where(good, residuals, 0)) @ across).sum(axis=0)
        coverage += (down @ weights @ across).sum(axis=0)
    return np.asarray(np.divide(total, coverage, out=np.zeros_like(total), where=coverage > 0))
